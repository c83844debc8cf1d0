"""The integers that a lattice core is loaded with, and the formats of its own signals."""

from typing import NamedTuple

import numpy as np

from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from ..tree.coefficients import GAP_FRAC
from ..tree.float_model import Triangle
from .decomposition import window_of

SLACK_UNIT = 8
"""The squares of two odd numbers differ by a multiple of this."""
SLACK_FRAC = 4
"""Of the factor that takes those multiples to the steps of a gap."""
_LINEAR_FRAC = 5


def slack_factor(qam: Constellation) -> int:
    """`SLACK_UNIT` over Es, in steps of a gap and with `SLACK_FRAC` fraction bits."""
    return round(SLACK_UNIT / qam.energy * 2 ** (GAP_FRAC + SLACK_FRAC))


def largest_whole(words: WordLengths) -> int:
    """The most that an estimate's whole part counts as. Its centre then needs no more bits than that part has."""
    return (1 << words.sum_bits - words.z_frac - 1) - 2


def offset_bits(qam: Constellation, words: WordLengths) -> int:
    """Of an estimate less its centre, which has the estimate's steps. It holds twice the window."""
    return words.z_frac + window_of(qam).axis_bits + 2


def linear_format(qam: Constellation, words: WordLengths) -> tuple[int, int]:
    """The bits and the fraction bits of a symbol's linear estimate. It holds twice the constellation."""
    frac = min(words.z_frac, _LINEAR_FRAC)
    return frac + qam.axis_bits + 2, frac


class LatticeCoefficients(NamedTuple):
    """What `prepare` makes of B channels for a `-lattice` tree. The rest is as in `MmseTreeCoefficients`."""

    y_gain: np.ndarray
    f: np.ndarray
    """(B, N, M, 2) Mantissas of the equaliser, whose row k gives the linear estimate of level k's coordinate."""
    exponent: np.ndarray
    mixed: np.ndarray
    """(B, N) 1 if a level's coordinate is a sum of several symbols, and 0 if it is one antenna's."""
    odd: np.ndarray
    """(B, N) 1 if a level's centre has odd parts."""
    r: np.ndarray
    """(B, N) The diagonal of R, by which the estimates are multiplied."""
    d: np.ndarray
    """(B, N) The diagonal that the tree searches. On a mixed level it is `r`."""
    b: np.ndarray
    basis: np.ndarray
    """(B, N, N, 2) U, by antenna and level. It takes coordinates to symbols."""
    weighted: np.ndarray
    """(B, N) By antenna: 1 unless a plain level has it, so that its energy must still be taken off the distance."""
    precision: np.ndarray
    """(B, N) By antenna."""
    threshold: np.ndarray
    ceiling: np.ndarray
    """(B, N) By antenna."""
    llr_boost: np.ndarray
    regularised: np.ndarray
    """(B) 1 if the basis was reduced less than it could be, to fit the words, and errors are not rare."""
    singular: np.ndarray
    llr_scale: np.ndarray
    limited: np.ndarray

    def skip(self, qam: Constellation) -> np.ndarray:
        """(B, N) 1 on a plain level of QPSK, which keeps to the inner points of its window; otherwise 0."""
        return (1 - self.mixed) * (window_of(qam).axis_bits - qam.axis_bits)

    def triangle(self, qam: Constellation) -> Triangle:
        """The tables that the tree search takes."""
        return Triangle(self.d, self.b, self.skip(qam))

    def widened(self, tx: int) -> "LatticeCoefficients":
        """For a core with more antennas. Those before ours get dead, plain levels, after ours."""
        ours = self.d.shape[1]
        more = tx - ours

        def padded(values: np.ndarray, before: int, after: int) -> np.ndarray:
            return np.pad(values, [(0, 0), (before, after), *[(0, 0)] * (values.ndim - 2)])

        basis = np.pad(self.basis, [(0, 0), (more, 0), (0, more), (0, 0)])
        basis[:, np.arange(more), np.arange(ours, tx), 0] = 1
        by_level = ("f", "exponent", "mixed", "odd", "r", "d")
        return self._replace(
            **{name: padded(getattr(self, name), 0, more) for name in by_level},
            **{name: padded(getattr(self, name), more, 0) for name in ("weighted", "precision", "ceiling")},
            b=padded(self.b, 0, tx * (tx - 1) // 2 - self.b.shape[1]),
            basis=basis,
        )
