"""Detectors that run outside the golden package: in a simulator, on a board, or in Sionna."""
