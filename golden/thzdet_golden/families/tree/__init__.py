"""K-best search of the sorted MMSE tree, and the sphere decoder that makes it exact. Start at `float_model`."""
