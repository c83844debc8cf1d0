"""The pipelines of one lane, bit for bit as the golden package's `families.dft`.

`front` takes a vector as far as its corrected DFT, and `back` from there to its decisions. `errors` has what the loops
learn from the watched lanes.
"""
