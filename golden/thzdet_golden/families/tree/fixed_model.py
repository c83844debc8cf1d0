"""The `tree` detectors in integers, bit for bit what the hardware computes."""

from functools import partial

import numpy as np

from ...common.arithmetic import round_shift, square
from ...common.fixed_model import Output, at_full_scale, equalise
from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from . import float_model as search
from .coefficients import TreeCoefficients
from .float_model import Triangle


def tree(
    y: np.ndarray, R: Triangle, boost: np.ndarray, survivors: int, qam: Constellation, words: WordLengths
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From nulled samples (B, J, N, 2): labels and LLRs by level, the winner's distance, and whether it saturated."""
    squared = partial(square, shift=words.residual_shift, bits=words.residual_bits)
    paths = search.tree(y, R, survivors, qam, squared)
    left = search.residuals(y, R, paths, qam)

    # LLRs need residuals and spacings no finer and no larger than the squarer takes them.
    top = 1 << words.residual_bits
    coarse = (left >> words.residual_shift).clip(-top, top - 1)
    spacing = np.minimum(round_shift(2 * R.d, words.residual_shift), 2 * top - 1)
    twice = search.reliability(paths, coarse, spacing, qam, partial(squared, shift=0))
    size = round_shift(abs(twice) << boost[:, None, None, None], max(words.llr_shift, 0) + 1)
    llr = np.sign(twice) * np.minimum(size, (1 << words.llr_bits - 1) - 1)
    # On a dead level, any child but the first adds a saturated square in place of its own.
    own = squared(left).sum(axis=-1)
    saturated = (own.max(axis=-1) >= words.largest_square) | (paths.distances[..., 0] > own.sum(axis=-1))
    return qam.label(paths.positions[:, :, 0]), llr, paths.distances[..., 0], saturated


def detect_integers(
    loaded: TreeCoefficients,
    y: np.ndarray,
    survivors: int,
    qam: Constellation,
    words: WordLengths,
    soft: bool,
    skip: np.ndarray | None = None,
) -> Output:
    """Run the detector on input words (B, J, M, 2). The results are in the order of the antennas."""
    nulled, over = equalise(y, loaded.f, loaded.exponent, words, words.ybar_bits)
    R = loaded.triangle._replace(skip=None if skip is None else loaded.by_level(skip))
    labels, llr, distance, saturated = tree(nulled, R, loaded.llr_boost, survivors, qam, words)
    level = loaded.level[:, None]
    return Output(
        np.take_along_axis(labels, level, 2),
        np.broadcast_to(distance[..., None], labels.shape),
        np.stack([at_full_scale(y, words), np.zeros_like(over), over, saturated], axis=-1),
        np.take_along_axis(llr, level[..., None], 2)[..., : qam.bits * soft],
    )
