"""The K-best search and its LLRs, for floating-point and integer lanes alike."""

from typing import NamedTuple

import numpy as np

from ....common.arithmetic import FAR
from ....common.kernels.metric import square
from ....common.kernels.plan import Qam
from ....simd.compiling import allocating, inner, small
from ....simd.lanes import (
    Lanes,
    Pair,
    anywhere,
    buffer,
    cast,
    larger,
    minus,
    pair,
    pairs,
    reals,
    smaller,
    where,
)
from .plan import Tree

POSITION_BITS = 4
"""Enough for a position on an axis of 256-QAM. A child's *tag* has its parent, and then its two positions."""
_POSITION_MASK = (1 << POSITION_BITS) - 1
_MANY_PATHS = 8  # from here, it pays to ask whether any lane has a parent before copying it


class Work(NamedTuple):
    """The buffers of one search, for K survivors."""

    paths: np.ndarray  # (K, N) the survivors' points, best first
    grown: np.ndarray  # (K, N) their children's
    distances: np.ndarray  # (K) the survivors' path metrics
    best: np.ndarray  # (K) their children's
    tags: np.ndarray  # (K) of the children that are kept
    places: np.ndarray  # (K, 2, positions) each axis's positions, nearest first
    squares: np.ndarray  # (K, 2, positions) and what each adds to a path metric


@allocating
def workspace(survivors: int, levels: int, dtype: type) -> Work:
    """The buffers of a search whose samples and metrics have this `dtype`."""
    paths, grown = pairs(buffer((2, survivors, levels, 2), dtype))
    distances, best = reals(buffer((2, survivors), dtype))
    tags = reals(buffer((survivors,), np.int32))
    places = reals(buffer((survivors, 2, 1 << POSITION_BITS), np.int32))
    squares = reals(buffer((survivors, 2, 1 << POSITION_BITS), dtype))
    return Work(paths, grown, distances, best, tags, places, squares)


@small
def _tag(parent: int, real: Lanes, imag: Lanes) -> Lanes:
    return (real << POSITION_BITS) + imag + (parent << 2 * POSITION_BITS)


@small
def _parent_of(tag: Lanes) -> Lanes:
    return tag >> 2 * POSITION_BITS


@small
def _point_of(tag: Lanes, sides: tuple[int, int], like: Lanes) -> Pair:
    """The child's grid point. Position p of an axis of L positions is at ``2p + 1 − L``."""
    real = (tag >> POSITION_BITS & _POSITION_MASK) * 2 + (1 - sides[0])
    imag = (tag & _POSITION_MASK) * 2 + (1 - sides[1])
    return pair(cast(real, like), cast(imag, like))


@small
def _by_distance(
    value: Lanes,
    d: Lanes,
    side: int,
    skip: Lanes,
    count: int,
    shift: int,
    top: int,
    places: np.ndarray,
    squares: np.ndarray,
) -> None:
    """The nearest `count` positions of an axis, and their squared residuals."""
    used = cast(side, np.int32) >> skip
    step = side >> 1
    place = outer = side - used >> 1
    while step:
        upward = value >= 0
        stride = where(used > step, d * step, 0)
        value, place = (
            where(upward, value - stride, value + stride),
            where(upward & (used > step), place + step, place),
        )
        step >>= 1
    places[0] = place
    squares[0] = square(value, shift, top)
    low = high = place
    for rank in range(1, count):
        nominal = (value >= 0) if rank & 1 else (value < 0)
        upward = (nominal & (high < side - 1 - outer)) | (low == outer)
        low, high = where(upward, low, low - 1), where(upward, high + 1, high)
        places[rank] = where(used > rank, where(upward, high, low), place)
        squares[rank] = square(
            where((d > 0) & (used > rank), value - d * cast((places[rank] - place) * 2, d), FAR), shift, top
        )


@small
def _insert(distance: Lanes, tag: Lanes, filled: int, best: np.ndarray, tags: np.ndarray) -> None:
    """Into a sorted list that has this many entries, after any that it ties with."""
    if filled < len(best):
        best[filled] = distance
        tags[filled] = tag
    elif anywhere(distance < best[filled - 1]):
        filled -= 1
        best[filled], tags[filled] = (
            smaller(distance, best[filled]),
            where(distance < best[filled], tag, tags[filled]),
        )
    else:
        return
    for k in range(filled - 1, -1, -1):
        ahead = distance < best[k]
        best[k + 1], tags[k + 1] = where(ahead, best[k], best[k + 1]), where(ahead, tags[k], tags[k + 1])
        best[k], tags[k] = smaller(distance, best[k]), where(ahead, tag, tags[k])


@inner
def search(
    y: np.ndarray,
    d: np.ndarray,
    b: np.ndarray,
    skip: np.ndarray,
    plan: Tree,
    shift: int,
    top: int,
    work: Work,
) -> int:
    """K-best search of the triangle (`d`, `b`) for the nulled samples `y`, as `float_model.tree`.

    Leaves the survivors in `work`, and returns how many there are. `shift` and `top` are those of `square`.
    """
    paths, grown, distances, best, tags, places, squares = work
    across, up = plan.sides
    alive = 1
    if len(y) & 1:  # the two change places at every level
        paths, grown = grown, paths
    distances[0] = cast(0, d[0])
    for level in range(len(y)):
        row = b[level * (level - 1) // 2 :]
        children = plan.children[level, : plan.counts[level]]
        width = plan.widths[level]
        for s in range(alive):
            value = y[level]
            for k in range(level):
                value = minus(value, row[k], paths[s, k])
            _by_distance(
                value.real, d[level], across, skip[level], width, shift, top, places[s, 0], squares[s, 0]
            )
            _by_distance(
                value.imag, d[level], up, skip[level], min(width, up), shift, top, places[s, 1], squares[s, 1]
            )
        filled = 0
        sorts = alive * len(children) > len(best) or level == len(y) - 1
        for child in range(len(children)):
            i, j = children[child, 0], children[child, 1]
            for s in range(alive):
                distance = distances[s] + squares[s, 0, i] + squares[s, 1, j]
                tag = _tag(s, places[s, 0, i], places[s, 1, j])
                if sorts:
                    _insert(distance, tag, filled, best, tags)
                else:
                    best[filled] = distance
                    tags[filled] = tag
                filled = min(filled + 1, len(best))
        for s in range(filled):
            parent = _parent_of(tags[s])
            mine = grown[s]
            for old in range(alive):
                chosen = parent == old
                theirs = paths[old]
                for k in range(level if alive < _MANY_PATHS or anywhere(chosen) else 0):
                    mine[k] = pair(
                        where(chosen, theirs[k].real, mine[k].real),
                        where(chosen, theirs[k].imag, mine[k].imag),
                    )
            mine[level] = _point_of(tags[s], plan.sides, d[0])
            distances[s] = best[s]
        paths, grown, alive = grown, paths, filled
    return alive


@small
def _gray(coordinate: Lanes, side: int) -> Lanes:
    """The bits of one axis. The first is the sign, and the others are a reflected code of the position."""
    place = cast(coordinate, np.int32) + (side - 1) >> 1
    return place ^ (place >> 1) ^ (side - 1)


@small
def label_of(point: Pair, qam: Qam) -> Lanes:
    """The label of a grid point: the Gray bits of its two axes, interleaved."""
    real, imag = _gray(point.real, 1 << qam.axis_bits), _gray(point.imag, 1 << qam.axis_bits)
    if qam.axes == 1:
        return real
    label = real & 0
    for depth in range(qam.axis_bits):
        label |= ((real >> depth & 1) * 2 + (imag >> depth & 1)) << 2 * depth
    return label


@small
def residual(y: np.ndarray, d: np.ndarray, b: np.ndarray, path: np.ndarray, level: int) -> Pair:
    """What is left of a level's sample after all the symbols of a `path`."""
    value = y[level] - path[level] * d[level]
    for k in range(level):
        value = minus(value, b[level * (level - 1) // 2 + k], path[k])
    return value


@inner
def reliability(
    paths: np.ndarray,
    distances: np.ndarray,
    level: int,
    left: Pair,
    spacing: Lanes,
    qam: Qam,
    plan: Tree,
    top: int,
    twice: np.ndarray,
) -> None:
    """As `float_model.reliability`, for one `level`: leaves `twice` the LLR of each of its bits."""
    side = 1 << qam.axis_bits
    for bit in range(len(twice)):
        axis, depth = bit % qam.axes, bit // qam.axes
        mine, miss = (paths[0, level].imag, left.imag) if axis else (paths[0, level].real, left.real)
        steps = cast(0, miss)
        for place in range(side):
            options = where(miss < 0, cast(plan.flips[place, depth, 1], miss), plan.flips[place, depth, 0])
            steps = where(mine == 2 * place + 1 - side, options, steps)
        local = larger(square(miss - spacing * steps, 0, top) - square(miss, 0, top), 0)
        size = (distances[len(paths) - 1] - distances[0]) * 2 + local * (1 + (len(paths) == 1))
        mask = side >> 1 + depth
        own = _gray(mine, side)
        for s in range(1, len(paths)):
            other = _gray(paths[s, level].imag if axis else paths[s, level].real, side)
            size = where((other ^ own) & mask > 0, smaller(size, (distances[s] - distances[0]) * 2), size)
        twice[bit] = where(spacing > 0, where(own & mask > 0, size, size * -1), 0)


@small
def by_antenna(values: np.ndarray, level: Lanes) -> Pair:
    """``values[level]``, where each lane has its own level."""
    found = values[0]
    for k in range(1, len(values)):
        found = where(level == k, values[k], found)
    return found
