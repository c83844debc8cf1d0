"""The fast twin of `fixed_model`: nulling in 64-bit lanes, and the search in 32-bit ones."""

import numpy as np

from ....common.demapper import SLOPE_BITS
from ....common.kernels.demapper import demap, rescaled, unbiased
from ....common.kernels.fixed_model import (
    DISTANCE_FLAG,
    FLAGS,
    Y_FLAG,
    YBAR_FLAG,
    Z_FLAG,
    convert,
    equalise,
    flag,
    round_shift,
    saturate,
)
from ....common.kernels.metric import square
from ....common.kernels.plan import Qam, Words
from ....simd.compiling import inner, kernel, small
from ....simd.lanes import Lanes, anywhere, buffer, cast, larger, pair, pairs, plus, reals, smaller, where
from ..coefficients import GAP_BITS, GAP_FRAC, INVERSE_LEAST_DOUBLINGS, LinearTables, TreeCoefficients
from ..fixed_model import LEAST_BITS
from ..linear_survivor import MIX_BITS
from .linear_survivor import Terms, join, terms_of
from .plan import Tree
from .search import Work, by_antenna, label_of, reliability, residual, search, workspace


@small
def _llr_word(twice: Lanes, boost: Lanes, words: Words) -> Lanes:
    """From `twice` a difference of metrics: its magnitude is boosted, rounded to the LLR's step and saturated."""
    shift = max(words.llr_shift, 0) + 1
    value = cast(twice, np.int64)
    size = (larger(value, value * -1) << boost) + (1 << shift >> 1) >> shift
    size = smaller(size, (1 << words.llr_bits - 1) - 1)
    return cast(where(value < 0, size * -1, size), np.int32)


@small
def _load(linear: LinearTables, g: int, skip: np.ndarray, words: Words, terms: Terms, c: np.ndarray) -> None:
    """One group's tables in 32-bit lanes, and the demapper's `c`."""
    for k in range(len(c)):
        terms.leak[k] = cast(reals(linear.leak)[g, k], np.int32)
        terms.d[k] = cast(reals(linear.inverse_d)[g, k], np.int32)
        terms.precision[k] = cast(reals(linear.precision)[g, k], np.int32)
        terms.ceiling[k] = cast(reals(linear.ceiling)[g, k], np.int32)
        c[k] = unbiased(terms.precision[k], skip[k], words.prior_precisions)
    for k in range(len(c) * (len(c) - 1) // 2):
        terms.b[k] = convert(pairs(linear.inverse_b)[g, k], np.int32)


@small
def _shifted(value: Lanes, left: Lanes, bits: int) -> Lanes:
    """As `chip.arithmetic.shifted`, but a result beyond ±2^bits may be any that is as large."""
    up = larger(left, 0)
    limit = (cast(1 << bits, value) >> up) + 1
    return larger(smaller(value >> up - left, limit), limit * -1) << up


@inner
def _with_linear(
    paths: np.ndarray,
    work: Work,
    left: np.ndarray,
    terms: Terms,
    exponent: np.ndarray,
    c: np.ndarray,
    skip: np.ndarray,
    threshold: Lanes,
    boost: Lanes,
    qam: Qam,
    words: Words,
    labels: np.ndarray,
    llrs: np.ndarray,
) -> None:
    """As `fixed_model._with_linear`: leaves `labels` and `llrs` by level. It overwrites the residuals, `left`."""
    largest = (1 << GAP_BITS) - 1
    gaps = work.best
    to_true = boost + (GAP_FRAC - words.distance_frac)
    for s in range(len(paths)):
        gaps[s] = smaller(_shifted(work.distances[s] - work.distances[0], to_true, GAP_BITS), largest)
    least = smaller(_shifted(work.distances[0], to_true, LEAST_BITS), (1 << LEAST_BITS) - 1)
    margin = larger(threshold - least, 0)
    if len(paths) > 1:
        margin = smaller(margin, gaps[len(paths) - 1] * 2)
    word = words.estimate
    spare = word.frac - (words.inverse_bits - 1 - INVERSE_LEAST_DOUBLINGS + words.residual_frac + 1)
    for k in range(len(left)):
        pull = round_shift(paths[0, k] * terms.leak[k], qam.axis_bits + 1)
        coarse = saturate(left[k] - pull, words.residual_bits + 1, margin)[0]
        left[k] = pair(coarse.real * 2 + 1, coarse.imag * 2 + 1)
        total = left[k] * terms.d[k]
        for j in range(k):
            total = plus(total, terms.b[k * (k - 1) // 2 + j], left[j])
        doublings = exponent[k] + spare
        correction = pair(
            _shifted(total.real, doublings, word.bits), _shifted(total.imag, doublings, word.bits)
        )
        estimate = saturate(paths[0, k] * terms.precision[k] + correction, word.bits, margin)[0]

        sizes = llrs[k]
        linear = demap(estimate, c[k], skip[k], qam, sizes)[0]
        for bit in range(len(sizes)):
            sizes[bit] = rescaled(sizes[bit], word.frac - SLOPE_BITS, GAP_FRAC, GAP_BITS)
        labels[k] = join(
            paths, gaps, k, smaller(margin, terms.ceiling[k]), linear, sizes, largest, qam, work.tags
        )
        for bit in range(len(sizes)):
            size = larger(sizes[bit], sizes[bit] * -1)
            size = rescaled(size, GAP_FRAC + MIX_BITS, words.llr_frac, words.llr_bits - 1)
            sizes[bit] = where(sizes[bit] < 0, size * -1, size)


@kernel
def detect_fixed(
    loaded: TreeCoefficients,
    linear: LinearTables,
    received: np.ndarray,
    skips: np.ndarray,
    qam: Qam,
    plan: Tree,
    words: Words,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """The fields of `Output`, tiled, with LLRs of this many `bits`."""
    y = pairs(received)
    f = pairs(loaded.f)
    exponent = reals(loaded.exponent)
    groups, tx, _ = f.shape
    steps = y.shape[1]
    wide = pairs(buffer((tx, 2), np.int64))
    nulled, left = pairs(buffer((2, tx, 2), np.int32))
    b = pairs(buffer((tx * tx // 2, 2), np.int32))
    d, labels, level, c, doublings = reals(buffer((5, tx), np.int32))
    terms = terms_of(tx, np.int32)
    by_level = reals(buffer((tx, qam.axes * qam.axis_bits), np.int32))
    work = workspace(plan.survivors, tx, np.int32)
    found = buffer((groups, steps, tx), np.uint8)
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
            _load(linear, g, skip, words, terms, c)
            for k in range(tx):
                doublings[k] = cast(reals(linear.inverse_exponent)[g, k], np.int32)
        for j in range(steps):
            flags[g, j, Y_FLAG], over = equalise(y[g, j], f[g], exponent[g], words, words.ybar_bits, wide)
            for k in range(tx):
                nulled[k] = convert(wide[k], np.int32)
            best = work.paths[: search(nulled, d, b, skip, plan, drop, top, work)]
            least = work.distances[0]
            worst = spent = cast(0, np.int32)  # the largest of the winner's squares, and their sum
            for k in range(tx if bits or plan.with_linear or anywhere(least >= words.largest_square) else 0):
                fine = residual(nulled, d, b, best[0], k)
                own = square(fine.real, drop, top) + square(fine.imag, drop, top)
                worst = larger(worst, own)
                spent = spent + own
                left[k] = saturate(
                    pair(fine.real >> drop, fine.imag >> drop), words.residual_bits + 1, worst
                )[0]
            if plan.with_linear:
                threshold = cast(reals(linear.threshold)[g], np.int32)
                short = cast(boost, np.int32)
                _with_linear(
                    best,
                    work,
                    left,
                    terms,
                    doublings,
                    c,
                    skip,
                    threshold,
                    short,
                    qam,
                    words,
                    labels,
                    by_level,
                )
            else:
                for k in range(tx):
                    labels[k] = label_of(best[0, k], qam)
                for k in range(tx if bits else 0):
                    spacing = smaller(d[k] * 2 + (1 << drop >> 1) >> drop, 2 * top + 1)
                    reliability(best, work.distances, k, left[k], spacing, qam, plan, top, by_level[k])
                    for bit in range(bits):
                        by_level[k, bit] = _llr_word(by_level[k, bit], boost, words)
            for n in range(tx):
                output[g, j, n] = cast(by_antenna(labels, level[n]), np.uint8)
                output_distances[g, j, n] = least
                for bit in range(bits):
                    llr[g, j, n, bit] = by_antenna(by_level[:, bit], level[n])
            worst = where(least > spent, least, worst)  # a dead level added a saturated square
            flags[g, j, Z_FLAG] = cast(0, np.uint8)
            flags[g, j, YBAR_FLAG] = flag(over)
            flags[g, j, DISTANCE_FLAG] = cast(worst >= words.largest_square, np.uint8)
    return found, winners, saturated, llrs
