"""Slicing and the punctured search, for floating-point and integer lanes alike.

The two differ only in the overloaded functions. Layers are in the order of a run, with the root last.
"""

from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload

from ....common.kernels.metric import magnitude, square
from ....common.kernels.plan import Qam
from ....simd.compiling import INLINED, inner, small
from ....simd.lanes import Lanes, Pair, anywhere, cast, fabs, larger, minus, pair, smaller, where

_LEAST_PRUNED = 12  # layers; with fewer, half of them tell too little


@small
def point(qam: Qam, label: int, like: Lanes | type) -> Pair:
    """The grid point of one `label`, in every lane."""
    return pair(cast(qam.grid[label, 0], like), cast(qam.grid[label, 1], like))


@small
def _slice_axis(value: Lanes, d: Lanes, axis_bits: int, stride: int) -> tuple[Lanes, Lanes, Lanes]:
    label = cast(0, d)
    level = cast(0, d)
    direction = cast(1, d)
    for depth in range(axis_bits):
        step = 1 << axis_bits - 1 - depth
        negative = value < 0
        label = label * stride + cast(negative if depth == 0 else value >= 0, d)
        direction = where(negative, direction * -1, direction)
        level += direction * step
        value = magnitude(value) - d * step
    return label, level, value


@small
def slice_layer(value: Pair, d: Lanes, qam: Qam) -> tuple[Lanes, Pair, Pair]:
    """The label and the grid point nearest to ``value / d``, and the residual up to its signs."""
    label, real, left = _slice_axis(value.real, d, qam.axis_bits, 1 << qam.axes)
    if qam.axes == 1:
        return label, pair(real, cast(0, d)), pair(left, value.imag)
    low, imag, left_imag = _slice_axis(value.imag, d, qam.axis_bits, 4)
    return label * 2 + low, pair(real, imag), pair(left, left_imag)


def _lift(like: Lanes) -> int:
    """2 for integers, which the inner loop holds as ``2v + 1``: there a plain absolute value does. Kernels only."""
    raise NotImplementedError


def _folded(value: Lanes, spacing: Lanes, folds: int, shift: int, top: int) -> Lanes:
    """The square of a lifted value after these folds; for integers, 8 times `square`, plus 1. Kernels only."""
    raise NotImplementedError


def _lowered(total: Lanes, terms: int) -> Lanes:
    """A sum of this many results of `_folded`, as a distance. Kernels only."""
    raise NotImplementedError


@overload(_lowered, jit_options=INLINED, strict=False)
def _lowered_by_type(total: Lanes, terms: int) -> Callable[..., Lanes]:
    return (
        (lambda total, terms: total)
        if isinstance(total.dtype, types.Float)
        else (lambda total, terms: total - terms >> 3)
    )


@overload(_lift, jit_options=INLINED, strict=False)
def _lift_by_type(like: Lanes) -> Callable[..., int]:
    return (lambda like: 1) if isinstance(like.dtype, types.Float) else (lambda like: 2)


@overload(_folded, jit_options=INLINED, strict=False)
def _folded_by_type(value: Lanes, spacing: Lanes, folds: int, shift: int, top: int) -> Callable[..., Lanes]:
    def of_float(value: Lanes, spacing: Lanes, folds: int, shift: int, top: int) -> Lanes:
        for depth in range(folds):
            value = fabs(value) - spacing * (1 << folds - 1 - depth)
        return value * value

    def of_integer(value: Lanes, spacing: Lanes, folds: int, shift: int, top: int) -> Lanes:
        for depth in range(folds):
            value = larger(value, 0 - value) - spacing * (1 << folds - 1 - depth)
        # The mask tells LLVM that a 16-bit multiplier will do.
        odd = smaller(larger(value, 0 - value) >> shift, 2 * top) & 0x3FE | 1
        return odd * odd

    return of_float if isinstance(value.dtype, types.Float) else of_integer


@small
def _lifted(y: Pair) -> Pair:
    return pair(y.real * 2 + 1, y.imag * 2 + 1) if _lift(y.real) > 1 else y


@small
def _chase_qam(
    y: np.ndarray,
    d: np.ndarray,
    b: np.ndarray,
    root: int,
    qam: Qam,
    folds: int,
    shift: int,
    top: int,
    distances: np.ndarray,
) -> None:
    """Takes the candidates c, jc, −c and −jc together, since one product serves all four."""
    lift = _lift(d[0])
    for labels in qam.quartets:
        c = point(qam, labels[0], d[0]) * lift
        none = cast(0, d[0])
        totals = _turns(y[root], c * d[root], d[root], 0, shift, top, (none, none, none, none))
        for n in range(root):
            totals = _turns(y[n], b[n] * c, d[n], folds, shift, top, totals)
        for turn in range(4):
            distances[labels[turn]] = _lowered(totals[turn], 2 * root + 2)


@small
def _turns(
    y: Pair, p: Pair, d: Lanes, folds: int, shift: int, top: int, totals: tuple[Lanes, Lanes, Lanes, Lanes]
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`totals`, with what one layer adds for the products p, jp, −p and −jp."""
    y = _lifted(y)
    d = d * _lift(d)
    real, imag = y.real, y.imag
    first, second, third, fourth = totals
    return (
        first + _folded(real - p.real, d, folds, shift, top) + _folded(imag - p.imag, d, folds, shift, top),
        second + _folded(real + p.imag, d, folds, shift, top) + _folded(imag - p.real, d, folds, shift, top),
        third + _folded(real + p.real, d, folds, shift, top) + _folded(imag + p.imag, d, folds, shift, top),
        fourth + _folded(real - p.imag, d, folds, shift, top) + _folded(imag + p.real, d, folds, shift, top),
    )


@small
def _chase_bpsk(
    y: np.ndarray, d: np.ndarray, b: np.ndarray, root: int, shift: int, top: int, distances: np.ndarray
) -> None:
    for label in range(2):
        c = 1 - 2 * label
        total = square(y[root].real - d[root] * c, shift, top) + square(y[root].imag, shift, top)
        for n in range(root):
            value = y[n] - b[n] * c
            total += square(magnitude(value.real) - d[n], shift, top) + square(value.imag, shift, top)
        distances[label] = total


@inner
def chase(
    y: np.ndarray,
    d: np.ndarray,
    b: np.ndarray,
    size: int,
    qam: Qam,
    shift: int,
    top: int,
    distances: np.ndarray,
) -> None:
    """Fill `distances` with the PNC distance of each candidate for the root."""
    if qam.axes == 1:
        _chase_bpsk(y, d, b, size - 1, shift, top, distances)
    elif qam.axis_bits == 1:  # a constant count of folds lets LLVM unroll them
        _chase_qam(y, d, b, size - 1, qam, 1, shift, top, distances)
    elif qam.axis_bits == 2:
        _chase_qam(y, d, b, size - 1, qam, 2, shift, top, distances)
    elif qam.axis_bits == 3:
        _chase_qam(y, d, b, size - 1, qam, 3, shift, top, distances)
    else:
        _chase_qam(y, d, b, size - 1, qam, 4, shift, top, distances)


@small
def least(distances: np.ndarray) -> tuple[Lanes, Lanes]:
    """The label and the distance of the best candidate; the lowest label, if they tie."""
    best = distances[0]
    label = cast(0, best)
    other = cast(0, best)
    for index in range(1, len(distances)):
        other += 1
        label = where(distances[index] < best, other, label)
        best = smaller(distances[index], best)
    return label, best


@small
def point_of(label: Lanes, qam: Qam) -> Pair:
    """The grid point of each lane's label."""
    bits = cast(label, np.int32)
    real = cast(0, np.int32)
    imag = cast(0, np.int32)
    for depth in range(qam.axis_bits):
        imag = (1 - 2 * (bits & 1)) * ((1 << depth) - imag) * (qam.axes - 1)
        bits = bits >> qam.axes - 1
        real = (1 - 2 * (bits & 1)) * ((1 << depth) - real)
        bits = bits >> 1
    return pair(cast(real, label), cast(imag, label))


@small
def _rest(
    y: np.ndarray, d: np.ndarray, b: np.ndarray, count: int, c: Pair, folds: int, shift: int, top: int
) -> Lanes:
    """What the first `count` layers add to the distance of each lane's own candidate `c`."""
    lift = _lift(d[0])
    c = c * lift
    real = cast(0, d[0])
    imag = cast(0, d[0])
    for n in range(count):
        value = minus(_lifted(y[n]), b[n], c)
        real += _folded(value.real, d[n] * lift, folds, shift, top)
        imag += _folded(value.imag, d[n] * lift, folds, shift, top)
    return _lowered(real + imag, 2 * count)


@inner
def nearest(
    y: np.ndarray,
    d: np.ndarray,
    b: np.ndarray,
    size: int,
    qam: Qam,
    shift: int,
    top: int,
    scratch: np.ndarray,
) -> tuple[Lanes, Lanes]:
    """`least` after `chase`, without finishing the candidates that cannot win.

    Every candidate is tried on the last half of the layers. Each lane then finishes its own, best first, until
    the next starts out farther than its winner. The result is exact. It takes less time where errors are rare,
    which is where a campaign spends its vectors, and somewhat more at low SNR.
    """
    later = size // 2 if size >= _LEAST_PRUNED and qam.axis_bits > 1 else 0
    chase(y[later:], d[later:], b[later:], size - later, qam, shift, top, scratch)
    label, begun = least(scratch)
    winner = label
    best = begun
    for turn in range(len(scratch) if later else 0):
        c = point_of(label, qam)
        if qam.axis_bits == 2:
            total = begun + _rest(y, d, b, later, c, 2, shift, top)
        else:
            total = begun + _rest(y, d, b, later, c, qam.axis_bits, shift, top)
        best = best if turn else total
        winner = where((total < best) | (total == best) & (label < winner), label, winner)
        best = smaller(total, best)
        index = cast(0, best)
        beaten = best + best + 1
        for other in range(len(scratch)):
            scratch[other] = where(label == index, beaten, scratch[other])
            index += 1
        label, begun = least(scratch)
        if not anywhere(best >= begun):
            break
    return winner, best


@inner
def pnc(
    y: np.ndarray, d: np.ndarray, b: np.ndarray, size: int, qam: Qam, shift: int, top: int, labels: np.ndarray
) -> Lanes:
    """Given the root in ``labels[size - 1]``, fill in the other layers. Returns the distance."""
    root = size - 1
    c = point_of(labels[root], qam)
    left = y[root] - c * d[root]
    distance = square(left.real, shift, top) + square(left.imag, shift, top)
    for n in range(root):
        labels[n], _, left = slice_layer(minus(y[n], b[n], c), d[n], qam)
        distance += square(left.real, shift, top) + square(left.imag, shift, top)
    return distance
