"""What a fixed-point detector of either family returns."""

from typing import NamedTuple

import numpy as np

SATURATIONS = ("y", "z", "ybar", "distance")


class Output(NamedTuple):
    labels: np.ndarray
    """(B, J, ΣS_i)"""
    distances: np.ndarray
    """(B, J, ΣS_i) The distance of the candidate that each symbol was taken from."""
    saturated: np.ndarray
    """(B, J, 4) For each of `SATURATIONS`, whether the vector overflowed; for y, whether it is at full scale."""
    llr: np.ndarray
    """(B, J, ΣS_i, bits) If asked for; zero from a detector that has none."""
