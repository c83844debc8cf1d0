"""What the chip knows of each layer's linear MMSE estimate: its precision, and its SINR."""

import numpy as np

from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from ..arithmetic import round_shift
from ..demapper import PRECISION_WHOLE_BITS
from .arithmetic import LOG_OF_2, log2, saturate_symmetric, unbiasing
from .inversion import Inverse, diagonal_of
from .scaling import energy_logs

SINR_BITS = 8
SINR_STEP_DB = 0.5
SINR_FACTOR_FRAC = 10
SINR_FACTOR = round(10 * np.log10(2) / LOG_OF_2 / SINR_STEP_DB * 2**SINR_FACTOR_FRAC)
"""From a log to steps of `SINR_STEP_DB`."""
LOG_LARGEST_PRECISION = PRECISION_WHOLE_BITS * LOG_OF_2 - 1
"""The last log under what a precision's word holds."""


def log_ratios(words: WordLengths, inverse: Inverse) -> np.ndarray:
    """(B, N) For each antenna, the log of 1 + SINR, which is 1/(σ² P_nn). λ must be the noise."""
    log_diagonal = log2(-diagonal_of(inverse.A), words.p_bits - 1)
    return (inverse.log_unit - inverse.log_noise)[:, None] - log_diagonal


def log_precisions(qam: Constellation, ratios: np.ndarray, skip: np.ndarray) -> np.ndarray:
    """The log of each precision on its layer's grid, as far as its word goes, from its `log_ratios`."""
    return np.minimum(ratios - energy_logs(qam)[skip], LOG_LARGEST_PRECISION)


def sinr_words(ratios: np.ndarray) -> np.ndarray:
    """Each SINR in steps of `SINR_STEP_DB`, from its `log_ratios`."""
    in_steps = round_shift((ratios - unbiasing(ratios)) * SINR_FACTOR, SINR_FACTOR_FRAC)
    return saturate_symmetric(in_steps, SINR_BITS)
