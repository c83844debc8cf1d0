"""K-best search, bit for bit as the golden package's `fixed_model.tree`.

A `tree` is N `level`s. Each `expand`s every surviving path into its children, and `rank`s those by their path
metric, which is called their distance. A symbol is kept as its *position* on each axis, from the most negative.
"""
