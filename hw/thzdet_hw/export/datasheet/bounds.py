"""The bounds on a core's outputs that its datasheet states."""

import math

import numpy as np

from thzdet_golden.common.chip.linear import SINR_BITS, SINR_STEP_DB
from thzdet_golden.common.chip.whitening import weight_frac
from thzdet_golden.common.fixed_model import scaled_llr
from thzdet_golden.spec.words import WordLengths

from ...formats import Formats
from ...shell.regmap import UNIT_SCALE

SRSRAN_LARGEST = 120
"""The largest finite LLR of srsRAN. It takes 127 for certainty, and allows nothing between."""
_DOUBLING_DB = 10 * math.log10(2)
_SPARE_WEIGHT_BITS = 4
"""Those that the least weight keeps at the strongest interference. With fewer than two, errors set in."""
_SPARE_RIDGE_DB = 20
"""For the signal to stand over the interference, and still lie within the range of the ridge."""


def largest_llr_word(formats: Formats) -> int:
    """Before any scaling."""
    words = formats.words
    return int(min((1 << words.llr_bits - 1) - 1, formats.declared.llr_ceiling() * 2**words.llr_frac))


def srsran_scale(formats: Formats) -> int:
    """The largest LLR_SCALE, up to a factor of 1, at which no LLR that leaves the core is over `SRSRAN_LARGEST`."""
    scales = np.arange(UNIT_SCALE + 1)
    largest = scaled_llr(formats.design.words, scales, largest_llr_word(formats))
    return int(scales[largest <= SRSRAN_LARGEST].max())


def sinr_limits_db(words: WordLengths) -> tuple[int, float]:
    """The strongest column's energy over the noise up to which the reported SINR is right; and the most that it reads.

    The decomposer divides HᴴH by the power of two above that energy, and counts the noise as at least 4^−ridge_bits
    of that. So this floor lies between `ridge_bits` × 6 dB and 3 dB less under the column.
    """
    floor_db = 2 * words.ridge_bits * _DOUBLING_DB
    largest_word = (1 << SINR_BITS - 1) - 1
    ceiling = min(math.ceil(floor_db / SINR_STEP_DB), largest_word) * SINR_STEP_DB
    return math.floor(min(floor_db - _DOUBLING_DB, ceiling)), ceiling


def strongest_db(words: WordLengths) -> int:
    """How far over the loading interference may be, with `whitening`.

    The least weight is the loading over the interference, and must still be resolved. That matters where interferers
    leave fewer free directions than there are layers.
    """
    by_weights = _DOUBLING_DB * (weight_frac(words) - _SPARE_WEIGHT_BITS)
    return math.floor(min(by_weights, sinr_limits_db(words)[0] - _SPARE_RIDGE_DB))


def phase_floor_db(words: WordLengths) -> int:
    """How far under the signal the error of a rounded phase lies. It is uniform over a step."""
    return math.floor(-10 * math.log10((2 * math.pi / 2**words.phase_bits) ** 2 / 12))
