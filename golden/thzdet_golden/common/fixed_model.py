"""What the bit-accurate detectors of all families share: the words that go in and come out, and the equaliser."""

from typing import NamedTuple

import numpy as np

from ..spec.link import Link
from ..spec.words import LLR_SCALE_FRAC, WordLengths
from .arithmetic import magnitude, round_shift, saturate

SATURATIONS = ("y", "z", "ybar", "distance")
Traced = dict[str, np.ndarray]
"""A vector's signals by name. What follows a name's last dot is that of its format, as in ``level1.distance``."""
Ranges = list[tuple[str, np.ndarray, int]]
"""For some signals: a name, the values, and the bits of their magnitude."""


class Output(NamedTuple):
    """What a fixed-point detector finds for B channels with J vectors each."""

    labels: np.ndarray
    """(B, J, ΣS_i)"""
    distances: np.ndarray
    """(B, J, ΣS_i) The distance of the candidate that each symbol was taken from; from `mmse`, its residual."""
    saturated: np.ndarray
    """(B, J, 4) For each of `SATURATIONS`, whether the vector overflowed; for y, whether it is at full scale."""
    llr: np.ndarray
    """(B, J, ΣS_i, bits) If asked for; zero from a detector that has none."""


def quantise_llr(words: WordLengths, llr: np.ndarray) -> np.ndarray:
    """LLRs rounded and saturated to their word."""
    top = (1 << words.llr_bits - 1) - 1
    return np.rint(np.clip(llr * 2.0**words.llr_frac, -top, top)).astype(np.int64)


def prior_words(words: WordLengths, llr_scale: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """A-priori LLRs (B, J, ΣS_i, bits) as the core takes them."""
    return quantise_llr(words, prior / llr_scale[:, None, :, None])


def true_llr(words: WordLengths, llr_scale: np.ndarray, llr: np.ndarray) -> np.ndarray:
    """The core's LLR words (B, J, ΣS_i, bits) as ln(P1/P0), in the steps and the range of a word."""
    step = 2.0**-words.llr_frac
    if (llr_scale == 1).all():
        return llr * step
    return quantise_llr(words, llr * (step * llr_scale[:, None, :, None])) * step


def scaled_llr(words: WordLengths, llr: np.ndarray, scale: int) -> np.ndarray:
    """A detector's LLR words as they leave a core with `llr_scaling`. `scale` is its register, with the sign."""
    size = np.minimum(round_shift(abs(llr * scale), LLR_SCALE_FRAC), (1 << words.llr_bits - 1) - 1)
    return np.sign(llr * scale) * size


def stream_constants(link: Link, words: WordLengths) -> tuple[np.ndarray, np.ndarray]:
    """Each stream's gain, which takes z to its grid, and its step, which is one unit of that grid in z.

    A step has a fraction bit for each bit of an axis, since cancellation multiplies its error.
    """
    ratios = link.amplitudes / link.amplitudes[0]
    gains = np.rint(2.0**words.gain_bits / ratios)
    steps = np.rint(2.0 ** (words.z_frac + link.constellation.axis_bits) * ratios)
    return gains.astype(np.int64), steps.astype(np.int64)


def quantise(words: WordLengths, y_gain: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Received samples (B, J, M) as input words (B, J, M, 2): a half goes to even, and overflow saturates."""
    scaled = np.stack([y.real, y.imag], axis=-1) * y_gain[:, None, None, None]
    top = 1 << words.y_bits - 1
    return np.rint(np.clip(scaled, -top, top - 1)).astype(np.int64)


def at_full_scale(y: np.ndarray, words: WordLengths) -> np.ndarray:
    """(B, J) Whether any input word of a vector is the largest or the most negative."""
    return magnitude(y).max(axis=(2, 3)) == (1 << words.y_bits - 1) - 1


def equalise(
    y: np.ndarray, f: np.ndarray, exponent: np.ndarray, words: WordLengths, bits: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """``z = F y`` for y (B, J, M, 2), mantissas f (B, N, M, 2) and row exponents (B, N).

    An exponent above `max_exponent` counts as `max_exponent`. The result has these `bits`, or `sum_bits`.
    """
    yr, yi = np.moveaxis(y, -1, 0)
    fr, fi = np.moveaxis(f, -1, 0).mT
    total = np.stack([yr @ fr - yi @ fi, yr @ fi + yi @ fr], axis=-1)
    shift = words.f_shift - np.minimum(exponent, words.max_exponent)
    return saturate(round_shift(total, shift[:, None, :, None]), bits or words.sum_bits)
