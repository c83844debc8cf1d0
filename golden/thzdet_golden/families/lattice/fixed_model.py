"""The `-lattice` trees in integers, bit for bit what the hardware computes."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.arithmetic import round_shift, saturate, square
from ...common.chip.arithmetic import shifted
from ...common.fixed_model import Output, at_full_scale, equalise
from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from ..tree import float_model as tree
from ..tree.coefficients import LARGEST_GAP, THRESHOLD_BITS
from ..tree.fixed_model import LEAST_BITS, is_saturated, joined_words, linear_llr_words, true_size
from .coefficients import (
    SLACK_FRAC,
    SLACK_UNIT,
    LatticeCoefficients,
    largest_whole,
    linear_format,
    offset_bits,
    slack_factor,
)
from .decomposition import window_of
from .float_model import Ranked, centres_of, clipped, ranked, slack, times, weigh


class Centred(NamedTuple):
    """Each is (B, J, N, 2), by level."""

    centres: np.ndarray
    offsets: np.ndarray
    """The estimates less the centres."""
    samples: np.ndarray
    """R times the offsets, which is what the tree searches."""
    overflowed: np.ndarray
    """(B, J) Whether an offset or a sample did not fit its word."""


def centred(loaded: LatticeCoefficients, z: np.ndarray, qam: Constellation, words: WordLengths) -> Centred:
    """From the linear estimates of the coordinates, (B, J, N, 2)."""
    levels = z.shape[2]
    centres = centres_of(np.minimum(z >> words.z_frac, largest_whole(words)), loaded.mixed, loaded.odd)
    offsets, far = saturate(z - (centres << words.z_frac), offset_bits(qam, words))
    R = np.zeros((len(z), levels, levels, 2), np.int64)
    R[:, *np.tril_indices(levels, -1)] = loaded.b
    R[:, range(levels), range(levels), 0] = loaded.r
    samples, large = saturate(round_shift(times(R, offsets), words.z_frac), words.ybar_bits)
    return Centred(centres, offsets, samples, far | large)


def linear_estimate(
    loaded: LatticeCoefficients, given: Centred, qam: Constellation, words: WordLengths
) -> np.ndarray:
    """(B, J, N, 2) By antenna, the symbols' linear estimates times their precision."""
    bits, frac = linear_format(qam, words)
    coordinates = (given.centres << frac) + round_shift(given.offsets, words.z_frac - frac)
    z = saturate(times(loaded.basis, coordinates), bits)[0]
    return shifted(z * loaded.precision[:, None, :, None], -frac)


class Searched(NamedTuple):
    """The detector's output, and the steps that led to it."""

    labels: np.ndarray
    """(B, J, N) By antenna, as are the LLRs."""
    llr: np.ndarray
    given: Centred
    paths: tree.Survivors
    """As the tree left them."""
    outside: np.ndarray
    """(B, J, K) Which of those have a symbol beyond the constellation."""
    best: Ranked
    saturated: np.ndarray
    """(B, J) Whether the distance of the tree's best path did."""


def search(
    loaded: LatticeCoefficients,
    z: np.ndarray,
    lost: np.ndarray,
    survivors: int,
    qam: Constellation,
    words: WordLengths,
) -> Searched:
    """From the equaliser's result, and (B, J) whether that overflowed. Any overflow makes all LLRs of a vector 0."""
    window = window_of(qam)
    R = loaded.triangle(qam)
    given = centred(loaded, z, qam, words)
    squared = partial(square, shift=words.residual_shift, bits=words.residual_bits)
    paths = tree.tree(given.samples, R, survivors, window, squared)
    least = paths.distances[..., 0]

    coordinates = given.centres[:, :, None] + window.point(paths.positions)
    x, outside = clipped(times(loaded.basis, coordinates), qam.side)
    behind = true_size(paths.distances - least[..., None], loaded.llr_boost, words, THRESHOLD_BITS)
    shortfall = slack(x, loaded.weighted, qam) // SLACK_UNIT * slack_factor(qam) >> SLACK_FRAC
    best = ranked(x, behind + shortfall, outside, qam)
    start = true_size(least, loaded.llr_boost, words, LEAST_BITS)
    gaps, margin = weigh(best, start, behind[..., 1:], loaded.threshold, LARGEST_GAP)

    estimate = linear_estimate(loaded, given, qam, words)
    linear = linear_llr_words(estimate, loaded.precision, 0 * loaded.d, qam, words)
    labels, llr = joined_words(best.positions, gaps, linear, margin, loaded.ceiling, qam, words)
    llr = np.where((lost | given.overflowed)[..., None, None], 0, llr)
    saturated = is_saturated(least, tree.residuals(given.samples, R, paths, window), words)
    return Searched(labels, llr, given, paths, outside, best, saturated)


def detect_integers(
    loaded: LatticeCoefficients,
    y: np.ndarray,
    survivors: int,
    qam: Constellation,
    words: WordLengths,
    soft: bool,
) -> Output:
    """Run the detector on input words (B, J, M, 2)."""
    z, over = equalise(y, loaded.f, loaded.exponent, words)
    found = search(loaded, z, over, survivors, qam, words)
    return Output(
        found.labels,
        np.broadcast_to(found.paths.distances[..., :1], found.labels.shape),
        np.stack([at_full_scale(y, words), over, found.given.overflowed, found.saturated], axis=-1),
        found.llr[..., : qam.bits * soft],
    )
