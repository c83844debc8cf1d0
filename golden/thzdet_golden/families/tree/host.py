"""The host's step for the `tree` detectors, in the units of `common.host`.

The numbers are the steps of the C in `thzdet_hw/families/tree`, which has the equations.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arithmetic import parts
from ...common.decomposition import is_singular
from ...common.demapper import EstimateWord
from ...common.host import (
    COLUMNS,
    CREST,
    LEAST_STEPS,
    SLACK,
    TAIL,
    TINY,
    Input,
    code,
    equaliser_noise,
    harmed,
    input_of,
    largest_weight,
    round_rows,
)
from ...matrices import largest_part
from ...simd.rules import Values, rule
from ...spec.constellation import Constellation
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import LLR_BOOST_BITS, WordLengths
from .coefficients import (
    GAP_BITS,
    GAP_FRAC,
    INVERSE_EXPONENT_BITS,
    THRESHOLD_BITS,
    AnyTree,
    LinearTables,
    TreeCoefficients,
    combined,
    inverse_frac,
    leak_format,
)
from .decomposition import sort_layers
from .float_model import schedule
from .linear_survivor import Linear, level_gains, linear_terms

MOST_BOOST = (1 << LLR_BOOST_BITS) - 1


def exhaustive(survivors: int, levels: int, qam: Constellation) -> int:
    """How many of the first levels keep every path, so that their own d decides nothing. The last never counts."""
    children = schedule(survivors, levels, qam)
    return sum(len(children[k]) == qam.order and qam.order ** (k + 1) <= survivors for k in range(levels - 1))


@rule
def common_scale(
    strongest: Values, weakest: Values, noise: Values, words: WordLengths
) -> tuple[Values, Values]:
    """(3) The scale that all levels share, and `llr_boost`.

    The scale is the noise's, whose variance is doubled `llr_boost` times, until a residual's word spans the floor.
    That follows from the `strongest` d of all levels, and the `weakest` of those that decide something.
    """
    step = np.minimum(strongest * (COLUMNS / 2**words.residual_bits), weakest * (1 / LEAST_STEPS))
    floor = step * 2.0**words.residual_frac
    variance = noise
    boost = noise * 0
    for _ in range(MOST_BOOST):
        short = variance * math.sqrt(2) < floor * floor
        variance = np.where(short, variance * 2, variance)
        boost = np.where(short, boost + 1, boost)
    return 2.0**words.r_frac / np.where(boost < MOST_BOOST, np.sqrt(variance), floor), boost


@rule
def largest_scale(
    entry: Values, parts_sum: Values, energy: Values, noise: Values, qam: Constellation, words: WordLengths
) -> Values:
    """(4) The largest scale at which a level's row of R and its sample fit their words.

    Of that row, `entry` is the largest part, `parts_sum` is Σ |Re| + |Im|, and `energy` is Σ |r|².
    """
    reach = np.minimum(
        parts_sum * ((1 << qam.axis_bits) - 1), np.sqrt(energy * (qam.energy / qam.axes)) * CREST
    )
    of_r = (2.0 ** (words.r_bits - 1) - 1) / entry
    of_sample = 2.0 ** (words.ybar_bits - 1) / (reach + np.sqrt(noise * 0.5) * TAIL)
    return np.minimum(of_r, of_sample)


@rule
def level_scale(d: Values, fit: Values, common: Values) -> Values:
    """The `common` scale, or what would `fit` if that is less; then moved so that `d` becomes a whole number."""
    scale = np.minimum(fit, common)
    whole = np.rint(d * scale)
    whole = np.where(whole > d * fit + SLACK, whole - 1, whole)
    return np.where(whole >= LEAST_STEPS, whole / d, scale)


@rule
def level_rounding(level: Values, scale: Values, qam: Constellation, words: WordLengths) -> Values:
    """The variance that rounding adds to a `level`, counted from 0: 1/6 for each entry of b, and for the residual."""
    return (level * qam.energy + 4.0**words.residual_shift) / (scale * scale * 6)


def word(values: np.ndarray, bits: int, frac: int) -> np.ndarray:
    """Values that are not negative, rounded and saturated to an unsigned word."""
    return np.rint(np.minimum(values * 2.0**frac, 2.0**bits - 1)).astype(np.int64)


def _linear_tables(terms: Linear, qam: Constellation, words: WordLengths) -> LinearTables:
    """(6) Each of the `terms`, rounded and saturated. A row of R⁻¹ takes the least exponent at which it fits."""
    most = (1 << INVERSE_EXPONENT_BITS) - 1
    mantissas, exponent, _ = round_rows(terms.inverse, 2.0 ** inverse_frac(words), words.inverse_bits, most)
    inverse = parts(mantissas)
    estimate = EstimateWord.of(qam, words)
    return LinearTables(
        leak=word(terms.leak, *leak_format(qam, words)),
        inverse_exponent=exponent,
        inverse_d=np.einsum("bkk->bk", inverse[..., 0]).copy(),
        inverse_b=inverse[:, *np.tril_indices(len(inverse[0]), -1)],
        precision=word(terms.precision, estimate.precision_bits, estimate.frac),
        threshold=word(terms.threshold, THRESHOLD_BITS, GAP_FRAC),
        ceiling=word(terms.ceiling, GAP_BITS, GAP_FRAC),
    )


class Levels(NamedTuple):
    """What the host's step found of each level, in the units of the channel."""

    W: np.ndarray
    """(B, N, M) Its row, before rounding."""
    d: np.ndarray
    """(B, N) Half the distance between its points."""
    rounding: np.ndarray
    """(B, N) The variance that the rounding of its row of the triangle, and of its residual, add to the noise."""


def prepare(
    link: Link,
    words: WordLengths,
    kind: Kind,
    H: np.ndarray,
    noise_var: np.ndarray,
    whitening: np.ndarray | None = None,
    y_gain: np.ndarray | None = None,
) -> AnyTree:
    """The integers that load a tree core for the channels `H`, (B, M, N). The steps have the manual's numbers."""
    unit, variance, given = input_of(link, words, H, noise_var, whitening, y_gain, CREST)
    noise = given.noise + equaliser_noise(given.energy, link.rx, words)
    loaded, levels = tables(link.constellation, words, kind, given._replace(noise=noise))
    return loaded._replace(
        y_gain=unit / (given.step * link.amplitudes[0]),
        limited=harmed(levels.d, variance[:, None], noise[:, None] + levels.rounding).astype(np.uint8),
    )


def tables(qam: Constellation, words: WordLengths, kind: Kind, given: Input) -> tuple[AnyTree, Levels]:
    """Steps 2 to 6, for a channel whose noise counts every rounding. `y_gain` and `limited` are left to the caller."""
    blocks, _, tx = given.H.shape
    earlier, later = np.tril_indices(tx, -1)[::-1]
    noise = given.noise
    W, order, ridge, inverse = sort_layers(given.white, noise / qam.energy)
    W = W if given.whitening is None else W @ given.whitening
    gains = level_gains(inverse, ridge) if kind.with_linear else np.ones(order.shape)
    W = W * gains[..., None]
    columns = np.take_along_axis(given.H, order[:, None], 2)
    R = np.tril(W @ columns)
    d = np.maximum(np.einsum("bkk->bk", R).real, TINY)

    # (3, 4) A level has the common scale or what fits, and then as much as makes d a whole number.
    weakest = d[:, exhaustive(kind.survivors, tx, qam) :].min(axis=1)
    common, boost = common_scale(d.max(axis=1), weakest, noise, words)
    gain = given.step[:, None] * 2.0**words.f_shift
    entry = np.maximum(largest_part(R, 2), d)
    parts_sum = (abs(R.real) + abs(R.imag)).sum(axis=2)
    fit = largest_scale(entry, parts_sum, (abs(R) ** 2).sum(axis=2), noise[:, None], qam, words)
    fit = np.minimum(fit, largest_weight(largest_part(W, 2) * gain, words))
    scale = level_scale(d, fit, common[:, None])

    # (5) b comes from the rounded W, whose errors are thereby cancelled with the symbols.
    f, exponent, _ = round_rows(W, gain * scale, words.f_bits, words.max_exponent)
    R = f * (2.0**exponent / gain)[..., None] @ columns

    levels = Levels(W, d, level_rounding(np.arange(tx), scale, qam, words))
    search = TreeCoefficients(
        y_gain=np.zeros(blocks),
        f=parts(f),
        exponent=exponent,
        d=np.rint(np.einsum("bkk->bk", R).real.clip(0, 2.0 ** (words.r_bits - 1) - 1)).astype(np.int64),
        b=parts(code(R[:, later, earlier], words.r_bits)),
        level=np.argsort(order, axis=1),
        llr_boost=boost.astype(np.int64),
        regularised=np.zeros(blocks, np.uint8),
        singular=is_singular(given.white).astype(np.uint8),
        llr_scale=np.ones((blocks, tx)),
        limited=np.zeros(blocks, np.uint8),
    )
    if not kind.with_linear:
        return search, levels
    estimate = EstimateWord.of(qam, words)
    of_residual = gains * scale / 2**words.r_frac
    largest = estimate.largest_precision / 2**estimate.frac
    terms = linear_terms(inverse, ridge, noise, of_residual, 0 * order, kind.survivors, qam, largest)
    return combined(search, _linear_tables(terms, qam, words)), levels
