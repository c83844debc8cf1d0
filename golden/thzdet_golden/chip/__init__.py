"""A core that decomposes its channels itself, bit for bit. docs/on-chip.md explains the method.

`estimates` are what it is sent. `sweeps` invert them, and `tree` or `punctured` make a slot's coefficients.
"""
