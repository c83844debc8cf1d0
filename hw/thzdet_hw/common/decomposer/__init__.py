"""What the families share to decompose channels on chip. docs/on-chip.md has the equations.

`thzdet_golden.common.chip` is its bit-accurate model, in which the main functions have the same names. A channel comes
only every `channel_cycles`, so most blocks here are shared by many of its entries in turn.
"""
