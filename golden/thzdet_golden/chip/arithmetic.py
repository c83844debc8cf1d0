"""The chip's wide product, its logarithms, and its reciprocal square root.

A *log* is a whole number of 32nds of a doubling of a power, which is as many 64ths of a doubling of an amplitude.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..fixed.arithmetic import round_shift
from ..spec.constellation import Constellation

GUARD = 2  # bits below a word's last, which a product keeps until it is summed
POWER, AMPLITUDE = 32, 64  # the log of a doubling
LOG_BITS, EXP_FRAC = 6, 8
LOGS = np.rint(POWER * np.log2(1 + (np.arange(1 << LOG_BITS) + 0.5) / (1 << LOG_BITS))).astype(np.int64)
"""By the bits that follow a number's leading one."""
EXPS = np.rint(2 ** (EXP_FRAC + np.arange(AMPLITUDE) / AMPLITUDE)).astype(np.int64)
MAX_SHIFT = 62


def bit_length(values: np.ndarray) -> np.ndarray:
    return np.frexp(values)[1].astype(np.int64)


def shifted(values: np.ndarray, left: np.ndarray | int) -> np.ndarray:
    """Times 2^left, rounded down."""
    return values << np.maximum(left, 0) >> np.minimum(np.maximum(-left, 0), MAX_SHIFT)


def clipped(values: np.ndarray, bits: int) -> np.ndarray:
    """To ±(2^(bits−1) − 1), so that a sign can always be changed."""
    return values.clip(1 - (1 << bits - 1), (1 << bits - 1) - 1)


def log(values: np.ndarray) -> np.ndarray:
    """Of a power. 0 counts as 1."""
    values = np.maximum(values, 1)
    top = bit_length(values) - 1
    return POWER * top + LOGS[shifted(values, LOG_BITS - top) - (1 << LOG_BITS)]


def antilog(logs: np.ndarray, bits: int) -> np.ndarray:
    """The amplitude, as the nearest unsigned number of these bits."""
    whole = (logs // AMPLITUDE).clip(-2, bits)
    return np.minimum(round_shift(EXPS[logs % AMPLITUDE] << whole + 2, EXP_FRAC + 2), (1 << bits) - 1)


def energies(qam: Constellation) -> np.ndarray:
    """The grid's mean energy, by the bits that a layer skips."""
    return np.array([Constellation(qam.order >> 2 * skip).energy for skip in range(qam.axis_bits)])


def energy_logs(qam: Constellation) -> np.ndarray:
    return np.rint(POWER * np.log2(energies(qam))).astype(np.int64)


def low_bits(bits: int) -> int:
    """Where `times` splits its operands. The product of the two low parts is under a quarter of a step."""
    return (bits - 3) // 2


def times(a: np.ndarray, b: np.ndarray, bits: int) -> np.ndarray:
    """The product of two fractions of these bits, with `GUARD` more, from three short products."""
    low = low_bits(bits)
    (a_high, a_low), (b_high, b_low), drop = (
        np.divmod(a, 1 << low),
        np.divmod(b, 1 << low),
        bits - 1 - GUARD - low,
    )
    return (a_high * b_high >> drop - low) + (a_high * b_low >> drop) + (a_low * b_high >> drop) + 1


class Quadratic(NamedTuple):
    """``1/(2√m)`` for m in [1/4, 1), in segments: ``c0 − x(c1 − x·c2)``, for x in [0, 1) along each."""

    index_bits: int
    x_bits: int
    coarse_bits: int  # of x, where it multiplies c2
    frac: int  # of the coefficients and the result
    table: np.ndarray  # (3, [m ≥ 1/2, index])


@cache
def quadratic(ridge_bits: int) -> Quadratic:
    """An error in the root acts as one in the pivot, so it is kept to a sixteenth of the least λ."""
    index_bits, frac = 2 * ridge_bits // 3, 2 * ridge_bits + 5
    nodes = (1 - np.cos(np.pi * (np.arange(3) + 0.5) / 3)) / 2
    m = (1 + (np.arange(1 << index_bits) + nodes[:, None]) / (1 << index_bits))[:, None] * [[0.25], [0.5]]
    table = np.linalg.solve(nodes[:, None] ** np.arange(3), 2.0 ** (frac - 1) / np.sqrt(m).reshape(3, -1))
    table = np.minimum(np.rint(abs(table)), (1 << frac) - 1).astype(np.int64)
    return Quadratic(index_bits, frac - 1 - index_bits, frac - 1 - 2 * index_bits, frac, table)


def reciprocal_root(p: np.ndarray, bits: int, ridge_bits: int) -> tuple[np.ndarray, np.ndarray]:
    """For a positive fraction of these bits: k and a fraction r, such that 1/√p is 2^(k + 1)·r."""
    fit, zeros = quadratic(ridge_bits), bits - 1 - bit_length(p)
    index, x = np.divmod(p << zeros >> bits - 2 - fit.index_bits - fit.x_bits, 1 << fit.x_bits)
    c0, c1, c2 = fit.table[:, index - (zeros % 2 << fit.index_bits)]
    slope = c1 - ((x >> fit.x_bits - fit.coarse_bits) * c2 >> fit.coarse_bits)
    return zeros // 2, c0 - (x * slope >> fit.x_bits) << bits - 1 - fit.frac


def over_root(values: np.ndarray, k: np.ndarray, r: np.ndarray, bits: int) -> np.ndarray:
    """Fractions divided by √p, with what `reciprocal_root` gave."""
    return clipped(round_shift(times(clipped(values << k, bits), r, bits), GUARD - 1), bits)
