"""The paper's hierarchy in hardware: `ssd` is a `pcd` for each root, which is a PNC for each candidate.

Each block computes, bit for bit, what the function of its name in the golden package's `fixed_model` does. It takes
new inputs, coefficients included, in every cycle. Layers are in the order of a root's search, with the root last.
"""
