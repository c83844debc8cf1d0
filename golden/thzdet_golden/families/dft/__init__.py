"""`dft`, the linear detector for a tuned line of sight, which needs no matrix product. Start at `decomposition`."""
