"""What the families of detectors share: the equaliser, slicing, coefficient tables, and the decomposer's parts."""
