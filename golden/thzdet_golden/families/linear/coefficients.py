"""The integers that an `mmse` core is loaded with."""

from typing import NamedTuple

import numpy as np


class LinearCoefficients(NamedTuple):
    """What `prepare` makes of B channels for `mmse`. The rest is as in `Coefficients`."""

    y_gain: np.ndarray
    f: np.ndarray
    """(B, N, M, 2) Mantissas of the MMSE equaliser, each row times its layer's precision."""
    exponent: np.ndarray
    precision: np.ndarray
    """(B, N) One over the mean square error of each layer's estimate, on its grid."""
    regularised: np.ndarray
    """(B) 0: this detector takes any channel as it is."""
    singular: np.ndarray
    llr_scale: np.ndarray
    """(B, N) 1: the core scales its own LLRs."""
    limited: np.ndarray

    def widened(self, tx: int) -> "LinearCoefficients":
        """For a core with more antennas. Those before ours get rows of zeros."""
        before = [(0, 0), (tx - self.precision.shape[1], 0)]
        return self._replace(
            f=np.pad(self.f, [*before, (0, 0), (0, 0)]),
            exponent=np.pad(self.exponent, before),
            precision=np.pad(self.precision, before),
        )
