"""Interference rejection on chip: the inverse of the noise's covariance, folded into each channel that follows it.

A packet brings vectors v and a *loading* σ², which stand for the covariance ``R = σ²I + Σ v vᴴ``. The core inverts
that as it does a Gram matrix, and keeps the *weights* ``Q = ν R⁻¹``. The power of two ν is such that ‖Q‖ ≤ 1.

Each channel then gets *weighted columns* ``G = Q H``. With GᴴH for its Gram matrix, ν for its noise, and G for H in
its equaliser, the decomposition is that of the whitened channel, and its equaliser takes y as it comes.
"""

from typing import NamedTuple

import numpy as np

from ...spec.words import WordLengths
from ..arithmetic import round_shift
from .arithmetic import LOG_OF_2, amplitude, bit_length, log2, saturate_symmetric
from .estimates import WEIGHTED_FRAC, Estimates, noise_bits
from .inversion import CONJUGATE, PivotStep, diagonal_of, hermitian_from_lower, mmse_inverse, product

_WHOLE_LOADING = 0
"""As a `ridge_drop`: the ridge of the inversion is the loading itself."""


def weight_frac(words: WordLengths) -> int:
    """The fraction bits of a weight. It has a bit above the binary point too, so that I is exact."""
    return words.weight_bits - 2


def weighted_bits(words: WordLengths) -> int:
    """The bits of a part of G. Q lengthens no column, but may gather one into fewer antennas."""
    return words.y_bits + 1 + WEIGHTED_FRAC


class Weights(NamedTuple):
    """What the core keeps of each of P covariances."""

    Q: np.ndarray
    """(P, M, M, 2)"""
    log_loading: np.ndarray
    """(P) The log of σ² as it was used: with the noise of rounding, and at least the least ridge."""
    log_floor: np.ndarray
    """(P) The log of about the least power that R has in any direction: one over the largest entry of R⁻¹."""
    log_unit: np.ndarray
    """(P) The log of ν."""
    coloured: np.ndarray
    """(P) Whether any vector is not zero. If none is, Q is I, and channels keep their own noise."""


def weights_of(words: WordLengths, vectors: np.ndarray, loading: np.ndarray, step: PivotStep) -> Weights:
    """For the vectors (P, K, M, 2) and the loading (P) of each packet."""
    count, _, rx, _ = vectors.shape
    frac = words.p_bits - 1
    # As a channel with a row vᴴ for each vector, whose Gram matrix is the sum of their outer products.
    rows = Estimates(
        vectors * CONJUGATE, loading, np.full(count, rx), np.zeros((count, rx), int), np.ones(count)
    )
    inverse = mmse_inverse(words, rows, _WHOLE_LOADING, step)

    # Interference from all directions leaves a small inverse. Its norm is at most M times its largest entry.
    largest = np.maximum(-diagonal_of(inverse.A), 0).max(axis=1) | 1  # never 0, which has no log
    doublings = np.maximum(frac - bit_length(largest) - (rx - 1).bit_length(), 0)
    raised = saturate_symmetric(-inverse.A << doublings[:, None, None, None], words.p_bits)
    Q = hermitian_from_lower(round_shift(raised, frac - weight_frac(words)))

    coloured = np.asarray(vectors.any(axis=(1, 2, 3)))
    Q[~coloured] = np.eye(rx, dtype=int)[..., None] * [1 << weight_frac(words), 0]
    log_floor = inverse.log_unit - log2(largest, frac)
    return Weights(Q, inverse.log_noise, log_floor, inverse.log_unit + LOG_OF_2 * doublings, coloured)


def whitened(words: WordLengths, given: Estimates, step: PivotStep) -> Estimates:
    """The channels as the decomposer is given them: with their weighted columns, and with ν for their noise.

    A channel that states more noise than the covariance's floor raises the whole covariance by as much. So one that is
    singular, and has no loading, still gives LLRs of about the right size.
    """
    if not given.interference.size:  # with Q = I, the results are those of the plain columns
        return given
    renews = given.renews
    kept = weights_of(words, given.interference[renews], given.loading[renews], step)
    Q, log_loading, log_floor, log_unit, coloured = (each[renews.cumsum() - 1] for each in kept)
    G = round_shift(product(Q, given.H), weight_frac(words) - WEIGHTED_FRAC)
    log_noise = log_unit + np.maximum(log2(given.noise) - log_floor, 0)
    return given._replace(
        weighted=saturate_symmetric(G, weighted_bits(words)),
        noise=np.where(coloured, amplitude(2 * log_noise, noise_bits(words)), given.noise),
        emphasis=np.where(coloured, 2.0 ** ((log_unit - log_loading) / LOG_OF_2), 1),
    )
