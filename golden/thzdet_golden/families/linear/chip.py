"""The MMSE equaliser and each layer's precision, as a core with slots makes them for `mmse`."""

import numpy as np

from ...common.arithmetic import round_shift
from ...common.chip.arithmetic import (
    LOG_OF_2,
    LOG_OF_4,
    LONGEST_SHIFT,
    MANTISSA_FRAC,
    MANTISSA_TABLE,
    amplitude,
    grid_factors,
    saturate_symmetric,
    shifted,
    unbiasing,
)
from ...common.chip.estimates import Estimates, Reports, Slot
from ...common.chip.inversion import Inverse, PivotStep, adjoint, mmse_inverse, product
from ...common.chip.linear import log_precisions, log_ratios, sinr_words
from ...common.chip.scaling import energy_logs, row_exponent
from ...common.demapper import EstimateWord
from ...spec.constellation import Constellation
from ...spec.kinds import Kind
from ...spec.words import WordLengths
from .coefficients import LinearCoefficients
from .declaration import LEAST_UNBIAS, MOST_UNBIAS, probe_bits

GRID_FACTOR_BITS = 11
"""Of 1/√Es. A precision must match its row within a small part of one point in 15."""
LOG_MISFIT = 4 * LOG_OF_2
"""A residual fits badly if its square is 16 times the mean square error, which noise makes once in 10⁷ axes."""
LOG_LEAST_MISFIT = -6 * LOG_OF_2
"""But never within an eighth of the way to a boundary, which rounding alone could cause."""


def equaliser(
    words: WordLengths,
    frac: int,
    given: Estimates,
    inverse: Inverse,
    ratios: np.ndarray,
    log_gains: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The mantissas and exponents of ``gain · P Hᴴ``, for results with `frac` fraction bits.

    Each row has its own gain, whose power has the log `log_gains`. No entry of row n is over gain·√P_nn.
    """
    exponent = row_exponent(words, log_gains - ratios - inverse.log_noise[:, None], frac)
    doublings = log_gains // LOG_OF_4 - inverse.log_unit[:, None] // LOG_OF_2 - exponent
    shift = (words.p_bits - 1 - (words.f_shift + frac) - doublings).clip(1, LONGEST_SHIFT)
    weights = round_shift(inverse.A * -MANTISSA_TABLE[log_gains % LOG_OF_4][..., None, None], MANTISSA_FRAC)
    columns, column_frac = given.matched
    f = round_shift(product(weights, adjoint(columns)) >> column_frac, shift[..., None, None])
    return saturate_symmetric(f, words.f_bits), exponent


def precisions(qam: Constellation, word: EstimateWord, log_gains: np.ndarray, skip: np.ndarray) -> np.ndarray:
    """``gain/√Es``. It has the very mantissa that its row has, so the two agree better than their logs could."""
    factors, frac = grid_factors(qam, GRID_FACTOR_BITS)
    exact = MANTISSA_TABLE[log_gains % LOG_OF_4] * factors[skip]
    halves = shifted(exact, log_gains // LOG_OF_4 + word.frac + 1 - MANTISSA_FRAC - frac)
    return np.minimum(round_shift(halves, 1), word.largest_precision)


def further_tables(
    words: WordLengths, given: Estimates, ratios: np.ndarray, log_gains: np.ndarray
) -> dict[str, np.ndarray]:
    """What a slot holds for `equalised`, and for tracking the antennas."""
    log_factors = 2 * unbiasing(ratios) - log_gains
    return {
        "unbias": MANTISSA_TABLE[log_factors % LOG_OF_4],
        "unbias_shift": MOST_UNBIAS - (log_factors // LOG_OF_4).clip(LEAST_UNBIAS, MOST_UNBIAS),
        "variance": -sinr_words(ratios),
        "h": given.H >> words.y_bits - probe_bits(words),
    }


def decompose(qam: Constellation, words: WordLengths, kind: Kind, given: Estimates, step: PivotStep) -> Slot:
    """What a slot holds for each of these channels. `step` is the readable `pivot_step`, or its kernel."""
    blocks, tx = given.skip.shape
    word = EstimateWord.of(qam, words)
    inverse = mmse_inverse(words, given, 0, step)
    ratios = log_ratios(words, inverse)
    log_energies = energy_logs(qam)[given.skip]
    log_stored = log_precisions(qam, ratios, given.skip)
    log_gains = 2 * log_stored + log_energies  # from a symbol of unit energy to its estimate

    f, exponent = equaliser(words, word.frac, given, inverse, ratios, log_gains)
    log_limits = 2 * log_stored + np.maximum(LOG_MISFIT - (ratios - log_energies), LOG_LEAST_MISFIT)
    unmarked = np.zeros(blocks, np.uint8)
    loaded = LinearCoefficients(
        y_gain=given.y_gain,
        f=f,
        exponent=exponent,
        precision=precisions(qam, word, log_gains, given.skip),
        regularised=unmarked,
        singular=unmarked,
        llr_scale=np.ones((blocks, tx)),
        limited=unmarked,
    )
    reports = Reports(sinr_words(ratios), amplitude(log_limits, word.precision_bits, word.frac))
    further = further_tables(words, given, ratios, log_gains)
    return Slot(loaded, inverse.singular, np.full(blocks, 2.0**word.frac), reports, further)
