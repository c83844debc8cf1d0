"""The integers that a tree core is loaded with."""

from typing import NamedTuple

import numpy as np

from .float_model import Triangle


class TreeCoefficients(NamedTuple):
    """What `prepare` makes of B channels for a `tree` detector. The rest is as in `Coefficients`."""

    y_gain: np.ndarray
    f: np.ndarray
    """(B, N, M, 2) Mantissas of the nulling matrix W, a row for each level. Level 0 is detected first."""
    exponent: np.ndarray
    d: np.ndarray
    """(B, N) The diagonal of W·H. It is 0 on a dead level, such as that of a zero column."""
    b: np.ndarray
    """(B, N(N − 1)/2, 2) The entries to its left, row by row."""
    level: np.ndarray
    """(B, N) The level of each antenna."""
    llr_boost: np.ndarray
    """(B) The left shift that takes LLRs to their true scale."""
    regularised: np.ndarray
    """(B) 0: these detectors take any channel as it is."""
    singular: np.ndarray
    llr_scale: np.ndarray
    """(B, N) 1: the core scales its own LLRs."""
    limited: np.ndarray

    @property
    def triangle(self) -> Triangle:
        return Triangle(self.d, self.b)

    def by_level(self, values: np.ndarray) -> np.ndarray:
        """From (B, N) by antenna."""
        return np.take_along_axis(values, np.argsort(self.level, axis=1), 1)

    def widened(self, tx: int) -> "TreeCoefficients":
        """For a core with more antennas. Those before ours get dead levels, after ours."""
        more = tx - self.d.shape[1]
        blocks = len(self.d)
        level = np.hstack([np.tile(np.arange(tx - more, tx), (blocks, 1)), self.level])
        return self._replace(
            f=np.pad(self.f, [(0, 0), (0, more), (0, 0), (0, 0)]),
            exponent=np.pad(self.exponent, [(0, 0), (0, more)]),
            d=np.pad(self.d, [(0, 0), (0, more)]),
            b=np.pad(self.b, [(0, 0), (0, tx * (tx - 1) // 2 - self.b.shape[1]), (0, 0)]),
            level=level,
        )
