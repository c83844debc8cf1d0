"""The scale of a slot's coefficients, which the chip finds from a few logs."""

import numpy as np

from ..fixed.host import COLUMNS, LEAST_STEPS
from ..spec.words import WordLengths
from .arithmetic import AMPLITUDE, POWER

NONE = 1 << 13  # above any log


def margins(words: WordLengths, tx: int, headroom: int) -> tuple[int, int, int, int]:
    """What to add to logs, to get those of variances of the noise at which:

    R fills its words, from the strongest column on the grid; ȳ fills its word, from the strongest column;
    a residual's word spans `COLUMNS` of the former; and `LEAST_STEPS` of a residual span the weakest d.
    R keeps `headroom` bits free. No part of ȳ is over four times the channel's norm.
    """
    return (
        AMPLITUDE * (words.r_frac - words.r_bits + 1 + headroom) + 2,
        AMPLITUDE * (words.r_frac - words.ybar_bits + 3) + round(POWER * np.log2(tx)),
        AMPLITUDE * (words.residual_frac - words.residual_bits + COLUMNS.bit_length() - 1) - POWER // 2,
        AMPLITUDE * (words.residual_frac - LEAST_STEPS.bit_length() + 1) - POWER // 2,
    )


def boosted(
    words: WordLengths,
    noise: np.ndarray,
    peak: np.ndarray,
    energies: np.ndarray,
    weakest: np.ndarray,
    headroom: int,
) -> tuple[np.ndarray, np.ndarray]:
    """How often the noise is doubled before it sets the scale, and the log of that scale.

    `energies` (B, N) has the log of each layer's grid energy, or `NONE`.
    """
    fit, spread, span, steps = margins(words, energies.shape[1], headroom)
    column = peak - energies.min(axis=1)
    floor = np.maximum(np.maximum(column + fit, peak + spread), np.minimum(column + span, weakest + steps))
    boost = np.maximum(-((noise - floor) // POWER), 0)
    return boost, AMPLITUDE * words.r_frac - noise - POWER * boost
