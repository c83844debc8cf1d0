"""The fast twin of `chip.inversion.pivot_step`. It takes one matrix at a time, in plain integers."""

import math

import numpy as np

from ...simd.compiling import kernel, small
from ...spec.words import WordLengths
from ..chip.arithmetic import GUARD_BITS, Quadratic, low_bits, quadratic
from ..chip.inversion import Stepped


@small
def _saturate(value: int, bits: int) -> int:
    top = (1 << bits - 1) - 1
    return max(min(value, top), -top)


@small
def _round_shift(value: int, shift: int) -> int:
    return value + (1 << shift - 1) >> shift


@small
def _product(a: int, b: int, bits: int, low: int) -> int:
    """As `fraction_product`."""
    drop = bits - 1 - GUARD_BITS - low
    mask = (1 << low) - 1
    a_high, b_high = a >> low, b >> low
    return (a_high * b_high >> drop - low) + (a_high * (b & mask) >> drop) + ((a & mask) * b_high >> drop) + 1


@small
def _reciprocal_sqrt(p: int, bits: int, fit: Quadratic) -> tuple[int, int]:
    """As `reciprocal_sqrt`."""
    zeros = bits - 1 - math.frexp(float(p))[1]
    leading = p << zeros >> bits - 2 - fit.index_bits - fit.x_bits
    segment = (leading >> fit.x_bits) - (zeros % 2 << fit.index_bits)
    x = leading & (1 << fit.x_bits) - 1
    bend = (x >> fit.x_bits - fit.coarse_bits) * fit.table[2, segment] >> fit.coarse_bits
    mantissa = fit.table[0, segment] - (x * (fit.table[1, segment] - bend) >> fit.x_bits)
    return zeros // 2, mantissa << bits - 1 - fit.frac


@small
def _divide_by_sqrt(value: int, root: tuple[int, int], bits: int, low: int) -> int:
    """As `divide_by_sqrt`."""
    exponent, mantissa = root
    half = _product(_saturate(value << exponent, bits), mantissa, bits, low)
    return _saturate(_round_shift(half, GUARD_BITS - 1), bits)


@small
def _update(
    A: np.ndarray, place: int, u: np.ndarray, sign: int, bits: int, low: int, out: np.ndarray
) -> None:
    """`out` is ``A + sign·u uᴴ``, with the row and the column at `place` cleared and moved last."""
    last = len(A) - 1
    for i in range(len(A)):
        for j in range(i + 1):
            real = _product(u[i, 0], u[j, 0], bits, low)
            imag = -_product(u[i, 0], u[j, 1], bits, low)
            old_real = old_imag = 0
            if i < last:
                real += _product(u[i, 1], u[j, 1], bits, low)
                imag += _product(u[i, 1], u[j, 0], bits, low)
                old_real = A[i + (i >= place), j + (j >= place), 0]
                old_imag = A[i + (i >= place), j + (j >= place), 1]
            real = _saturate(old_real + _round_shift(sign * real, GUARD_BITS), bits)
            imag = _saturate(old_imag + _round_shift(sign * imag, GUARD_BITS), bits) * (i != j)
            out[i, j, 0] = out[j, i, 0] = real
            out[i, j, 1] = imag
            out[j, i, 1] = -imag


@kernel
def _pivot_steps(
    A: np.ndarray,
    places: np.ndarray,
    ridge_shift: np.ndarray,
    backward: bool,
    bits: int,
    low: int,
    fit: Quadratic,
) -> tuple[np.ndarray, ...]:
    blocks, count = A.shape[:2]
    out = np.empty_like(A)
    u = np.zeros((blocks, count, 2), np.int64)
    pivots = np.empty(blocks, np.int64)
    one = 1 << bits - 1
    sign = 1 if backward else -1
    for block in range(blocks):
        place = places[block]
        pivots[block] = max(-sign * A[block, place, place, 0], one >> 2 * ridge_shift[block])
        root = _reciprocal_sqrt(pivots[block], bits, fit)
        for i in range(count - 1):
            for part in range(2):
                u[block, i, part] = _divide_by_sqrt(A[block, i + (i >= place), place, part], root, bits, low)
        corner = pivots[block] if backward else one >> ridge_shift[block]
        u[block, count - 1, 0] = _divide_by_sqrt(-corner, root, bits, low)
        _update(A[block], place, u[block], sign, bits, low, out[block])
    return out, u, pivots


def pivot_step(
    A: np.ndarray, place: np.ndarray, ridge_shift: np.ndarray, words: WordLengths, backward: bool
) -> Stepped:
    """As `chip.inversion.pivot_step`."""
    constants = words.p_bits, low_bits(words.p_bits), quadratic(words.ridge_bits)
    return Stepped(*_pivot_steps(np.ascontiguousarray(A), place, ridge_shift, backward, *constants))
