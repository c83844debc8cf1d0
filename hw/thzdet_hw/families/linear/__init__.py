"""The linear MMSE detector: the equaliser, and a demapper for each layer."""
