"""What both families need to decompose channels on chip. Each module is the twin of one in `thzdet_golden.chip`."""
