"""The tables of an `-mmse` tree's linear estimate, as a core with slots makes them: mostly as sums of logs.

Each function computes a field of `linear_survivor.Linear`, in the format that the host gives it. `amplitude` takes
a square root, so a log is doubled first where the word is to hold the value itself, as for a precision or a ceiling.
"""

from typing import NamedTuple

import numpy as np

from ...common.arithmetic import round_shift
from ...common.chip.arithmetic import (
    LOG_FRAC,
    LOG_OF_2,
    LOG_OF_4,
    LONGEST_SHIFT,
    MANTISSA_FRAC,
    MANTISSA_TABLE,
    amplitude,
    as_log,
    saturate_symmetric,
    unbiasing,
)
from ...common.chip.estimates import Estimates, Reports
from ...common.chip.inversion import Inverse, diagonal_of
from ...common.chip.linear import log_precisions, log_ratios, sinr_words
from ...common.chip.scaling import energy_logs
from ...common.demapper import EstimateWord
from ...spec.constellation import Constellation
from ...spec.words import WordLengths
from .coefficients import (
    GAP_BITS,
    GAP_FRAC,
    INVERSE_EXPONENT_BITS,
    INVERSE_LEAST_DOUBLINGS,
    THRESHOLD_BITS,
    LinearTables,
    inverse_frac,
    leak_format,
)
from .linear_survivor import (
    CEILING_FACTOR,
    MOST_GAIN,
    THRESHOLD_A_LAYER,
    THRESHOLD_FALL,
    THRESHOLD_RISE,
    least_order,
    threshold_base,
)

LOG_MOST_GAIN = int(as_log(MOST_GAIN))
LOG_CEILING_FACTOR = int(as_log(CEILING_FACTOR))
RECIPROCAL_FRAC = 10
"""Of 1/layers, which takes a sum of logs to their mean."""
MISFIT_BASE, MISFIT_A_LAYER = 8, 4
"""A winner fits badly beyond this distance, in units of σ²: its mean is 1 for each layer."""
MOST_MISFIT_BOOST = 5
"""Beyond this `llr_boost`, rounding would pass that limit before noise does, so the limit falls no further."""


class Sorted(NamedTuple):
    """What the tree's decomposition has found, by level (B, N)."""

    antennas: np.ndarray
    U: np.ndarray
    """(B, N, N, 2) As in `chip.Levels`."""
    skip: np.ndarray
    ratios: np.ndarray
    """The log of r²/λ, which is 1 + SINR once the levels above are cancelled."""
    log_gain: np.ndarray
    """(B) As in `Scale`."""
    log_gains: np.ndarray
    """The same, with each level's own gain."""


class ByLayers(NamedTuple):
    """The threshold's constants, for each number of layers from 0."""

    reciprocal: np.ndarray
    base: np.ndarray
    """The threshold at ρ = 1."""
    slope: np.ndarray
    """What it gains for each unit of ρ beyond that."""
    log_slope: np.ndarray
    """The log of that slope's square."""


def by_layers(tx: int, survivors: int) -> ByLayers:
    """For up to `tx` layers. No channel has 0, so that entry is as for 1."""
    layers = np.arange(tx + 1).clip(1)
    return ByLayers(
        np.rint(2**RECIPROCAL_FRAC / layers).astype(np.int64),
        np.rint(2**GAP_FRAC * (threshold_base(survivors) + THRESHOLD_A_LAYER * layers)).astype(np.int64),
        np.rint(2**GAP_FRAC * THRESHOLD_RISE * layers).astype(np.int64),
        as_log((THRESHOLD_RISE * layers) ** 2),
    )


def misfit_limits(words: WordLengths, tx: int) -> np.ndarray:
    """In steps of a distance, before `llr_boost`, for each number of layers from 0."""
    return ((MISFIT_BASE + MISFIT_A_LAYER * np.arange(tx + 1)) * 2.0**words.distance_frac).astype(np.int64)


def coarse_frac(words: WordLengths) -> int:
    """The fraction bits of U that an entry of R⁻¹ needs. The least row of U is about 2^−ridge_bits long."""
    return min(words.ridge_bits + words.inverse_bits + 2, words.p_bits - 1)


def log_level_gains(ratios: np.ndarray) -> np.ndarray:
    """As `linear_survivor.level_gains`."""
    return np.minimum(unbiasing(ratios), LOG_MOST_GAIN)


def threshold(log_rooms: np.ndarray, layers: np.ndarray, survivors: int) -> np.ndarray:
    """From the log of each level's (1 + SINR)/order, which is 0 where there is no layer."""
    constants = ByLayers(*(each[layers] for each in by_layers(log_rooms.shape[1], survivors)))
    total = log_rooms.sum(axis=1)
    log_rho = total * constants.reciprocal >> RECIPROCAL_FRAC
    rising = amplitude(2 * log_rho + constants.log_slope, THRESHOLD_BITS, GAP_FRAC) - constants.slope
    falling = np.floor(total * THRESHOLD_FALL).astype(np.int64) >> LOG_FRAC - GAP_FRAC
    return (constants.base + np.where(total < 0, falling, rising)).clip(0, (1 << THRESHOLD_BITS) - 1)


def scaled_inverse(
    words: WordLengths, inverse: Inverse, levels: Sorted, log_rows: np.ndarray, own_ratios: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mantissas (B, N, N, 2) and row exponents of R⁻¹, with each row times the amplitude of its `log_rows`.

    Column k of R⁻¹ is level k's −u. Row n is at most √P_nn long, as its `own_ratios` tell. That sets its exponent.

        entry_nk = −u_kn · √2^(log_row_n − log_unit − log_gain_k)
        mantissa = entry · 2^(inverse_frac − exponent_n)

    The root is a table's mantissa, and a shift that also drops the fraction bits of that and of u.
    """
    log_lengths = log_rows - own_ratios - (inverse.log_noise + levels.log_gain)[:, None]
    exponent = (-(-log_lengths // LOG_OF_4) - INVERSE_LEAST_DOUBLINGS).clip(
        0, (1 << INVERSE_EXPONENT_BITS) - 1
    )
    U = np.take_along_axis(levels.U, levels.antennas[:, None, :, None], 2).swapaxes(1, 2)
    coarse = U >> words.p_bits - 1 - coarse_frac(words)
    log_factors = (log_rows - inverse.log_unit[:, None])[..., None] - levels.log_gains[:, None]
    spare = coarse_frac(words) + MANTISSA_FRAC - inverse_frac(words)
    shift = (spare + exponent[..., None] - log_factors // LOG_OF_4).clip(1, LONGEST_SHIFT)
    entries = round_shift(coarse * -MANTISSA_TABLE[log_factors % LOG_OF_4][..., None], shift[..., None])
    return saturate_symmetric(entries, words.inverse_bits), exponent


def tables(
    qam: Constellation,
    words: WordLengths,
    survivors: int,
    given: Estimates,
    inverse: Inverse,
    levels: Sorted,
    llr_boost: np.ndarray,
) -> tuple[LinearTables, Reports]:
    """All that an `-mmse` tree's slot holds beyond another tree's."""
    tx = given.skip.shape[1]
    word = EstimateWord.of(qam, words)
    log_energies = energy_logs(qam)[levels.skip]
    log_orders = LOG_OF_2 * (qam.bits - 2 * levels.skip)
    used = np.take_along_axis(given.used, levels.antennas, 1)

    by_antenna = log_ratios(words, inverse)
    own_ratios = np.take_along_axis(by_antenna, levels.antennas, 1)
    log_stored = log_precisions(qam, own_ratios, levels.skip)
    entries, exponent = scaled_inverse(words, inverse, levels, 2 * log_stored + log_energies, own_ratios)
    log_leaks = levels.log_gains + inverse.log_noise[:, None] - levels.ratios - log_energies
    log_counted = np.maximum(log_orders, as_log(least_order(survivors)))
    log_sinrs = levels.ratios - unbiasing(levels.ratios)
    log_crowding = np.minimum.accumulate(log_sinrs - log_counted, axis=1)
    linear = LinearTables(
        leak=amplitude(log_leaks, *leak_format(qam, words)),
        inverse_exponent=exponent,
        inverse_d=np.maximum(diagonal_of(entries), 0),
        inverse_b=entries[:, *np.tril_indices(tx, -1)],
        precision=amplitude(2 * log_stored, word.precision_bits, word.frac),
        threshold=threshold((levels.ratios - log_orders) * used, given.layers, survivors),
        ceiling=amplitude(2 * (2 * log_crowding + LOG_CEILING_FACTOR), GAP_BITS, GAP_FRAC),
    )
    limit = misfit_limits(words, tx)[given.layers] >> np.minimum(llr_boost, MOST_MISFIT_BOOST)
    return linear, Reports(sinr_words(by_antenna), limit[:, None])
