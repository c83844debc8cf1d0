"""The fast twin of `detectors.tree`, for floating-point and integer lanes, and the two detectors around it."""

import numpy as np

from ..detectors.streams import LEAST_VARIANCE
from ..detectors.tree import FAR
from ..fixed.tree_host import TreeCoefficients
from .compiling import inner, kernel, small
from .decompose import largest, multiply, sort_layers
from .integers import convert, equalise, flag, saturate
from .lanes import (
    Lanes,
    Pair,
    anywhere,
    buffer,
    cast,
    larger,
    minus,
    pair,
    pairs,
    plus,
    reals,
    smaller,
    where,
    zero,
)
from .plan import Qam, Tree, Words
from .search import square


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
    used, step = cast(side, np.int32) >> skip, side >> 1
    place = outer = side - used >> 1
    while step:
        upward, stride = value >= 0, where(used > step, d * step, 0)
        value, place = (
            where(upward, value - stride, value + stride),
            where(upward & (used > step), place + step, place),
        )
        step >>= 1
    places[0], squares[0] = place, square(value, shift, top)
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
        best[filled], tags[filled] = distance, tag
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
    work: tuple[np.ndarray, ...],
) -> int:
    """Leaves the survivors' points and distances in the first and third of `work`. Returns how many there are."""
    paths, grown, distances, best, tags, places, squares = work
    alive, (across, up) = 1, plan.sides
    if len(y) & 1:  # the two change places at every level
        paths, grown = grown, paths
    distances[0] = cast(0, d[0])
    for level in range(len(y)):
        row, children = b[level * (level - 1) // 2 :], plan.children[level, : plan.counts[level]]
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
        filled, sorts = 0, alive * len(children) > len(best) or level == len(y) - 1
        for child in range(len(children)):
            i, j = children[child, 0], children[child, 1]
            for s in range(alive):
                distance = distances[s] + squares[s, 0, i] + squares[s, 1, j]
                tag = (places[s, 0, i] << 4) + places[s, 1, j] + (s << 8)
                if sorts:
                    _insert(distance, tag, filled, best, tags)
                else:
                    best[filled], tags[filled] = distance, tag
                filled = min(filled + 1, len(best))
        for s in range(filled):
            parent, mine = tags[s] >> 8, grown[s]
            for old in range(alive):
                chosen, theirs = parent == old, paths[old]
                for k in range(level if alive < 8 or anywhere(chosen) else 0):
                    mine[k] = pair(
                        where(chosen, theirs[k].real, mine[k].real),
                        where(chosen, theirs[k].imag, mine[k].imag),
                    )
            mine[level] = pair(
                cast((tags[s] >> 3 & 30) + (1 - across), d[0]), cast((tags[s] << 1 & 30) + (1 - up), d[0])
            )
            distances[s] = best[s]
        paths, grown, alive = grown, paths, filled
    return alive


@small
def _gray(coordinate: Lanes, side: int) -> Lanes:
    """The bits of one axis. The first is the sign, and the others are a reflected code of the position."""
    place = cast(coordinate, np.int32) + (side - 1) >> 1
    return place ^ (place >> 1) ^ (side - 1)


@small
def _label(point: Pair, qam: Qam) -> Lanes:
    real, imag = _gray(point.real, 1 << qam.axis_bits), _gray(point.imag, 1 << qam.axis_bits)
    if qam.axes == 1:
        return real
    label = real & 0
    for depth in range(qam.axis_bits):
        label |= ((real >> depth & 1) * 2 + (imag >> depth & 1)) << 2 * depth
    return label


@small
def _residual(y: np.ndarray, d: np.ndarray, b: np.ndarray, path: np.ndarray, level: int) -> Pair:
    value = y[level] - path[level] * d[level]
    for k in range(level):
        value = minus(value, b[level * (level - 1) // 2 + k], path[k])
    return value


@inner
def _reliability(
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
        mask, own = side >> 1 + depth, _gray(mine, side)
        for s in range(1, len(paths)):
            other = _gray(paths[s, level].imag if axis else paths[s, level].real, side)
            size = where((other ^ own) & mask > 0, smaller(size, (distances[s] - distances[0]) * 2), size)
        twice[bit] = where(spacing > 0, where(own & mask > 0, size, size * -1), 0)


@small
def _by_antenna(values: np.ndarray, level: Lanes) -> Pair:
    found = values[0]
    for k in range(1, len(values)):
        found = where(level == k, values[k], found)
    return found


@kernel
def detect_float(
    channels: np.ndarray,
    received: np.ndarray,
    sigma: np.ndarray,
    amplitude: float,
    stretches: np.ndarray,
    skips: np.ndarray,
    qam: Qam,
    plan: Tree,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """Tiled labels, LLRs of this many `bits`, and which channels are singular.

    `stretches` and `skips` are `Link.stretch` and `Link.skip`.
    """
    H, y = pairs(channels), pairs(received)
    (groups, rx, tx), kept = H.shape, plan.survivors
    Q, W = pairs(buffer((tx, rx + tx, 2), np.float64)), pairs(buffer((tx, rx, 2), np.float64))
    rows, columns = pairs(buffer((tx, tx, 2), np.float64)), pairs(buffer((tx, rx, 2), np.float64))
    nulled, b = pairs(buffer((tx, 2), np.float64)), pairs(buffer((tx * tx // 2, 2), np.float64))
    energy, d, level, stretch = reals(buffer((4, tx), np.float64))
    paths, distances = pairs(buffer((2, kept, tx, 2), np.float64)), reals(buffer((2, kept), np.float64))
    places, squares = reals(buffer((kept, 2, 16), np.int32)), reals(buffer((kept, 2, 16), np.float64))
    work = paths[0], paths[1], distances[0], distances[1], reals(buffer((kept,), np.int32)), places, squares
    labels, twice = reals(buffer((tx,), np.int32)), reals(buffer((tx, bits), np.float64))
    found, llrs = (
        buffer((groups, y.shape[1], tx), np.uint8),
        buffer((groups, y.shape[1], tx, bits), np.float64),
    )
    singular = buffer((groups,), np.uint8)
    output, llr, skip = reals(found), reals(llrs), reals(buffer((tx,), np.int32))

    for g in range(groups):
        unit = 1 / largest(H[g])
        deviation = smaller(reals(sigma)[g] * unit * (1 / amplitude), 1e30)
        noise = deviation * deviation
        bad = sort_layers(H[g], unit, noise * (1 / qam.energy), Q, rows, energy, W, columns, level)
        reals(singular)[g] = cast(bad, np.uint8)
        for k in range(tx):
            skip[k], stretch[k] = cast(0, np.int32), cast(1, unit)
            for n in range(tx):
                if skips[n]:
                    skip[k] = where(level[n] == k, skips[n], skip[k])
                    stretch[k] = where(level[n] == k, stretches[n], stretch[k])
            for earlier in range(k + 1):
                total = zero(unit)
                for m in range(rx):
                    total = plus(total, W[k, m], columns[earlier, m])
                total *= stretch[earlier]
                if earlier < k:
                    b[k * (k - 1) // 2 + earlier] = total
                d[k] = larger(total.real, 0)
        for j in range(y.shape[1]):
            multiply(W, y[g, j], nulled)
            for k in range(tx):
                nulled[k] *= unit * (1 / amplitude)
            alive = search(nulled, d, b, skip, plan, 0, 0, work)
            best, near = paths[0, :alive], distances[0]
            for k in range(tx):
                labels[k] = _label(best[0, k], qam)
                if bits:
                    _reliability(
                        best, near, k, _residual(nulled, d, b, best[0], k), d[k] * 2, qam, plan, 0, twice[k]
                    )
            for n in range(tx):
                output[g, j, n] = cast(_by_antenna(labels, level[n]), np.uint8)
                for bit in range(bits):
                    llr[g, j, n, bit] = (
                        _by_antenna(twice[:, bit], level[n]) * 0.5 / larger(noise, LEAST_VARIANCE)
                    )
    return found, llrs, singular


@kernel
def detect_fixed(
    loaded: TreeCoefficients,
    received: np.ndarray,
    skips: np.ndarray,
    qam: Qam,
    plan: Tree,
    words: Words,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """The fields of `Output`, tiled, with LLRs of this many `bits`."""
    y, f, exponent = pairs(received), pairs(loaded.f), reals(loaded.exponent)
    (groups, tx, _), kept, steps = f.shape, plan.survivors, y.shape[1]
    wide, nulled = pairs(buffer((tx, 2), np.int64)), pairs(buffer((tx, 2), np.int32))
    b, (d, labels, level) = pairs(buffer((tx * tx // 2, 2), np.int32)), reals(buffer((3, tx), np.int32))
    paths, distances = pairs(buffer((2, kept, tx, 2), np.int32)), reals(buffer((3, kept), np.int32))
    places, twice = reals(buffer((2, kept, 2, 16), np.int32)), reals(buffer((tx, bits), np.int32))
    work = paths[0], paths[1], distances[0], distances[1], distances[2], places[0], places[1]
    found, winners = buffer((groups, steps, tx), np.uint8), buffer((groups, steps, tx), np.int32)
    saturated, llrs = buffer((groups, steps, 4), np.uint8), buffer((groups, steps, tx, bits), np.int32)
    output, output_distances, flags, llr = reals(found), reals(winners), reals(saturated), reals(llrs)
    drop, top, shift = words.residual_shift, (1 << words.residual_bits) - 1, max(words.llr_shift, 0) + 1

    for g in range(groups):
        for k in range(tx):
            d[k], level[k] = cast(reals(loaded.d)[g, k], np.int32), cast(reals(loaded.level)[g, k], np.int32)
        for k in range(tx * (tx - 1) // 2):
            b[k] = convert(pairs(loaded.b)[g, k], np.int32)
        for j in range(steps):
            flags[g, j, 0], over = equalise(y[g, j], f[g], exponent[g], words, words.ybar_bits, wide)
            for k in range(tx):
                nulled[k] = convert(wide[k], np.int32)
            alive = search(nulled, d, b, reals(skips)[g], plan, drop, top, work)
            best, near = paths[0, :alive], distances[0]
            worst, spent = cast(0, np.int32), cast(0, np.int32)
            for k in range(tx):
                labels[k] = _label(best[0, k], qam)
            for k in range(tx if bits or anywhere(near[0] >= words.largest_square) else 0):
                left = _residual(nulled, d, b, best[0], k)
                own = square(left.real, drop, top) + square(left.imag, drop, top)
                worst, spent = larger(worst, own), spent + own
                left = saturate(pair(left.real >> drop, left.imag >> drop), words.residual_bits + 1, worst)[0]
                spacing = smaller(d[k] * 2 + (1 << drop >> 1) >> drop, 2 * top + 1)
                _reliability(best, near, k, left, spacing, qam, plan, top, twice[k])
            for n in range(tx):
                output[g, j, n], output_distances[g, j, n] = (
                    cast(_by_antenna(labels, level[n]), np.uint8),
                    near[0],
                )
                for bit in range(bits):
                    value = cast(_by_antenna(twice[:, bit], level[n]), np.int64)
                    size = (larger(value, value * -1) << reals(loaded.llr_boost)[g]) + (
                        1 << shift >> 1
                    ) >> shift
                    size = smaller(size, (1 << words.llr_bits - 1) - 1)
                    llr[g, j, n, bit] = cast(where(value < 0, size * -1, size), np.int32)
            flags[g, j, 1], flags[g, j, 2] = cast(0, np.uint8), flag(over)
            worst = where(near[0] > spent, near[0], worst)  # a dead level added a saturated square
            flags[g, j, 3] = cast(worst >= words.largest_square, np.uint8)
    return found, winners, saturated, llrs
