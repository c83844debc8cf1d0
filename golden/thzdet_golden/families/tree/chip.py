"""The nulling matrix W, its triangle and the V-BLAST order, as a core with slots makes them for a `tree` detector."""

from typing import NamedTuple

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
    log2,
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
    moved_last,
    product,
)
from ...common.chip.scaling import ABSENT, choose_scale, energy_logs, row_exponent
from ...spec.constellation import Constellation
from ...spec.kinds import Kind
from ...spec.words import LLR_BOOST_BITS, WordLengths
from . import linear_chip
from .coefficients import TreeCoefficients, combined


def weight_frac(words: WordLengths) -> int:
    """The fraction bits that a column of P needs, where it weighs the channel's columns to make a row of W."""
    return words.f_bits + words.ridge_bits + 1


class Levels(NamedTuple):
    """The layers of B channels in the order of their detection."""

    antennas: np.ndarray
    """(B, N) The antenna of each level."""
    log_pivots: np.ndarray
    """(B, N) The log of s²P_tt, among the antennas that were left at that level."""
    U: np.ndarray
    """(B, N, N, 2) Row k is level k's u, by antenna: its column of P over √P_tt, times −s."""


def sort_levels(words: WordLengths, inverse: Inverse, step: PivotStep) -> Levels:
    """V-BLAST: take out the antenna with the least mean square error, which has the least P_tt, until one is left."""
    A = inverse.A
    blocks, tx = A.shape[:2]
    frac = words.p_bits - 1
    each = np.arange(blocks)[:, None]
    antennas = np.tile(np.arange(tx), (blocks, 1))  # of A's rows
    order, pivots = np.zeros((2, blocks, tx), np.int64)
    U = np.zeros_like(A)
    for level in range(tx - 1):
        left = tx - level
        place = diagonal_of(A)[:, :left].argmax(axis=1)
        A, u, pivots[:, level] = step(A, place, inverse.ridge_shift, words, True)
        antennas = antennas[each, moved_last(place, tx)]
        rows = [*range(left - 1), tx - 1]
        U[each, level, antennas[:, rows]] = u[:, rows]
        order[:, level] = antennas[:, -1]

    # The last antenna needs no step: its u is the root of its pivot alone.
    order[:, -1] = antennas[:, 0]
    pivots[:, -1] = -A[:, 0, 0, 0]
    log_pivots = log2(pivots, frac)
    U[each[:, 0], -1, order[:, -1], 0] = -amplitude(log_pivots[:, -1], frac, frac)
    return Levels(order, log_pivots, U)


def nulling_matrix(
    words: WordLengths,
    given: Estimates,
    inverse: Inverse,
    U: np.ndarray,
    log_gain: np.ndarray,
    log_gains: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The mantissas (B, N, M, 2) of ``W = gain · (−H U / s)ᴴ``, and their exponent (B).

    `log_gains` (B, N) has each row's gain. No entry is then over that of `log_gain`, so all share the exponent.
    """
    exponent = row_exponent(words, log_gain, words.r_frac)
    f_frac = words.f_shift + words.r_frac
    doublings = inverse.ridge_shift - exponent + f_frac - weight_frac(words)
    log_factors = log_gains + (LOG_OF_4 * doublings - LOG_OF_2 * inverse.gram_shift)[:, None]
    mantissa = MANTISSA_TABLE[log_factors % LOG_OF_4][..., None, None]
    shift = (-(log_factors // LOG_OF_4)).clip(1, LONGEST_SHIFT)[..., None, None]
    weights = round_shift(U * -mantissa, MANTISSA_FRAC + words.p_bits - 1 - weight_frac(words))
    columns, column_frac = given.matched
    f = round_shift(product(weights * CONJUGATE, adjoint(columns)) >> column_frac, shift)
    return saturate_symmetric(f, words.f_bits), exponent


def triangle(
    qam: Constellation,
    words: WordLengths,
    f: np.ndarray,
    exponent: np.ndarray,
    H: np.ndarray,
    skip: np.ndarray,
) -> np.ndarray:
    """(B, N, N, 2) ``R = W H`` on each level's grid, for H and `skip` in the order of the levels.

    It comes from the rounded W, whose errors are thereby cancelled with the symbols.
    """
    factors, frac = grid_factors(qam, words.r_bits)
    R = round_shift(product(f, H), (words.f_shift - exponent)[:, None, None, None])
    R = saturate_symmetric(R, frac + 1) * factors[skip][:, None, :, None]
    return saturate_symmetric(round_shift(R, frac), words.r_bits)


def decompose(qam: Constellation, words: WordLengths, kind: Kind, given: Estimates, step: PivotStep) -> Slot:
    """What a slot holds for each of these channels. `step` is the readable `pivot_step`, or its kernel."""
    blocks, tx = given.skip.shape
    inverse = mmse_inverse(words, given, 0, step)
    levels = sort_levels(words, inverse, step)
    skip = np.take_along_axis(given.skip, levels.antennas, 1)
    used = np.take_along_axis(given.used, levels.antennas, 1)

    log_energies = np.where(used, energy_logs(qam)[skip], ABSENT)
    log_squares = inverse.log_unit[:, None] - levels.log_pivots - log_energies  # of each d on its grid
    scale = choose_scale(words, inverse, log_energies, np.where(used, log_squares, ABSENT).min(axis=1), 0)

    ratios = (inverse.log_unit - inverse.log_noise)[:, None] - levels.log_pivots  # of each r² over λ
    log_gains = scale.log_gain[:, None] + linear_chip.log_level_gains(ratios) * kind.with_linear
    f, exponent = nulling_matrix(words, given, inverse, levels.U, scale.log_gain, log_gains)
    R = triangle(
        qam, words, f, exponent, np.take_along_axis(given.H, levels.antennas[:, None, :, None], 2), skip
    )
    unmarked = np.zeros(blocks, np.uint8)
    loaded = TreeCoefficients(
        y_gain=given.y_gain,
        f=f,
        exponent=np.repeat(exponent[:, None], tx, axis=1),
        d=np.maximum(diagonal_of(R), 0),
        b=R[:, *np.tril_indices(tx, -1)],
        level=np.argsort(levels.antennas, axis=1),
        llr_boost=np.minimum(scale.llr_boost, (1 << LLR_BOOST_BITS) - 1),
        regularised=unmarked,
        singular=unmarked,
        llr_scale=np.ones((blocks, tx)),
        limited=unmarked,
    )
    factor = 2.0 ** (words.r_frac + scale.log_gain / LOG_OF_4)
    if given.emphasis.size:
        factor *= np.sqrt(given.emphasis)
    if not kind.with_linear:
        return Slot(loaded, inverse.singular, factor)
    sorted_levels = linear_chip.Sorted(levels.antennas, levels.U, skip, ratios, scale.log_gain, log_gains)
    linear, reports = linear_chip.tables(
        qam, words, kind.survivors, given, inverse, sorted_levels, loaded.llr_boost
    )
    return Slot(combined(loaded, linear), inverse.singular, factor, reports)
