"""The fast twin of `common.demapper`, for floating-point and integer lanes alike."""

import numpy as np

from ...simd.compiling import inner, small
from ...simd.lanes import Lanes, Pair, cast, larger, smaller, where
from .metric import magnitude
from .plan import Qam


@small
def demap(estimate: Pair, c: Lanes, skip: Lanes, qam: Qam, sizes: np.ndarray) -> tuple[Lanes, Lanes]:
    """As `demapper.demap`, for one layer. Leaves its `sizes`, and returns its label and its residual."""
    label = cast(0, np.int32)
    residual = cast(0, c)
    for axis in range(qam.axes):
        value = estimate.imag if axis else estimate.real
        for depth in range(qam.axis_bits):
            bit = depth * qam.axes + axis
            points = 1 << qam.axis_bits - 1 - depth
            used = cast(points, np.int32) >> skip * (1 if depth == 0 else 0)
            mirrored = skip > 0 if depth == 1 else skip == depth - 1
            one = value < 0 if depth == 0 else (value >= 0) ^ mirrored
            label |= cast(one, np.int32) << len(sizes) - 1 - bit
            value = size = magnitude(value)
            for i in range(1, points):
                size += where(used > i, larger(value - c * (2 * i), 0), 0)
            sizes[bit] = size
            value = where(skip > depth, value, value - c * points)
        residual = larger(residual, magnitude(value))
    return label, residual


@small
def unbiased(precision: Lanes, skip: Lanes, priors: np.ndarray) -> Lanes:
    """c, from a stored precision and `demapper.prior_precisions`."""
    prior = cast(priors[0], precision)
    for each in range(1, len(priors)):
        prior = where(skip == each, priors[each], prior)
    return larger(precision - prior, 0)


@small
def rescaled(size: Lanes, frac: int, wanted_frac: int, bits: int) -> Lanes:
    """As `common.arithmetic.rescaled`."""
    top = (1 << bits) - 1
    if frac > wanted_frac:
        return smaller(size + (1 << frac - wanted_frac - 1) >> frac - wanted_frac, top)
    return smaller(smaller(size, top) << wanted_frac - frac, top)


@inner
def level_costs(prior: np.ndarray, weight: Lanes | int, qam: Qam, costs: np.ndarray) -> None:
    """One layer's LLRs as `costs` [axis, level], where a level is numbered by its axis's bits."""
    for axis in range(qam.axes):
        for level in range(len(qam.levels)):
            total = cast(0, weight)
            for depth in range(qam.axis_bits):
                sign = 1 - 2 * (level >> qam.axis_bits - 1 - depth & 1)
                total += larger(cast(prior[depth * qam.axes + axis], weight) * sign, 0)
            costs[axis, level] = total * weight
    if qam.axes == 1:
        costs[1, 0] = cast(0, weight)


@small
def bit_gap(distances: np.ndarray, mask: int) -> Lanes:
    """The least of the `distances` whose index lacks the bit `mask`, less the least of those that have it."""
    zero = distances[0]
    one = distances[mask]
    for index in range(1, len(distances)):
        if index & mask:
            one = smaller(distances[index], one)
        else:
            zero = smaller(distances[index], zero)
    return zero - one
