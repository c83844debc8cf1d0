"""`dft`: a gain and a turn for each antenna, a DFT, a small correction, and a gain and a turn for each layer."""
