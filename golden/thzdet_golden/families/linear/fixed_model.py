"""`mmse` in integers, bit for bit what the hardware computes."""

import numpy as np

from ...common.arithmetic import rescaled
from ...common.demapper import SLOPE_BITS, EstimateWord, demap_words, labels_of
from ...common.fixed_model import Output, at_full_scale, equalise
from ...common.turning import turned_back
from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from .coefficients import LinearCoefficients


def decide(
    estimate: np.ndarray, precision: np.ndarray, skip: np.ndarray, qam: Constellation, words: WordLengths
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Labels, LLRs and residuals, from estimates (B, J, N, 2) and each layer's precision and skipped bits (B, N)."""
    found = demap_words(estimate, precision, skip, qam, words)
    frac = EstimateWord.of(qam, words).frac - SLOPE_BITS
    sizes = rescaled(found.sizes, frac, words.llr_frac, words.llr_bits - 1)
    return labels_of(found.ones), np.where(found.ones, sizes, -sizes), found.residual


def detect_integers(
    loaded: LinearCoefficients,
    y: np.ndarray,
    qam: Constellation,
    words: WordLengths,
    soft: bool,
    skip: np.ndarray | None = None,
    angles: np.ndarray | None = None,
) -> Output:
    """Run the detector on input words (B, J, M, 2), and with any `angles` (B, J, N) of their layers."""
    bits = EstimateWord.of(qam, words).bits
    estimate, over = equalise(y, loaded.f, loaded.exponent, words, bits)
    if angles is not None:
        estimate = turned_back(words, estimate, angles, bits)
    skip = np.zeros_like(loaded.precision) if skip is None else skip
    labels, llr, residual = decide(estimate, loaded.precision, skip, qam, words)
    never = np.zeros_like(over)
    saturated = np.stack([at_full_scale(y, words), over, never, never], axis=-1)
    return Output(labels, residual, saturated, llr[..., : qam.bits * soft])
