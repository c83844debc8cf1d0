"""The scale of a slot's coefficients, which the chip finds from a few logs.

Coefficients are scaled by 1/σ, so that path metrics are LLRs. At a high SNR they would then overflow their words. So
the noise is doubled until it reaches a floor, and the LLRs are doubled as often afterwards.
"""

from typing import NamedTuple

import numpy as np

from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from ..host import COLUMNS, LEAST_STEPS
from .arithmetic import LOG_OF_2, LOG_OF_4, as_log, grid_energies
from .inversion import Inverse

ABSENT = 256 * LOG_OF_2
"""Above any log. It stands for that of an unused layer, where the least is wanted."""
_LOG_ERROR = 2  # steps, by which a difference of two logs may fall short
_YBAR_PEAK = 4  # no part of ȳ is over this many norms of the channel


def energy_logs(qam: Constellation) -> np.ndarray:
    """The log of Es, for each number of bits that a layer can skip."""
    return as_log(grid_energies(qam))


class Margins(NamedTuple):
    """What to add to the log of an energy, to get that of the noise variance at which a word just holds it."""

    r: int
    """R fills its word, from the strongest column on its grid."""
    ybar: int
    """ȳ fills its word, from the strongest column."""
    span: int
    """A residual's word spans `COLUMNS` norms of the strongest column on its grid."""
    resolution: int
    """`LEAST_STEPS` steps of a residual span the weakest d."""


def margins(words: WordLengths, tx: int, headroom: int) -> Margins:
    """For `tx` layers, if R is to keep `headroom` bits free."""
    nearest = LOG_OF_2 // 2  # the last two are aims, which the doubled noise may miss on either side
    return Margins(
        r=LOG_OF_4 * (words.r_frac - (words.r_bits - 1 - headroom)) + _LOG_ERROR,
        ybar=LOG_OF_4 * (words.r_frac - (words.ybar_bits - 1)) + int(as_log(tx * _YBAR_PEAK**2)),
        span=LOG_OF_4 * (words.residual_frac - words.residual_bits) + int(as_log(COLUMNS**2)) - nearest,
        resolution=LOG_OF_4 * words.residual_frac - int(as_log(LEAST_STEPS**2)) - nearest,
    )


class Scale(NamedTuple):
    """For each of B channels."""

    llr_boost: np.ndarray
    """How often the noise was doubled."""
    log_gain: np.ndarray
    """The log of the power gain that takes the doubled noise to 1."""


def choose_scale(
    words: WordLengths, inverse: Inverse, log_energies: np.ndarray, log_weakest: np.ndarray, headroom: int
) -> Scale:
    """From the log of each layer's Es (B, N), or `ABSENT`, and that of the weakest d² on its grid (B)."""
    margin = margins(words, log_energies.shape[1], headroom)
    log_column = inverse.log_peak - log_energies.min(axis=1)
    word_floor = np.maximum(log_column + margin.r, inverse.log_peak + margin.ybar)
    span_floor = np.minimum(log_column + margin.span, log_weakest + margin.resolution)
    shortfall = np.maximum(word_floor, span_floor) - inverse.log_noise
    llr_boost = -(-np.maximum(shortfall, 0) // LOG_OF_2)
    return Scale(llr_boost, -inverse.log_noise - LOG_OF_2 * llr_boost)


def row_exponent(words: WordLengths, log_largest: np.ndarray, frac: int) -> np.ndarray:
    """The least exponent for a row of the equaliser, if no entry's power has more than this log.

    `frac` is the fraction bits of the equaliser's results.
    """
    whole_bits = words.f_bits - 1 - (words.f_shift + frac)  # of a mantissa
    return (-(-log_largest // LOG_OF_4) - whole_bits).clip(0, words.max_exponent)
