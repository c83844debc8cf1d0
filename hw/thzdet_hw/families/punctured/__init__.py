"""The paper's detectors in hardware: PNC, PCD, SSD and `assd`. Start at `blocks.pnc`."""
