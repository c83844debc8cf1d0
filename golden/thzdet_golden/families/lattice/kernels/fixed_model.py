"""The fast twin of `fixed_model`: products in 64-bit lanes, and the search and the LLRs in 32-bit ones."""

from typing import NamedTuple

import numpy as np

from ....common.kernels.demapper import unbiased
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
from ....common.kernels.plan import Qam, Words
from ....simd.compiling import inner, kernel, small
from ....simd.lanes import (
    Lanes,
    Pair,
    anywhere,
    buffer,
    cast,
    larger,
    pair,
    pairs,
    reals,
    smaller,
    where,
    zero,
)
from ....spec.constellation import LABEL
from ...tree.coefficients import LARGEST_GAP, THRESHOLD_BITS
from ...tree.fixed_model import LEAST_BITS
from ...tree.kernels.fixed_linear import join_words, true_size
from ...tree.kernels.fixed_model import retrace
from ...tree.kernels.plan import Tree
from ...tree.kernels.search import search, workspace
from ..coefficients import SLACK_FRAC, SLACK_UNIT, LatticeCoefficients
from .symbols import clip, row_times, slack, winner_first

_SLACK_SHIFT = SLACK_UNIT.bit_length() - 1


class Formats(NamedTuple):
    """The results of the functions of these names in `coefficients`."""

    slack_factor: int
    largest_whole: int
    offset_bits: int
    linear_format: tuple[int, int]


@inner
def _centre(
    loaded: LatticeCoefficients,
    g: int,
    formats: Formats,
    words: Words,
    offsets: np.ndarray,
    centres: np.ndarray,
    samples: np.ndarray,
) -> Lanes:
    """As `fixed_model.centred`, for group `g`. The estimates become `offsets`. Returns the lanes that overflowed."""
    over = cast(0, np.int64)
    for k in range(len(offsets)):
        odd = reals(loaded.odd)[g, k]
        z = offsets[k]
        real = smaller(z.real >> words.z_frac, formats.largest_whole) + 1 - odd & -2
        imag = smaller(z.imag >> words.z_frac, formats.largest_whole) + 1 - odd & -2
        centres[k] = pair(real + odd, imag + odd) * reals(loaded.mixed)[g, k]
        offsets[k], over = saturate(z - centres[k] * (1 << words.z_frac), formats.offset_bits, over)
        row = pairs(loaded.b)[g, k * (k - 1) // 2 : k * (k + 1) // 2]
        total = row_times(row, offsets, offsets[k] * reals(loaded.r)[g, k])
        sample, over = saturate(round_shift(total, words.z_frac), words.ybar_bits, over)
        samples[k] = convert(sample, np.int32)
    return over


@small
def _symbol(row: np.ndarray, path: np.ndarray, middle: Pair, edge: int, outside: Lanes) -> tuple[Pair, Lanes]:
    """One antenna's symbol, from its `row` of U, and the `middle` that this makes of the centres."""
    x = middle + convert(row_times(row, path, zero(np.int32)), np.int64)
    x, beyond = clip(pair(x.real | 1, x.imag | 1), edge, cast(outside, np.int64))
    return convert(x, np.int32), cast(beyond, np.int32)


@kernel
def detect_fixed(
    loaded: LatticeCoefficients,
    skips: np.ndarray,
    received: np.ndarray,
    qam: Qam,
    plan: Tree,
    words: Words,
    formats: Formats,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """The fields of `Output`, tiled, with LLRs of this many `bits`. The `plan` and the `skips` are for the window."""
    y = pairs(received)
    groups, tx, _ = pairs(loaded.f).shape
    steps = y.shape[1]
    offsets, centres, middles = pairs(buffer((3, tx, 2), np.int64))
    samples, left = pairs(buffer((2, tx, 2), np.int32))
    b = pairs(buffer((tx * tx // 2, 2), np.int32))
    U = pairs(buffer((tx, tx, 2), np.int32))
    d, weighted, c, ceiling = reals(buffer((4, tx), np.int32))
    symbols = pairs(buffer((plan.survivors, tx, 2), np.int32))
    gaps, outside = reals(buffer((2, plan.survivors), np.int32))
    sizes = reals(buffer((2 * qam.axis_bits,), np.int32))
    work = workspace(plan.survivors, tx, np.int32)
    found = buffer((groups, steps, tx), LABEL)
    winners = buffer((groups, steps, tx), np.int32)
    saturated = buffer((groups, steps, FLAGS), np.uint8)
    llrs = buffer((groups, steps, tx, bits), np.int32)
    flags = reals(saturated)
    edge = (1 << qam.axis_bits) - 1
    top = (1 << words.residual_bits) - 1
    linear_bits, linear_frac = formats.linear_format
    none = cast(0, np.int32)

    for g in range(groups):
        basis, precision = pairs(loaded.basis)[g], reals(loaded.precision)[g]
        boost = cast(reals(loaded.llr_boost)[g], np.int32)
        threshold = cast(reals(loaded.threshold)[g], np.int32)
        for n in range(tx):
            d[n] = cast(reals(loaded.d)[g, n], np.int32)
            weighted[n] = cast(reals(loaded.weighted)[g, n], np.int32)
            ceiling[n] = cast(reals(loaded.ceiling)[g, n], np.int32)
            c[n] = unbiased(cast(precision[n], np.int32), none, words.prior_precisions)
            for k in range(tx):
                U[n, k] = convert(basis[n, k], np.int32)
        for k in range(tx * (tx - 1) // 2):
            b[k] = convert(pairs(loaded.b)[g, k], np.int32)

        for j in range(steps):
            f, exponent = pairs(loaded.f)[g], reals(loaded.exponent)[g]
            flags[g, j, Y_FLAG], lost = equalise(y[g, j], f, exponent, words, words.sum_bits, offsets)
            over = _centre(loaded, g, formats, words, offsets, centres, samples)
            alive = search(samples, d, b, reals(skips)[g], plan, words.residual_shift, top, work)
            least = work.distances[0]
            flags[g, j, Z_FLAG], flags[g, j, YBAR_FLAG] = flag(lost), flag(over)
            flags[g, j, DISTANCE_FLAG] = cast(0, np.uint8)
            if anywhere(least >= words.largest_square):
                flags[g, j, DISTANCE_FLAG] = retrace(samples, d, b, work.paths[0], least, words, left)

            for n in range(tx):
                middles[n] = row_times(basis[n], centres, zero(np.int64))
                offsets[n] = round_shift(offsets[n], words.z_frac - linear_frac)
            behind = none
            for s in range(alive):
                outside[s] = none
                for n in range(tx):
                    symbols[s, n], outside[s] = _symbol(U[n], work.paths[s], middles[n], edge, outside[s])
                behind = true_size(work.distances[s] - least, boost, words, THRESHOLD_BITS)
                shortfall = slack(symbols[s], weighted, 2 * edge * edge) >> _SLACK_SHIFT
                gaps[s] = behind + (shortfall * formats.slack_factor >> SLACK_FRAC)
            ahead = winner_first(symbols[:alive], gaps, outside, LARGEST_GAP)
            room = threshold - true_size(least, boost, words, LEAST_BITS) - ahead
            margin = where(outside[0] > 0, 0, larger(room, 0))
            if alive > 1:
                margin = smaller(margin, behind * 2)

            for n in range(tx):
                z = row_times(basis[n], offsets, middles[n] * (1 << linear_frac))
                z = saturate(z, linear_bits, over)[0] * precision[n]
                estimate = convert(pair(z.real >> linear_frac, z.imag >> linear_frac), np.int32)
                own_margin = smaller(margin, ceiling[n])
                label = join_words(
                    symbols[:alive], gaps, n, own_margin, estimate, c[n], none, qam, words, work.tags, sizes
                )
                reals(found)[g, j, n] = cast(label, LABEL)
                reals(winners)[g, j, n] = least
                for bit in range(bits):
                    reals(llrs)[g, j, n, bit] = where((lost | over) == 0, sizes[bit], 0)
    return found, winners, saturated, llrs
