"""The K-best search of `thzdet_golden.fixed.tree`: a `Tree` is N `Level`s, which `Expand` and `Rank` their paths."""
