"""What the families of detectors share, under the names that a family's own folder uses.

Arrays are batched as B channels by J vectors. Detectors work on the grid of odd integers and return labels, as
`spec.constellation` defines them. In the bit-accurate models, which docs/formats.md describes, a complex integer is an
int64 array whose last axis holds the real and the imaginary part.
"""
