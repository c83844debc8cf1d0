"""Compiles a core's C library with the machine's C compiler, and runs its host's step on NumPy arrays."""
