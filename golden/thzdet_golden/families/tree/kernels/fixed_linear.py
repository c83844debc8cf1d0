"""The fast twin of the linear survivor in `fixed_model`, in 32-bit lanes."""

from typing import NamedTuple

import numpy as np

from ....common.demapper import SLOPE_BITS
from ....common.kernels.demapper import demap, rescaled, unbiased
from ....common.kernels.fixed_model import convert, round_shift, saturate
from ....common.kernels.plan import Qam, Words
from ....simd.compiling import allocating, inner, small
from ....simd.lanes import Lanes, Pair, buffer, cast, larger, pair, pairs, plus, reals, smaller, where
from ..coefficients import GAP_BITS, GAP_FRAC, LARGEST_GAP, LinearTables, inverse_frac
from ..fixed_model import LEAST_BITS
from ..linear_survivor import MIX_BITS
from .linear_survivor import Terms, join, terms_of
from .search import Work


class Tables(NamedTuple):
    """`LinearTables` for one group of lanes, with what follows from them."""

    terms: Terms
    doublings: np.ndarray  # (N) from a row's sum to the steps of an estimate
    c: np.ndarray  # (N) as the demapper takes it
    threshold: np.ndarray  # (1)


@allocating
def tables_of(levels: int) -> Tables:
    """Buffers for them."""
    doublings, c = reals(buffer((2, levels), np.int32))
    return Tables(terms_of(levels, np.int32), doublings, c, reals(buffer((1,), np.int32)))


@inner
def load(linear: LinearTables, g: int, skip: np.ndarray, words: Words, tables: Tables) -> None:
    """Fills `tables` from group `g`."""
    terms = tables.terms
    product_frac = inverse_frac(words) + (words.residual_frac + 1)
    tables.threshold[0] = cast(reals(linear.threshold)[g], np.int32)
    for k in range(len(skip)):
        terms.leak[k] = cast(reals(linear.leak)[g, k], np.int32)
        terms.d[k] = cast(reals(linear.inverse_d)[g, k], np.int32)
        terms.precision[k] = cast(reals(linear.precision)[g, k], np.int32)
        terms.ceiling[k] = cast(reals(linear.ceiling)[g, k], np.int32)
        exponent = cast(reals(linear.inverse_exponent)[g, k], np.int32)
        tables.doublings[k] = exponent + (words.estimate.frac - product_frac)
        tables.c[k] = unbiased(terms.precision[k], skip[k], words.prior_precisions)
    for k in range(len(skip) * (len(skip) - 1) // 2):
        terms.b[k] = convert(pairs(linear.inverse_b)[g, k], np.int32)


@small
def _shifted(value: Lanes, left: Lanes, bits: int) -> Lanes:
    """As `chip.arithmetic.shifted`, but a result beyond ±2^bits may be any that is as large."""
    up = larger(left, 0)
    limit = (cast(1 << bits, value) >> up) + 1
    return larger(smaller(value >> up - left, limit), limit * -1) << up


@small
def true_size(distance: Lanes, boost: Lanes, words: Words, bits: int) -> Lanes:
    """As `fixed_model.true_size`."""
    return smaller(_shifted(distance, boost + (GAP_FRAC - words.distance_frac), bits), (1 << bits) - 1)


@small
def _estimate(point: Pair, left: np.ndarray, level: int, tables: Tables, qam: Qam, words: Words) -> Pair:
    """As `linear_estimate`, for the levels in turn. It leaves this one's halves in place of its residual, `left`."""
    terms = tables.terms
    bits = words.estimate.bits
    unheeded = cast(0, np.int32)  # whether a value saturated
    pull = round_shift(point * terms.leak[level], qam.axis_bits + 1)
    rest = saturate(left[level] - pull, words.residual_bits + 1, unheeded)[0]
    left[level] = pair(rest.real * 2 + 1, rest.imag * 2 + 1)
    total = left[level] * terms.d[level]
    for above in range(level):
        total = plus(total, terms.b[level * (level - 1) // 2 + above], left[above])
    doublings = tables.doublings[level]
    correction = pair(_shifted(total.real, doublings, bits), _shifted(total.imag, doublings, bits))
    return saturate(point * terms.precision[level] + correction, bits, unheeded)[0]


@small
def join_words(
    paths: np.ndarray,
    gaps: np.ndarray,
    layer: int,
    margin: Lanes,
    estimate: Pair,
    c: Lanes,
    skip: Lanes,
    qam: Qam,
    words: Words,
    flips: np.ndarray,
    llrs: np.ndarray,
) -> Lanes:
    """One layer's label, from the survivors and its linear `estimate`. Leaves its `llrs`. `flips` is as in `join`."""
    linear = demap(estimate, c, skip, qam, llrs)[0]
    for bit in range(len(llrs)):
        llrs[bit] = rescaled(llrs[bit], words.estimate.frac - SLOPE_BITS, GAP_FRAC, GAP_BITS)
    label = join(paths, gaps, layer, margin, linear, llrs, LARGEST_GAP, qam, flips)
    for bit in range(len(llrs)):
        size = larger(llrs[bit], llrs[bit] * -1)
        size = rescaled(size, GAP_FRAC + MIX_BITS, words.llr_frac, words.llr_bits - 1)
        llrs[bit] = where(llrs[bit] < 0, size * -1, size)
    return label


@inner
def decide(
    paths: np.ndarray,
    work: Work,
    left: np.ndarray,
    skip: np.ndarray,
    boost: Lanes,
    tables: Tables,
    qam: Qam,
    words: Words,
    labels: np.ndarray,
    llrs: np.ndarray,
) -> None:
    """As `fixed_model._with_linear`: leaves `labels` and `llrs` by level. It overwrites the residuals, `left`."""
    gaps = work.best
    least = work.distances[0]
    boost = cast(boost, least)
    for s in range(len(paths)):
        gaps[s] = true_size(work.distances[s] - least, boost, words, GAP_BITS)
    margin = larger(tables.threshold[0] - true_size(least, boost, words, LEAST_BITS), 0)
    if len(paths) > 1:
        margin = smaller(margin, gaps[len(paths) - 1] * 2)
    for k in range(len(left)):
        estimate = _estimate(paths[0, k], left, k, tables, qam, words)
        own_margin = smaller(margin, tables.terms.ceiling[k])
        labels[k] = join_words(
            paths, gaps, k, own_margin, estimate, tables.c[k], skip[k], qam, words, work.tags, llrs[k]
        )
