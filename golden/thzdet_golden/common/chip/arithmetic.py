"""The decomposer's arithmetic: logarithms, a truncated product, and a reciprocal square root.

Two number formats recur. A *fraction* of `bits` bits is two's complement with ``bits − 1`` fraction bits, so it lies
in (−1, 1). A *log* is the base-2 logarithm of a power, with `LOG_FRAC` fraction bits. Read with one more fraction
bit, the same integer is the logarithm of the amplitude.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...spec.constellation import Constellation
from ..arithmetic import round_shift

GUARD_BITS = 2
"""A product keeps this many bits below a fraction's last, until it has been summed."""
LONGEST_SHIFT = 62
"""Of a product's bits to the right. It empties an int64 of this model."""

LOG_FRAC = 5
LOG_OF_2 = 1 << LOG_FRAC
"""The log of a power that doubles."""
LOG_OF_4 = 2 * LOG_OF_2
"""The log of a power whose amplitude doubles."""
LOG_INDEX_BITS = 6
"""The bits after a number's leading one that decide the fraction of its log."""
MANTISSA_FRAC = 8
"""The fraction bits of an amplitude's mantissa, which lies in [1, 2)."""


def as_log(powers: np.ndarray | float) -> np.ndarray:
    """The nearest logs of these floats, for tables and constants."""
    return np.rint(LOG_OF_2 * np.log2(powers)).astype(np.int64)


LOG_TABLE = as_log(1 + (np.arange(1 << LOG_INDEX_BITS) + 0.5) / (1 << LOG_INDEX_BITS))
"""The log of the middle of each interval of [1, 2)."""
MANTISSA_TABLE = np.rint(2 ** (MANTISSA_FRAC + np.arange(LOG_OF_4) / LOG_OF_4)).astype(np.int64)
"""The amplitude of each log below `LOG_OF_4`."""
UNBIASING_LOGS = as_log(1 / (1 - 2.0 ** (-np.arange(8 * LOG_OF_2).clip(1) / LOG_OF_2)))
"""The log of 1/(1 − e), which unbiases an MMSE estimate of mean square error e, by the log of 1/e. It ends in 0."""


def bit_length(values: np.ndarray) -> np.ndarray:
    """As `int.bit_length`, for an array."""
    return np.frexp(values)[1].astype(np.int64)


def shifted(values: np.ndarray, left: np.ndarray | int) -> np.ndarray:
    """``values · 2^left``, rounded down. `left` may be negative."""
    return values << np.maximum(left, 0) >> np.minimum(np.maximum(-left, 0), LONGEST_SHIFT)


def saturate_symmetric(values: np.ndarray, bits: int) -> np.ndarray:
    """Values limited to ±(2^(bits−1) − 1), so that negating one cannot overflow."""
    return values.clip(1 - (1 << bits - 1), (1 << bits - 1) - 1)


def log2(powers: np.ndarray, frac: int = 0) -> np.ndarray:
    """The logs of unsigned numbers with `frac` fraction bits. 0 counts as the least positive number."""
    powers = np.maximum(powers, 1)
    leading_one = bit_length(powers) - 1
    index = shifted(powers, LOG_INDEX_BITS - leading_one) - (1 << LOG_INDEX_BITS)
    return LOG_OF_2 * (leading_one - frac) + LOG_TABLE[index]


def amplitude(logs: np.ndarray, bits: int, frac: int = 0) -> np.ndarray:
    """``√(2^log)``, as the nearest unsigned number of `bits` bits, of which `frac` are fraction bits. It saturates."""
    negligible = -2  # at this exponent a mantissa rounds to 0, as it would at any below
    exponent = (logs // LOG_OF_4 + frac).clip(negligible, bits)
    exact = MANTISSA_TABLE[logs % LOG_OF_4] << exponent - negligible
    return np.minimum(round_shift(exact, MANTISSA_FRAC - negligible), (1 << bits) - 1)


def grid_energies(qam: Constellation) -> np.ndarray:
    """Es, the mean energy of the odd-integer grid, for each number of bits that a layer can skip."""
    return np.array([Constellation(qam.order >> 2 * skip).energy for skip in range(qam.axis_bits)])


def grid_factors(qam: Constellation, bits: int) -> tuple[np.ndarray, int]:
    """1/√Es for each number of bits that a layer can skip, good to these `bits`; and the fraction bits of those."""
    frac = bits + qam.axis_bits
    return np.rint(2.0**frac / np.sqrt(grid_energies(qam))).astype(np.int64), frac


def unbiasing(log_ratios: np.ndarray) -> np.ndarray:
    """The log of (1 + SINR)/SINR, from that of 1 + SINR."""
    return UNBIASING_LOGS[log_ratios.clip(0, len(UNBIASING_LOGS) - 1)]


def low_bits(bits: int) -> int:
    """The low bits of a fraction in `fraction_product`. The product of two such parts is under one guard bit."""
    return (bits - 1 - GUARD_BITS) // 2


def fraction_product(a: np.ndarray, b: np.ndarray, bits: int) -> np.ndarray:
    """``a·b`` for fractions of these `bits`, with `GUARD_BITS` more fraction bits.

    Each factor is cut into a high and a low part, and the product of the low parts is left out. The other three are
    rounded down, and one is added to their sum to centre the error.
    """
    low = low_bits(bits)
    a_high, a_low = np.divmod(a, 1 << low)
    b_high, b_low = np.divmod(b, 1 << low)
    drop = bits - 1 - GUARD_BITS - low
    return (a_high * b_high >> drop - low) + (a_high * b_low >> drop) + (a_low * b_high >> drop) + 1


class Quadratic(NamedTuple):
    """``1/(2√m)`` for m in [1/4, 1), as ``c0 − x(c1 − x·c2)`` on each segment, along which x runs through [0, 1)."""

    index_bits: int
    """The bits after m's leading one that name the segment."""
    x_bits: int
    """The bits after those, which are x."""
    coarse_bits: int
    """The leading bits of x that multiply c2."""
    frac: int
    """The fraction bits of the coefficients and of the result."""
    table: np.ndarray
    """c0, c1 and c2 (3, segments). The segments of m < 1/2 come first."""


@cache
def quadratic(ridge_bits: int) -> Quadratic:
    """The fit through each segment's Chebyshev nodes, for a least λ of ``4^−ridge_bits``.

    A relative error in the root acts as one in the pivot, so it must stay well under that λ.
    """
    frac = 2 * ridge_bits + 5  # a step is a 32nd of the least λ
    index_bits = 2 * ridge_bits // 3  # a quadratic's error falls as the cube of its segment's length
    nodes = (1 - np.cos(np.pi * (np.arange(3) + 0.5) / 3)) / 2
    m = (1 + (np.arange(1 << index_bits) + nodes[:, None]) / (1 << index_bits))[:, None] * [[0.25], [0.5]]
    table = np.linalg.solve(nodes[:, None] ** np.arange(3), 2.0 ** (frac - 1) / np.sqrt(m).reshape(3, -1))
    table = np.minimum(np.rint(abs(table)), (1 << frac) - 1).astype(np.int64)
    return Quadratic(index_bits, frac - 1 - index_bits, frac - 1 - 2 * index_bits, frac, table)


class ReciprocalSqrt(NamedTuple):
    """``1/√p`` as ``2^(exponent + 1) · mantissa``. The mantissa is a fraction in (1/2, 1)."""

    exponent: np.ndarray
    mantissa: np.ndarray


def reciprocal_sqrt(p: np.ndarray, bits: int, ridge_bits: int) -> ReciprocalSqrt:
    """``1/√p`` for positive fractions of these `bits`, from the `quadratic` for these `ridge_bits`."""
    fit = quadratic(ridge_bits)
    zeros = bits - 1 - bit_length(p)
    leading_bits = 1 + fit.index_bits + fit.x_bits
    index, x = np.divmod(p << zeros >> bits - 1 - leading_bits, 1 << fit.x_bits)
    # The index has the leading one as its top bit. After an odd number of zeros m is under 1/2, and it comes off.
    c0, c1, c2 = fit.table[:, index - (zeros % 2 << fit.index_bits)]
    slope = c1 - ((x >> fit.x_bits - fit.coarse_bits) * c2 >> fit.coarse_bits)
    mantissa = c0 - (x * slope >> fit.x_bits)
    return ReciprocalSqrt(zeros // 2, mantissa << bits - 1 - fit.frac)


def divide_by_sqrt(values: np.ndarray, root: ReciprocalSqrt, bits: int) -> np.ndarray:
    """``values / √p`` for fractions (B, …), where `root` is `reciprocal_sqrt` of p, on their leading axes."""
    exponent, mantissa = (each.reshape(each.shape + (1,) * (values.ndim - each.ndim)) for each in root)
    half = fraction_product(saturate_symmetric(values << exponent, bits), mantissa, bits)
    return saturate_symmetric(round_shift(half, GUARD_BITS - 1), bits)
