"""The `tree` detectors in integers, bit for bit what the hardware computes."""

from functools import partial

import numpy as np

from ...common.arithmetic import multiply, rescaled, round_shift, saturate, square
from ...common.chip.arithmetic import shifted
from ...common.demapper import SLOPE_BITS, EstimateWord, demap_words, labels_of
from ...common.fixed_model import Output, at_full_scale, equalise
from ...common.turning import between, turned_back
from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from . import float_model as search
from .coefficients import (
    GAP_BITS,
    GAP_FRAC,
    LARGEST_GAP,
    THRESHOLD_BITS,
    AnyTree,
    LinearTables,
    combined,
    inverse_frac,
    leak_format,
    split,
)
from .float_model import Survivors, Triangle
from .linear_survivor import MIX_BITS, join, margin_of

LEAST_BITS = THRESHOLD_BITS - 1
"""The winner's distance, as it is taken off the threshold. It saturates sooner, so that the largest threshold wins.

That one means a noise far below the points' spacing. If it was understated, the list is still the better guide.
"""


def _from_list(
    paths: Survivors, left: np.ndarray, R: Triangle, boost: np.ndarray, qam: Constellation, words: WordLengths
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and LLRs from the survivors alone. `left` has the winner's residuals, as the squarer takes them."""
    spacing = np.minimum(round_shift(2 * R.d, words.residual_shift), (2 << words.residual_bits) - 1)
    twice = search.reliability(paths, left, spacing, qam, partial(square, shift=0, bits=words.residual_bits))
    size = round_shift(abs(twice) << boost[:, None, None, None], max(words.llr_shift, 0) + 1)
    llr = np.sign(twice) * np.minimum(size, (1 << words.llr_bits - 1) - 1)
    return qam.label(paths.positions[:, :, 0]), llr


def linear_estimate(
    linear: LinearTables, best: np.ndarray, left: np.ndarray, qam: Constellation, words: WordLengths
) -> np.ndarray:
    """As `linear_survivor.estimate`. A residual was rounded down, so it gets half a step back."""
    word = EstimateWord.of(qam, words)
    pull = round_shift(linear.leak[:, None, :, None] * best, leak_format(qam, words)[1] - words.residual_frac)
    halves = 2 * saturate(left - pull, words.residual_bits + 1)[0] + 1
    total = linear.inverse_d[:, None, :, None] * halves
    for level in range(1, best.shape[2]):
        row = Triangle(linear.inverse_d, linear.inverse_b).row(level)
        total[:, :, level] += multiply(row[:, None], halves[:, :, :level]).sum(axis=2)
    doublings = linear.inverse_exponent + word.frac - (inverse_frac(words) + words.residual_frac + 1)
    correction = shifted(total, doublings[:, None, :, None])
    return saturate(linear.precision[:, None, :, None] * best + correction, word.bits)[0]


def true_size(distances: np.ndarray, boost: np.ndarray, words: WordLengths, bits: int) -> np.ndarray:
    """Distances (B, …) in units of the true noise, in the steps of a gap, and saturated to these `bits`."""
    doublings = boost.reshape(-1, *[1] * (distances.ndim - 1)) + GAP_FRAC - words.distance_frac
    return np.minimum(shifted(distances, doublings), (1 << bits) - 1)


def linear_llr_words(
    estimate: np.ndarray, precision: np.ndarray, skip: np.ndarray, qam: Constellation, words: WordLengths
) -> np.ndarray:
    """The linear estimate's LLRs, in the steps of a gap."""
    found = demap_words(estimate, precision, skip, qam, words)
    sizes = rescaled(found.sizes, EstimateWord.of(qam, words).frac - SLOPE_BITS, GAP_FRAC, GAP_BITS)
    return np.where(found.ones, sizes, -sizes)


def joined_words(
    positions: np.ndarray,
    gaps: np.ndarray,
    linear: np.ndarray,
    margin: np.ndarray,
    ceiling: np.ndarray,
    qam: Constellation,
    words: WordLengths,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and LLR words, by `linear_survivor.join`."""
    ones, sizes = join(positions, gaps, linear, margin, ceiling, LARGEST_GAP, qam)
    sizes = rescaled(sizes, GAP_FRAC + MIX_BITS, words.llr_frac, words.llr_bits - 1)
    return labels_of(ones), np.where(ones, sizes, -sizes)


def _with_linear(
    paths: Survivors,
    left: np.ndarray,
    R: Triangle,
    boost: np.ndarray,
    linear: LinearTables,
    qam: Constellation,
    words: WordLengths,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and LLRs from the survivors and the linear estimate."""
    estimate = linear_estimate(linear, qam.point(paths.positions[:, :, 0]), left, qam, words)
    llrs = linear_llr_words(estimate, linear.precision, 0 * R.d if R.skip is None else R.skip, qam, words)
    gaps = true_size(paths.distances[..., 1:] - paths.distances[..., :1], boost, words, GAP_BITS)
    margin = margin_of(linear.threshold, true_size(paths.distances[..., 0], boost, words, LEAST_BITS), gaps)
    return joined_words(paths.positions, gaps, llrs, margin, linear.ceiling, qam, words)


def is_saturated(least: np.ndarray, left: np.ndarray, words: WordLengths) -> np.ndarray:
    """(B, J) Whether a level added a saturated square to the best path, whose distance and residuals these are."""
    own = square(left, words.residual_shift, words.residual_bits).sum(axis=-1)
    # On a dead level, any child but the first adds a saturated square in place of its own.
    return (own.max(axis=-1) >= words.largest_square) | (least > own.sum(axis=-1))


def coarse_residuals(left: np.ndarray, words: WordLengths) -> np.ndarray:
    """Signed residuals, no finer and no larger than the squarer takes them."""
    return saturate(left >> words.residual_shift, words.residual_bits + 1)[0]


def tree(
    y: np.ndarray,
    R: Triangle,
    boost: np.ndarray,
    survivors: int,
    qam: Constellation,
    words: WordLengths,
    linear: LinearTables | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From nulled samples (B, J, N, 2): labels and LLRs by level, the winner's distance, and whether it saturated."""
    squared = partial(square, shift=words.residual_shift, bits=words.residual_bits)
    paths = search.tree(y, R, survivors, qam, squared)
    left = search.residuals(y, R, paths, qam)
    coarse = coarse_residuals(left, words)
    labels, llr = (
        _with_linear(paths, coarse, R, boost, linear, qam, words)
        if linear
        else _from_list(paths, coarse, R, boost, qam, words)
    )
    least = paths.distances[..., 0]
    return labels, llr, least, is_saturated(least, left, words)


def _turned(coefficients: AnyTree, angles: np.ndarray, words: WordLengths) -> AnyTree:
    """A channel for each vector, with its triangles turned by that vector's `angles` (B, J, N), which are by level."""
    loaded, linear = split(
        type(coefficients)(*(each.repeat(angles.shape[1], axis=0) for each in coefficients))
    )
    differences = between(angles).reshape(loaded.b.shape[:2])
    loaded = loaded._replace(b=turned_back(words, loaded.b, differences, words.r_bits))
    if linear:
        inverse_b = turned_back(words, linear.inverse_b, differences, words.inverse_bits)
        linear = linear._replace(inverse_b=inverse_b)
    return combined(loaded, linear)


def detect_integers(
    coefficients: AnyTree,
    y: np.ndarray,
    survivors: int,
    qam: Constellation,
    words: WordLengths,
    soft: bool,
    skip: np.ndarray | None = None,
    angles: np.ndarray | None = None,
) -> Output:
    """Run the detector on input words (B, J, M, 2). The results, and any `angles` (B, J, N), are by antenna."""
    loaded, linear = split(coefficients)
    level = loaded.level[:, None]
    skip = None if skip is None else loaded.by_level(skip)
    nulled, over = equalise(y, loaded.f, loaded.exponent, words, words.ybar_bits)
    if angles is not None:  # each vector is then searched as a channel of its own
        angles = np.take_along_axis(angles, np.argsort(level), 2)
        nulled = turned_back(words, nulled, angles, words.ybar_bits).reshape(-1, 1, *nulled.shape[2:])
        loaded, linear = split(_turned(coefficients, angles, words))
        skip = None if skip is None else skip.repeat(y.shape[1], axis=0)
    found = tree(nulled, loaded.triangle._replace(skip=skip), loaded.llr_boost, survivors, qam, words, linear)
    labels, llr, distance, saturated = (each.reshape(*y.shape[:2], *each.shape[2:]) for each in found)
    return Output(
        np.take_along_axis(labels, level, 2),
        np.broadcast_to(distance[..., None], labels.shape),
        np.stack([at_full_scale(y, words), np.zeros_like(over), over, saturated], axis=-1),
        np.take_along_axis(llr, level[..., None], 2)[..., : qam.bits * soft],
    )
