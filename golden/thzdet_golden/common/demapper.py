"""Max-log LLRs of a linear MMSE estimate, for floating and fixed point alike.

On a layer's grid, let z be the estimate and G its *precision*, which is one over its mean square error. A symbol x
then costs ``G|z − x|² − |x|²/Es``. Less what all symbols share, that is ``c|x|² − 2 Re(u x*)``, with ``u = G z`` and
``c = G − 1/Es``. So the demapper is given u, which is called the *estimate* here, and LLRs are piecewise linear in it.
It needs no square and no product.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..spec.constellation import LABEL, Constellation
from ..spec.link import Link
from ..spec.words import WordLengths
from .arithmetic import magnitude
from .chip.arithmetic import grid_energies

PRECISION_WHOLE_BITS = 4
"""A larger precision is stored as 16. A bit is then wrong less than once in 10⁸, and its LLR is about 64."""
SLOPE_BITS = 2
"""Next to a decision boundary, an LLR is 2^this times the estimate's distance from it."""


class EstimateWord(NamedTuple):
    """The fixed-point format of an estimate, whose steps are also those of its precision."""

    bits: int
    frac: int

    @classmethod
    def of(cls, qam: Constellation, words: WordLengths) -> "EstimateWord":
        """It holds twice the outermost point at the largest precision."""
        frac = 2 * qam.axis_bits + words.precision_frac
        return cls(frac + PRECISION_WHOLE_BITS + qam.axis_bits + 2, frac)

    @property
    def precision_bits(self) -> int:
        """The width of a precision, which is unsigned."""
        return self.frac + PRECISION_WHOLE_BITS

    @property
    def largest_precision(self) -> int:
        """The largest that its word holds, in steps."""
        return (1 << self.precision_bits) - 1


@cache
def prior_precisions(qam: Constellation, words: WordLengths) -> np.ndarray:
    """1/Es in steps of a precision, for each number of bits that a layer can skip."""
    return np.rint(2.0 ** EstimateWord.of(qam, words).frac / grid_energies(qam)).astype(np.int64)


class Demapped(NamedTuple):
    """Of (B, J, N) estimates. Bits are those of the built order's label."""

    ones: np.ndarray
    """(…, bits) Whether each bit of the nearest point is 1."""
    sizes: np.ndarray
    """(…, bits) The magnitude of its LLR, over 2^`SLOPE_BITS`."""
    residual: np.ndarray
    """How far the estimate lies from that point, on the axis where that is farther."""


def demap(estimate: np.ndarray, c: np.ndarray, skip: np.ndarray, qam: Constellation) -> Demapped:
    """For estimates (B, J, N, 2), and each layer's c and skipped bits (B, N).

    An axis is folded once for each bit, which leaves v, its signed distance from that bit's nearest boundary.
    The LLR's slope grows by one with each point that lies between, so its size is ``Σ max(|v| − 2ic, 0)``.
    """
    size_of = magnitude if estimate.dtype.kind == "i" else np.abs
    c = c[:, None, :, None]
    skip = skip[:, None, :, None]
    value = estimate[..., : qam.axes]
    ones, sizes = [], []
    for depth in range(qam.axis_bits):
        points = qam.side >> depth + 1  # on each side of the boundary
        used = points >> skip if depth == 0 else points
        mirrored = skip > 0 if depth == 1 else skip == depth - 1  # as in `orders.sources`
        ones.append(value < 0 if depth == 0 else (value >= 0) ^ mirrored)
        sizes.append(sum(np.maximum(size_of(value) - 2 * i * c, 0) * (i < used) for i in range(points)))
        value = size_of(value) - points * c * (skip <= depth)
    return Demapped(
        np.concatenate(ones, axis=-1), np.concatenate(sizes, axis=-1), size_of(value).max(axis=-1)
    )


def demap_words(
    estimate: np.ndarray, precision: np.ndarray, skip: np.ndarray, qam: Constellation, words: WordLengths
) -> Demapped:
    """The same in fixed point, from each layer's stored precision (B, N)."""
    return demap(estimate, np.maximum(precision - prior_precisions(qam, words)[skip], 0), skip, qam)


def labels_of(ones: np.ndarray) -> np.ndarray:
    """From their bits (…, bits), the first most significant."""
    return (ones @ (1 << np.arange(ones.shape[-1])[::-1])).astype(LABEL)


def bit_gaps(distances: np.ndarray, qam: Constellation) -> np.ndarray:
    """(…, bits) From the distances (…, L) of a symbol's labels: the least with each bit 0, less that with it 1."""
    ones = qam.to_bits(np.arange(qam.order)).T > 0
    return np.stack(
        [distances[..., ~one].min(axis=-1) - distances[..., one].min(axis=-1) for one in ones], axis=-1
    )


def prior_costs(prior: np.ndarray, qam: Constellation) -> np.ndarray:
    """LLRs (…, bits) as the cost (…, L) of each label: the sum of |LLR| over the bits in which it disagrees."""
    signs = 1 - 2 * qam.to_bits(np.arange(qam.order)).astype(int)
    return np.maximum(prior[..., None, :] * signs, 0).sum(axis=-1)


def demap_floats(
    link: Link, symbols: np.ndarray, variance: np.ndarray, soft: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and LLRs in the link's highest order, from unbiased `symbols` (B, J, N) of energy 1.

    `variance` (B, N) is that of their errors. There are no LLRs unless they are `soft`.
    """
    qam = link.constellation
    to_grid = np.sqrt(qam.energy) / link.stretch
    precision = 1 / (variance * to_grid**2)
    estimate = symbols * (to_grid * precision)[:, None]
    skip = np.broadcast_to(link.skip, variance.shape)
    found = demap(np.stack([estimate.real, estimate.imag], axis=-1), precision, skip, qam)
    llr = np.where(found.ones, found.sizes, -found.sizes) * 2**SLOPE_BITS
    return labels_of(found.ones), llr[..., : qam.bits * soft]
