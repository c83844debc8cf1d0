"""The fast twin of `fixed_model`: nulling in 64-bit lanes, and the search in 32-bit ones."""

import numpy as np

from ....common.kernels.fixed_model import (
    DISTANCE_FLAG,
    FLAGS,
    Y_FLAG,
    YBAR_FLAG,
    Z_FLAG,
    convert,
    equalise,
    flag,
    saturate,
)
from ....common.kernels.metric import square
from ....common.kernels.plan import Qam, Words
from ....common.kernels.turning import turned_back
from ....simd.compiling import inner, kernel, small
from ....simd.lanes import Lanes, anywhere, buffer, cast, larger, pair, pairs, reals, smaller, where
from ....spec.constellation import LABEL
from ..coefficients import LinearTables, TreeCoefficients
from .fixed_linear import decide, load, tables_of
from .plan import Tree
from .search import by_antenna, label_of, reliability, residual, search, workspace


@small
def _llr_word(twice: Lanes, boost: Lanes, words: Words) -> Lanes:
    """From `twice` a difference of metrics: its magnitude is boosted, rounded to the LLR's step and saturated."""
    shift = max(words.llr_shift, 0) + 1
    value = cast(twice, np.int64)
    size = (larger(value, value * -1) << boost) + (1 << shift >> 1) >> shift
    size = smaller(size, (1 << words.llr_bits - 1) - 1)
    return cast(where(value < 0, size * -1, size), np.int32)


@inner
def retrace(
    y: np.ndarray,
    d: np.ndarray,
    b: np.ndarray,
    path: np.ndarray,
    least: Lanes,
    words: Words,
    left: np.ndarray,
) -> Lanes:
    """As `is_saturated`, for the best `path`. Leaves its `coarse_residuals` in `left`."""
    drop = words.residual_shift
    top = (1 << words.residual_bits) - 1
    worst = spent = cast(0, np.int32)  # the largest of its squares, and their sum
    for k in range(len(y)):
        fine = residual(y, d, b, path, k)
        own = square(fine.real, drop, top) + square(fine.imag, drop, top)
        worst = larger(worst, own)
        spent = spent + own
        left[k] = saturate(pair(fine.real >> drop, fine.imag >> drop), words.residual_bits + 1, worst)[0]
    worst = where(least > spent, least, worst)  # a dead level added a saturated square
    return cast(worst >= words.largest_square, np.uint8)


@inner
def _turn(
    b: np.ndarray, inverse_b: np.ndarray, phasors: np.ndarray, words: Words, nulled: np.ndarray, turned: tuple
) -> None:
    """Turns `nulled` in place, and leaves both triangles in `turned`. The levels' `phasors` precede the entries'."""
    levels = len(nulled)
    for k in range(levels):
        nulled[k] = turned_back(nulled[k], phasors[k], words.ybar_bits, words)
    for k in range(len(b)):
        turned[0][k] = turned_back(b[k], phasors[levels + k], words.r_bits, words)
        turned[1][k] = turned_back(inverse_b[k], phasors[levels + k], words.inverse_bits, words)


@kernel
def detect_fixed(
    loaded: TreeCoefficients,
    linear: LinearTables,
    received: np.ndarray,
    phasors: np.ndarray,
    skips: np.ndarray,
    qam: Qam,
    plan: Tree,
    words: Words,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """The fields of `Output`, tiled, with LLRs of this many `bits`. `phasors` may be empty."""
    y = pairs(received)
    f = pairs(loaded.f)
    exponent = reals(loaded.exponent)
    groups, tx, _ = f.shape
    steps = y.shape[1]
    wide = pairs(buffer((tx, 2), np.int64))
    nulled, left = pairs(buffer((2, tx, 2), np.int32))
    b = pairs(buffer((tx * tx // 2, 2), np.int32))
    d, labels, level = reals(buffer((3, tx), np.int32))
    tables = tables_of(tx)
    by_level = reals(buffer((tx, qam.axes * qam.axis_bits), np.int32))
    work = workspace(plan.survivors, tx, np.int32)
    found = buffer((groups, steps, tx), LABEL)
    winners = buffer((groups, steps, tx), np.int32)
    saturated = buffer((groups, steps, FLAGS), np.uint8)
    llrs = buffer((groups, steps, tx, bits), np.int32)
    output, output_distances, flags, llr = reals(found), reals(winners), reals(saturated), reals(llrs)
    drop = words.residual_shift
    top = (1 << words.residual_bits) - 1

    for g in range(groups):
        boost = reals(loaded.llr_boost)[g]
        for k in range(tx):
            d[k] = cast(reals(loaded.d)[g, k], np.int32)
            level[k] = cast(reals(loaded.level)[g, k], np.int32)
        for k in range(tx * (tx - 1) // 2):
            b[k] = convert(pairs(loaded.b)[g, k], np.int32)
        skip = reals(skips)[g]
        if plan.with_linear:
            load(linear, g, skip, words, tables)
        for j in range(steps):
            flags[g, j, Y_FLAG], over = equalise(y[g, j], f[g], exponent[g], words, words.ybar_bits, wide)
            for k in range(tx):
                nulled[k] = convert(wide[k], np.int32)
            if len(phasors):
                triangles = pairs(loaded.b)[g], pairs(linear.inverse_b)[g]
                _turn(*triangles, pairs(phasors)[g, j], words, nulled, (b, tables.terms.b))
            best = work.paths[: search(nulled, d, b, skip, plan, drop, top, work)]
            least = work.distances[0]
            full = cast(0, np.uint8)
            if bits or plan.with_linear or anywhere(least >= words.largest_square):
                full = retrace(nulled, d, b, best[0], least, words, left)
            if plan.with_linear:
                decide(best, work, left, skip, boost, tables, qam, words, labels, by_level)
            else:
                for k in range(tx):
                    labels[k] = label_of(best[0, k], qam)
                for k in range(tx if bits else 0):
                    spacing = smaller(d[k] * 2 + (1 << drop >> 1) >> drop, 2 * top + 1)
                    reliability(best, work.distances, k, left[k], spacing, qam, plan, top, by_level[k])
                    for bit in range(bits):
                        by_level[k, bit] = _llr_word(by_level[k, bit], boost, words)
            for n in range(tx):
                output[g, j, n] = cast(by_antenna(labels, level[n]), LABEL)
                output_distances[g, j, n] = least
                for bit in range(bits):
                    llr[g, j, n, bit] = by_antenna(by_level[:, bit], level[n])
            flags[g, j, Z_FLAG] = cast(0, np.uint8)
            flags[g, j, YBAR_FLAG] = flag(over)
            flags[g, j, DISTANCE_FLAG] = full
    return found, winners, saturated, llrs
