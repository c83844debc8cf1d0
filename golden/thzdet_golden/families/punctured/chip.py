"""The equaliser F and every root's punctured factor, as a core with slots makes them. Tables are by [root, layer]."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...common.arithmetic import round_shift
from ...common.chip.arithmetic import (
    GUARD_BITS,
    LOG_OF_2,
    LOG_OF_4,
    LONGEST_SHIFT,
    UNBIASING_LOGS,
    amplitude,
    divide_by_sqrt,
    fraction_product,
    grid_energies,
    log2,
    reciprocal_sqrt,
    saturate_symmetric,
)
from ...common.chip.estimates import Estimates, Slot
from ...common.chip.inversion import (
    CONJUGATE,
    Inverse,
    PivotStep,
    adjoint,
    diagonal_of,
    mmse_inverse,
    product,
)
from ...common.chip.scaling import ABSENT, choose_scale, energy_logs, row_exponent
from ...spec.constellation import Constellation
from ...spec.kinds import Kind
from ...spec.words import ALPHA_EXTRA_BITS, LLR_GAIN_BITS, LLR_GAIN_FRAC, WordLengths
from .coefficients import Coefficients

SHARE_FRAC = 8
"""The fraction bits of a layer's *share* λ/d², which is the mean square error of its MMSE estimate."""
RATIO_FRAC = 12
"""The fraction bits of the ratio of two layers' grid steps."""
STEP_EXTRA_FRAC = 4
"""The fraction bits that d keeps beyond its own, once that ratio has multiplied it."""
HEADROOM_BITS = 1
"""What R̊'s words keep free, since `assd` scales its rows up."""
NO_SHARE = 2 * len(UNBIASING_LOGS) - 1
"""Minus the log of a share so small that it rounds to 0."""


def ridge_drop(qam: Constellation, words: WordLengths) -> int:
    """Without `assd`, λ is the noise over 2^this: the least at which z holds the noise of any channel."""
    spare_bits = words.z_bits - words.z_frac - 1 - qam.axis_bits
    return max(2 * spare_bits - 1, 0)


@cache
def grid_gains(qam: Constellation, words: WordLengths) -> np.ndarray:
    """√Es for each number of bits that a layer can skip, with `f_bits` fraction bits."""
    return np.rint(2.0**words.f_bits * np.sqrt(grid_energies(qam))).astype(np.int64)


@cache
def step_ratios(qam: Constellation) -> np.ndarray:
    """A root's grid step over a layer's, by [root's skip, layer's skip]."""
    energies = grid_energies(qam)
    return np.rint(2.0**RATIO_FRAC * np.sqrt(energies / energies[:, None])).astype(np.int64)


def bias_frac(words: WordLengths) -> int:
    """The fraction bits to which the weights of `assd`'s term are rounded, from a share times two entries of R̊."""
    return min(words.bias_frac, SHARE_FRAC + 2 * words.r_frac - 1)


def equaliser(
    qam: Constellation, words: WordLengths, given: Estimates, inverse: Inverse, diagonal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mantissas and exponents of the MMSE equaliser ``F = √Es · P Hᴴ``. `diagonal` (B, N) is that of s²P.

    No entry of row n is over √(Es·P_nn), which gives its exponent.
    """
    frac = words.p_bits - 1
    log_largest = log2(diagonal, frac) - inverse.log_unit[:, None] + energy_logs(qam)[given.skip]
    exponent = row_exponent(words, log_largest, words.z_frac)
    f_frac = words.f_shift + words.z_frac
    shift = (inverse.log_unit[:, None] // LOG_OF_2 + exponent + frac - f_frac).clip(1, LONGEST_SHIFT)
    weights = round_shift(inverse.A * -grid_gains(qam, words)[given.skip][..., None, None], words.f_bits)
    f = round_shift(product(weights, adjoint(given.H)), shift[..., None, None])
    return saturate_symmetric(f, words.f_bits), exponent


def puncture(words: WordLengths, inverse: Inverse, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each root t and layer n: the *slope* ``b/d = −P_nt / P_tt``, and the log of ``d² = 1/(P_nn − |P_nt|²/P_tt)``.

    A slope has the width of a fraction, but `ridge_bits` whole bits.
    """
    bits = words.p_bits
    others = ~np.eye(diagonal.shape[1], dtype=bool)[..., None]
    root = reciprocal_sqrt(diagonal, bits, words.ridge_bits)
    u = divide_by_sqrt(inverse.A.swapaxes(1, 2) * others, root, bits)
    explained = round_shift(fraction_product(u, u, bits).sum(axis=-1), GUARD_BITS)
    least = (1 << bits - 1) >> 2 * inverse.ridge_shift
    rest = np.maximum(diagonal[:, None] - explained, least[:, None, None])
    slopes = divide_by_sqrt(u >> words.ridge_bits, root, bits)
    return slopes, inverse.log_unit[:, None, None] - log2(rest, bits - 1)


class Factors(NamedTuple):
    """The words of every root's factor, as in `Coefficients`, and the `share` of each layer."""

    d: np.ndarray
    b: np.ndarray
    own: np.ndarray
    share: np.ndarray


def factors(
    qam: Constellation,
    words: WordLengths,
    skip: np.ndarray,
    slopes: np.ndarray,
    log_squares: np.ndarray,
    log_inverse_shares: np.ndarray,
) -> Factors:
    """From the logs of each scaled d² on its grid, and of its d²/λ.

    `assd` folds a layer's −λ|x|² into its row: nulling takes √k·d, and the search d/√k. A share of 0 leaves d as it is.
    """
    log_inverse_shares = log_inverse_shares.clip(1, NO_SHARE)
    share = amplitude(-2 * log_inverse_shares, SHARE_FRAC, SHARE_FRAC)
    log_k = UNBIASING_LOGS[np.minimum(log_inverse_shares, len(UNBIASING_LOGS) - 1)]
    own = np.maximum(amplitude(log_squares + log_k, words.r_bits - 1, words.r_frac), 1)
    d = np.maximum(own - round_shift(own * share, SHARE_FRAC), 1)

    ratios = step_ratios(qam)[skip[..., None], skip[:, None]]
    on_roots_grid = round_shift(own * ratios, RATIO_FRAC - STEP_EXTRA_FRAC)
    slope_frac = words.p_bits - 1 - words.ridge_bits
    b = round_shift(slopes * on_roots_grid[..., None], slope_frac + STEP_EXTRA_FRAC)
    return Factors(d, saturate_symmetric(b, words.r_bits), own, share)


def bias_weights(words: WordLengths, found: Factors, log_ridges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Coefficients.g` and `alpha`, for the log of the scaled λ on each root's grid (B, N)."""
    drop = SHARE_FRAC + 2 * words.r_frac - bias_frac(words)
    alpha_bits = words.bias_bits + ALPHA_EXTRA_BITS
    top = (1 << alpha_bits) - 1
    shared = found.b * found.share[..., None]
    g = saturate_symmetric(round_shift(shared * found.own[..., None], drop) * CONJUGATE, words.bias_bits)
    root_weight = np.minimum(round_shift((shared * found.b).sum(axis=-1), drop).sum(axis=-1), top)
    curvature = np.minimum(root_weight + amplitude(2 * log_ridges, alpha_bits, bias_frac(words)), top)
    return g, np.stack([curvature, root_weight], axis=-1)


def llr_gains() -> np.ndarray:
    """The LLR gain for each `llr_boost`, as far as the first that saturates its word."""
    boosts = np.arange(LLR_GAIN_BITS - LLR_GAIN_FRAC + 1)
    return np.minimum(1 << boosts + LLR_GAIN_FRAC, (1 << LLR_GAIN_BITS) - 1)


def decompose(qam: Constellation, words: WordLengths, kind: Kind, given: Estimates, step: PivotStep) -> Slot:
    """What a slot holds for each of these channels. `step` is the readable `pivot_step`, or its kernel."""
    blocks, tx = given.skip.shape
    inverse = mmse_inverse(words, given, 0 if kind.augmented else ridge_drop(qam, words), step)
    diagonal = np.maximum(-diagonal_of(inverse.A), 1)
    f, exponent = equaliser(qam, words, given, inverse, diagonal)
    slopes, log_squares = puncture(words, inverse, diagonal)

    others = ~np.eye(tx, dtype=bool)
    log_energies = energy_logs(qam)[given.skip]
    on_grid = log_squares - log_energies[:, None]
    log_weakest = np.where(given.used[:, None] & given.used[..., None] & others, on_grid, ABSENT).min(
        axis=(1, 2)
    )
    scale = choose_scale(
        words, inverse, np.where(given.used, log_energies, ABSENT), log_weakest, HEADROOM_BITS
    )

    log_inverse_shares = np.where(
        others & kind.augmented, log_squares - inverse.log_ridge[:, None, None], NO_SHARE
    )
    found = factors(
        qam, words, given.skip, slopes, on_grid + scale.log_gain[:, None, None], log_inverse_shares
    )
    g, alpha = bias_weights(words, found, (inverse.log_ridge + scale.log_gain)[:, None] - log_energies)

    unmarked = np.zeros(blocks, np.uint8)
    extras = slice(tx if kind.augmented else 0)
    loaded = Coefficients(
        y_gain=given.y_gain,
        f=f,
        exponent=exponent,
        d=found.d,
        b=found.b,
        shift=np.zeros((blocks, 1), np.int64),
        llr_gain=llr_gains().take(scale.llr_boost[:, None], mode="clip"),
        own=found.own[:, extras, extras],
        g=g[:, extras, extras],
        alpha=alpha[:, extras],
        regularised=unmarked,
        singular=unmarked,
        llr_scale=np.ones((blocks, tx)),
        limited=unmarked,
    )
    return Slot(loaded, inverse.singular, 2.0 ** (words.r_frac + scale.log_gain / LOG_OF_4))
