"""What kernels are built from. A *kernel* is a Numba twin of a readable model, which takes 16 vectors at a time."""
