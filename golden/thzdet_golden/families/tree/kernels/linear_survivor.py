"""The fast twin of `linear_survivor`. A triangle is kept row by row, with its diagonal apart."""

from typing import NamedTuple

import numpy as np

from ....common.kernels.plan import Qam
from ....simd.compiling import allocating, inner, small
from ....simd.lanes import (
    WIDTH,
    Lanes,
    anywhere,
    buffer,
    cast,
    exp2,
    larger,
    log2,
    pair,
    pairs,
    power,
    reals,
    smaller,
    sqrt,
    where,
    zero,
)
from ..coefficients import LinearTables
from ..linear_survivor import (
    CEILING_FACTOR,
    LIST_SHARE,
    MOST_GAIN,
    THRESHOLD_A_LAYER,
    THRESHOLD_FALL,
    THRESHOLD_RISE,
)
from .plan import Tree
from .search import label_of

NO_TABLES = LinearTables(*(np.zeros((0,) * axes + (WIDTH,), np.int64) for axes in (2, 2, 2, 3, 2, 1, 2)))
"""Of the type of tiled tables, for a tree that has none."""


class Terms(NamedTuple):
    """`linear_survivor.Linear` for one group of lanes, but for the threshold."""

    leak: np.ndarray
    d: np.ndarray  # the diagonal of R⁻¹
    b: np.ndarray  # and the entries to its left
    precision: np.ndarray
    ceiling: np.ndarray


@allocating
def terms_of(levels: int, dtype: type) -> Terms:
    """Buffers for them."""
    leak, d, precision, ceiling = reals(buffer((4, levels), dtype))
    return Terms(leak, d, pairs(buffer((levels * levels // 2, 2), dtype)), precision, ceiling)


@inner
def raise_levels(
    shares: np.ndarray, level: np.ndarray, ridge: Lanes, W: np.ndarray, terms: Terms, gains: np.ndarray
) -> None:
    """Leaves R⁻¹ in `terms`, from the `shares` of `sort_layers`; and multiplies W by the levels' `gains`."""
    for k in range(len(W)):
        row = terms.b[k * (k - 1) // 2 :]
        terms.d[k] = cast(0, ridge)
        for j in range(k):
            row[j] = zero(ridge)
        for n in range(len(W)):
            mine = level[n] == k
            if anywhere(mine):
                terms.d[k] = where(mine, shares[n, k].real, terms.d[k])
                for j in range(k):
                    row[j] = pair(
                        where(mine, shares[n, j].real, row[j].real),
                        where(mine, shares[n, j].imag, row[j].imag),
                    )
        gains[k] = 1 / sqrt(larger(1 - ridge * terms.d[k] * terms.d[k], 1 / MOST_GAIN))
        for m in range(W.shape[1]):
            W[k, m] *= gains[k]


@inner
def linear_terms(
    terms: Terms,
    ridge: Lanes,
    noise: Lanes,
    scale: np.ndarray,
    stretch: np.ndarray,
    qam: Qam,
    plan: Tree,
    largest_precision: float,
) -> Lanes:
    """As `linear_survivor.linear_terms`, in place of R⁻¹ and of `scale`. Returns the threshold."""
    levels = len(scale)
    log_rho = cast(0, noise)
    crowding = cast(np.inf, noise)
    for k in range(levels):
        row = terms.b[k * (k - 1) // 2 :]
        over_r = terms.d[k]
        order = ((1 << qam.axes * qam.axis_bits) - 1) / (stretch[k] * stretch[k]) + 1
        ratio = qam.energy / (noise * over_r * over_r)
        log_rho += log2(ratio / order) * (1 / levels)
        crowding = smaller(crowding, larger(ratio - 1, 0) / larger(order, plan.least_order))
        terms.ceiling[k] = crowding * crowding * CEILING_FACTOR
        terms.leak[k] = scale[k] * ridge * over_r * stretch[k]

        error = over_r * over_r
        for j in range(k):
            error += power(row[j])
        terms.precision[k] = smaller(stretch[k] * stretch[k] / (noise * error), largest_precision)
        factor = terms.precision[k] / stretch[k]
        scale[k] = 1 / scale[k]
        terms.d[k] = over_r * factor * scale[k]
        for j in range(k):
            row[j] *= factor * scale[j]
    beyond = where(log_rho > 0, (exp2(log_rho) - 1) * THRESHOLD_RISE, log_rho * THRESHOLD_FALL)
    return larger((beyond + THRESHOLD_A_LAYER) * levels + plan.threshold_base, 0)


@small
def join(
    paths: np.ndarray,
    gaps: np.ndarray,
    level: int,
    margin: Lanes,
    linear_label: Lanes,
    sizes: np.ndarray,
    largest: float,
    qam: Qam,
    flips: np.ndarray,
) -> Lanes:
    """As `linear_survivor.join`, for one `level`, whose label it returns. `flips` is a buffer for each path.

    `sizes` has those of the linear estimate's LLRs, and gets the joined ones with their signs.
    """
    label = label_of(paths[0, level], qam)
    for s in range(1, len(paths)):
        flips[s] = label_of(paths[s, level], qam) ^ label
    disagreed = linear_label ^ label
    for bit in range(len(sizes)):
        mask = 1 << len(sizes) - 1 - bit
        gap = cast(largest, margin)
        for s in range(1, len(paths)):
            gap = where(flips[s] & mask > 0, smaller(gap, gaps[s]), gap)
        against = where(disagreed & mask > 0, sizes[bit], 0)
        agreeing = sizes[bit] - against
        toward = smaller(gap, margin + agreeing) * LIST_SHARE + agreeing - against
        sizes[bit] = where(label & mask > 0, toward, toward * -1)
        label = where(toward < 0, label ^ mask, label)
    return label
