"""W, its triangle and the order, as the chip makes them for a `tree` detector."""

import numpy as np

from ..fixed.arithmetic import round_shift
from ..fixed.tree_host import TreeCoefficients
from ..spec.constellation import Constellation
from ..spec.kinds import Kind
from ..spec.words import LLR_BOOST_BITS, WordLengths
from . import sweeps
from .arithmetic import (
    AMPLITUDE,
    EXP_FRAC,
    EXPS,
    MAX_SHIFT,
    POWER,
    antilog,
    clipped,
    energies,
    energy_logs,
    log,
)
from .estimates import Estimates, Slot
from .scaling import NONE, boosted


def weight_frac(words: WordLengths) -> int:
    """The fraction bits of a column of P that W needs."""
    return words.f_bits + words.ridge_bits + 1


def to_grid(qam: Constellation, words: WordLengths) -> tuple[np.ndarray, int]:
    """1/√Es by a layer's skip, and its fraction bits."""
    frac = words.r_bits + qam.axis_bits
    return np.rint(2.0**frac / np.sqrt(energies(qam))).astype(np.int64), frac


def decompose(
    qam: Constellation, words: WordLengths, kind: Kind, given: Estimates, step: sweeps.Step
) -> Slot:
    inverse, bits, (blocks, count) = sweeps.invert(words, given, 0, step), words.p_bits, given.skip.shape
    A, each, antennas = inverse.A, np.arange(blocks)[:, None], np.tile(np.arange(count), (blocks, 1))

    # Row k of U is minus the column of P that makes level k's row of W, by antenna.
    U, (order, pivots) = np.zeros_like(A), np.zeros((2, blocks, count), np.int64)
    for k in range(count - 1):
        A, u, index, pivots[:, k] = step(A, inverse.ridge, count - k, bits, words.ridge_bits)
        antennas = antennas[each, sweeps.to_the_end(index, count)]
        left = [*range(count - 1 - k), count - 1]
        U[each, k, antennas[:, left]], order[:, k] = u[:, left], antennas[:, -1]
    order[:, -1], pivots[:, -1] = antennas[:, 0], np.maximum(-A[:, 0, 0, 0], 1)
    U[each[:, 0], -1, order[:, -1], 0] = -antilog(log(pivots[:, -1]) + POWER * (bits - 1), bits - 1)

    skip, used = given.skip[each, order], given.used[each, order]
    energy = np.where(used, energy_logs(qam)[skip], NONE)
    weakest = np.where(used, inverse.unit[:, None] - log(pivots) - energy, NONE).min(axis=1)
    boost, scale = boosted(words, inverse.noise, inverse.peak, energy, weakest, 0)

    # No entry of W is over 1, so all rows share an exponent.
    exponent = (-(-scale // AMPLITUDE) + words.f_shift - words.f_bits + 1).clip(0, words.max_exponent)
    gain = (
        scale
        + AMPLITUDE * (words.f_shift - exponent + inverse.ridge - weight_frac(words))
        - POWER * inverse.size
    )
    mantissa, shift = EXPS[gain % AMPLITUDE][:, None, None, None], (-(gain // AMPLITUDE)).clip(1, MAX_SHIFT)
    weights = round_shift(U * -mantissa, EXP_FRAC + bits - 1 - weight_frac(words))
    f = sweeps.product(weights * sweeps.CONJUGATE, sweeps.adjoint(given.H))
    f = clipped(round_shift(f, shift[:, None, None, None]), words.f_bits)

    # R comes from the rounded W, whose errors are thereby cancelled with the symbols.
    factors, frac = to_grid(qam, words)
    R = sweeps.product(f, np.take_along_axis(given.H, order[:, None, :, None], 2))
    R = clipped(round_shift(R, (words.f_shift - exponent)[:, None, None, None]), frac + 1)
    R = clipped(round_shift(R * factors[skip][:, None, :, None], frac), words.r_bits)
    none = np.zeros(blocks, np.uint8)
    loaded = TreeCoefficients(
        y_gain=given.y_gain,
        f=f,
        exponent=np.repeat(exponent[:, None], count, axis=1),
        d=np.maximum(R[:, range(count), range(count), 0], 0),
        b=R[:, *np.tril_indices(count, -1)],
        level=np.argsort(order, axis=1),
        llr_boost=np.minimum(boost, (1 << LLR_BOOST_BITS) - 1),
        regularised=none,
        singular=none,
        llr_scale=np.ones((blocks, count)),
        limited=none,
    )
    return Slot(loaded, inverse.singular, 2.0 ** (scale / AMPLITUDE))
