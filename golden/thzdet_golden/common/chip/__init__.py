"""A core that decomposes its channels itself, bit for bit. docs/on-chip.md has the equations.

It is sent `estimates`. `inversion` finds the MMSE inverse of each, and a family's `chip` makes coefficients of that.
"""
