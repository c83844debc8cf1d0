"""What both families need to decompose channels on chip. docs/on-chip.md has the equations, and a diagram.

Each function computes, bit for bit, what the one of its name in `thzdet_golden.common.chip` does. A channel comes only
every `channel_cycles`, so most blocks here are shared by many of its entries in turn.
"""
