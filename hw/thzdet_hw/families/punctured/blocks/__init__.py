"""The paper's hierarchy in hardware: `ssd` is a `pcd` for each root, which is a PNC for each candidate.

Those three compute, bit for bit, what their namesakes in the golden package's `fixed_model` do. Every block takes
new inputs, coefficients included, in every cycle. Layers are in the order of a root's search, with the root last.
"""
