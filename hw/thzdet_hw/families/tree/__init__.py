"""The `tree` detectors in hardware. Start at `blocks.search`."""
