"""The integers that a tree core is loaded with, and the formats of those that only an `-mmse` tree has."""

from typing import NamedTuple

import numpy as np

from ...simd.rules import rule
from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from .float_model import Triangle

GAP_BITS, GAP_FRAC = 9, 3
"""The magnitude of a linear LLR, a gap or a ceiling, as they are joined: up to 64, in eighths."""
LARGEST_GAP = (1 << GAP_BITS) - 1
THRESHOLD_BITS = 12
"""The threshold, in the same steps."""
INVERSE_EXPONENT_BITS = 3
INVERSE_LEAST_DOUBLINGS = -2
"""At an exponent of 0, the mantissas of R⁻¹ span ±2^this."""


@rule
def leak_format(qam: Constellation, words: WordLengths) -> tuple[int, int]:
    """The bits and the fraction bits of a leak. It is under 2, and good to half a residual's step at any point."""
    frac = words.residual_frac + qam.axis_bits + 1
    return frac + 1, frac


@rule
def inverse_frac(words: WordLengths) -> int:
    """The fraction bits of an entry of R⁻¹, at an exponent of 0."""
    return words.inverse_bits - 1 - INVERSE_LEAST_DOUBLINGS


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
        """The tables that the search takes."""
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


class LinearTables(NamedTuple):
    """`linear_survivor.Linear` as integers, by level."""

    leak: np.ndarray
    inverse_exponent: np.ndarray
    inverse_d: np.ndarray
    inverse_b: np.ndarray
    precision: np.ndarray
    threshold: np.ndarray
    ceiling: np.ndarray


class MmseTreeCoefficients(NamedTuple):
    """What `prepare` makes for an `-mmse` tree: the fields of `TreeCoefficients`, and those of its linear estimate."""

    y_gain: np.ndarray
    f: np.ndarray
    exponent: np.ndarray
    d: np.ndarray
    b: np.ndarray
    level: np.ndarray
    llr_boost: np.ndarray
    regularised: np.ndarray
    singular: np.ndarray
    llr_scale: np.ndarray
    limited: np.ndarray
    leak: np.ndarray
    """(B, N) λ/r: what the bias of an MMSE estimate takes off each level's residual, for each grid unit."""
    inverse_exponent: np.ndarray
    """(B, N) The left shift that a row of R⁻¹ shares. Each row is multiplied by its precision."""
    inverse_d: np.ndarray
    """(B, N) The mantissas on its diagonal."""
    inverse_b: np.ndarray
    """(B, N(N − 1)/2, 2) Those to its left, row by row."""
    precision: np.ndarray
    """(B, N) One over the mean square error of each level's linear estimate, on its grid."""
    threshold: np.ndarray
    """(B) The distance at which the vectors that the list missed count as lying."""
    ceiling: np.ndarray
    """(B, N) The most that they count as lying behind the winner."""

    def widened(self, tx: int) -> "MmseTreeCoefficients":
        """As `TreeCoefficients.widened`."""
        tree, linear = split(self)
        assert linear

        def padded(name: str, values: np.ndarray) -> np.ndarray:
            count = tx * (tx - 1) // 2 if name == "inverse_b" else tx
            more = [(0, 0), (0, count - values.shape[1]), (0, 0)] if values.ndim > 1 else [(0, 0)]
            return np.pad(values, more[: values.ndim])

        return MmseTreeCoefficients(*tree.widened(tx), *map(padded, linear._fields, linear))


AnyTree = TreeCoefficients | MmseTreeCoefficients


def split(loaded: AnyTree) -> tuple[TreeCoefficients, LinearTables | None]:
    """The search's coefficients, and those of the linear estimate if there are any."""
    count = len(TreeCoefficients._fields)
    return TreeCoefficients(*loaded[:count]), LinearTables(*loaded[count:]) if loaded[count:] else None


def combined(tree: TreeCoefficients, linear: LinearTables | None) -> AnyTree:
    """The inverse of `split`."""
    return MmseTreeCoefficients(*tree, *linear) if linear else tree
