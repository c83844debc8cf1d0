"""F and the punctured factors, as the chip makes them. Tables are by [root, layer]."""

from functools import cache

import numpy as np

from ..fixed.arithmetic import round_shift
from ..fixed.coefficients import Coefficients
from ..spec.constellation import Constellation
from ..spec.kinds import Kind
from ..spec.words import ALPHA_EXTRA_BITS, LLR_GAIN_BITS, LLR_GAIN_FRAC, WordLengths
from . import sweeps
from .arithmetic import (
    AMPLITUDE,
    GUARD,
    MAX_SHIFT,
    POWER,
    antilog,
    clipped,
    energies,
    energy_logs,
    log,
    over_root,
    reciprocal_root,
    times,
)
from .estimates import Estimates, Slot
from .scaling import NONE, boosted

SHARE_FRAC, RATIO_FRAC, OWN_FRAC = 8, 12, 4
K_LOGS = np.rint(-POWER * np.log2(1 - 2.0 ** (-np.arange(256).clip(1) / POWER))).astype(np.int64)
"""The log of k = 1/(1 − share), by minus the log of the share λ/d²."""


def lessened(qam: Constellation, words: WordLengths) -> int:
    """Without `assd`, λ is the noise over 2^this: the least at which z holds the noise of any channel."""
    return max(2 * (words.z_bits - words.z_frac - 1 - qam.axis_bits) - 1, 0)


@cache
def from_unit(qam: Constellation, words: WordLengths) -> np.ndarray:
    """√Es by a layer's skip, with `f_bits` fraction bits."""
    return np.rint(2.0**words.f_bits * np.sqrt(energies(qam))).astype(np.int64)


@cache
def ratios(qam: Constellation) -> np.ndarray:
    """A root's grid step over a layer's, by their skips."""
    return np.rint(2.0**RATIO_FRAC * np.sqrt(energies(qam) / energies(qam)[:, None])).astype(np.int64)


def weight_shift(words: WordLengths) -> int:
    """From a product of two entries of R̊ and a share, to a weight of `assd`'s term."""
    return max(SHARE_FRAC + 2 * words.r_frac - words.bias_frac, 1)


def _equaliser(
    qam: Constellation, words: WordLengths, given: Estimates, inverse: sweeps.Inverse, diagonal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``F = P Hᴴ`` on each layer's grid. No entry of row n is over √P_nn, which gives its exponent."""
    largest = log(diagonal) - inverse.unit[:, None] + energy_logs(qam)[given.skip]
    whole = words.z_frac + words.f_shift
    exponent = (-(-largest // AMPLITUDE) + whole - words.f_bits + 1).clip(0, words.max_exponent)
    shift = (inverse.unit[:, None] // POWER - whole + exponent).clip(1, MAX_SHIFT)
    weights = round_shift(inverse.A * -from_unit(qam, words)[given.skip][..., None, None], words.f_bits)
    f = round_shift(sweeps.product(weights, sweeps.adjoint(given.H)), shift[..., None, None])
    return clipped(f, words.f_bits), exponent


def _punctures(
    words: WordLengths, inverse: sweeps.Inverse, diagonal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each root t and layer n: −a = −P_nt/P_tt, with `ridge_bits` whole bits, and the log of d²."""
    bits, others = words.p_bits, ~np.eye(diagonal.shape[1], dtype=bool)[..., None]
    k, r = (each[..., None, None] for each in reciprocal_root(diagonal, bits, words.ridge_bits))
    u = over_root(inverse.A.swapaxes(1, 2) * others, k, r, bits)
    left = diagonal[:, None] - round_shift(times(u, u, bits).sum(axis=-1), GUARD)
    left = np.maximum(left, (1 << bits - 1 >> 2 * inverse.ridge)[:, None, None])
    return over_root(u >> words.ridge_bits, k, r, bits), inverse.unit[:, None, None] - log(left)


def decompose(
    qam: Constellation, words: WordLengths, kind: Kind, given: Estimates, step: sweeps.Step
) -> Slot:
    inverse = sweeps.invert(words, given, 0 if kind.augmented else lessened(qam, words), step)
    (blocks, count), used = given.skip.shape, given.used
    diagonal, others = np.maximum(-inverse.A[:, range(count), range(count), 0], 1), ~np.eye(count, dtype=bool)
    f, exponent = _equaliser(qam, words, given, inverse, diagonal)
    slopes, squares = _punctures(words, inverse, diagonal)

    energy = energy_logs(qam)[given.skip]
    on_grid = squares - energy[:, None]
    weakest = np.where(used[:, None] & used[..., None] & others, on_grid, NONE).min(axis=(1, 2))
    boost, scale = boosted(words, inverse.noise, inverse.peak, np.where(used, energy, NONE), weakest, 1)

    # `assd` folds each layer's −λ|x|² into its row. Otherwise the share is 0, and k is 1.
    short = np.where(others & kind.augmented, squares - inverse.weight[:, None, None], NONE).clip(
        1, len(K_LOGS) * 2 - 1
    )
    share = antilog(AMPLITUDE * SHARE_FRAC - 2 * short, SHARE_FRAC)
    k = K_LOGS[np.minimum(short, len(K_LOGS) - 1)]
    own = np.maximum(antilog(on_grid + k + scale[:, None, None], words.r_bits - 1), 1)
    d = np.maximum(own - round_shift(own * share, SHARE_FRAC), 1)
    steps = round_shift(own * ratios(qam)[given.skip[..., None], given.skip[:, None]], RATIO_FRAC - OWN_FRAC)
    b = clipped(
        round_shift(slopes * steps[..., None], words.p_bits - 1 - words.ridge_bits + OWN_FRAC), words.r_bits
    )

    shared, drop, top = b * share[..., None], weight_shift(words), words.bias_bits + ALPHA_EXTRA_BITS
    g = clipped(round_shift(shared * own[..., None], drop) * sweeps.CONJUGATE, words.bias_bits)
    sums = np.minimum(round_shift((shared * b).sum(axis=-1), drop).sum(axis=-1), (1 << top) - 1)
    own_ridge = 2 * ((inverse.weight + scale)[:, None] - energy) + AMPLITUDE * (SHARE_FRAC - drop)
    alpha = np.stack([np.minimum(sums + antilog(own_ridge, top), (1 << top) - 1), sums], axis=-1)
    none, extras = np.zeros(blocks, np.uint8), slice(count * kind.augmented)
    loaded = Coefficients(
        y_gain=given.y_gain,
        f=f,
        exponent=exponent,
        d=d,
        b=b,
        shift=np.zeros((blocks, 1), np.int64),
        llr_gain=np.minimum(
            1 << np.minimum(boost[:, None] + LLR_GAIN_FRAC, LLR_GAIN_BITS), (1 << LLR_GAIN_BITS) - 1
        ),
        own=own[:, extras, extras],
        g=g[:, extras, extras],
        alpha=alpha[:, extras],
        regularised=none,
        singular=none,
        llr_scale=np.ones((blocks, count)),
        limited=none,
    )
    return Slot(loaded, inverse.singular, 2.0 ** (scale / AMPLITUDE))
