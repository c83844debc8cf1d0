"""The fast twin of `chip.sweeps.step`."""

import math

import numpy as np

from ..chip.arithmetic import GUARD, Quadratic, low_bits, quadratic
from ..chip.sweeps import Stepped
from .compiling import kernel, small


@small
def _times(a: int, b: int, low: int, drop: int) -> int:
    a_high, b_high, mask = a >> low, b >> low, (1 << low) - 1
    return (a_high * b_high >> drop - low) + (a_high * (b & mask) >> drop) + ((a & mask) * b_high >> drop) + 1


@kernel
def _step(
    A: np.ndarray, ridge: np.ndarray, among: int, bits: int, low: int, fit: Quadratic
) -> tuple[np.ndarray, ...]:
    blocks, count = A.shape[:2]
    out, u = np.empty_like(A), np.zeros((blocks, count, 2), np.int64)
    index, pivots = np.zeros(blocks, np.int64), np.empty(blocks, np.int64)
    one, drop, last, sign = 1 << bits - 1, bits - 1 - GUARD - low, count - 1, 1 if among else -1
    for block in range(blocks):
        t = 0
        for n in range(1, among):
            t = n if A[block, n, n, 0] > A[block, t, t, 0] else t
        pivot = max(-sign * A[block, t, t, 0], one >> 2 * ridge[block])
        index[block], pivots[block], zeros = t, pivot, bits - 1 - math.frexp(float(pivot))[1]
        leading = pivot << zeros >> bits - 2 - fit.index_bits - fit.x_bits
        segment, x = (leading >> fit.x_bits) - (zeros % 2 << fit.index_bits), leading & (1 << fit.x_bits) - 1
        slope = fit.table[1, segment] - (
            (x >> fit.x_bits - fit.coarse_bits) * fit.table[2, segment] >> fit.coarse_bits
        )
        r = fit.table[0, segment] - (x * slope >> fit.x_bits) << bits - 1 - fit.frac
        for i in range(count):
            for part in range(1 + (i < last)):
                value = (
                    A[block, i + (i >= t), t, part]
                    if i < last
                    else -pivot
                    if among
                    else -(one >> ridge[block])
                )
                value = _times(max(min(value << zeros // 2, one - 1), 1 - one), r, low, drop)
                u[block, i, part] = max(min(value + (1 << GUARD - 2) >> GUARD - 1, one - 1), 1 - one)
        for i in range(count):
            for j in range(i + 1):
                real = _times(u[block, i, 0], u[block, j, 0], low, drop)
                imag, old_real, old_imag = -_times(u[block, i, 0], u[block, j, 1], low, drop), 0, 0
                if i < last:
                    real += _times(u[block, i, 1], u[block, j, 1], low, drop)
                    imag += _times(u[block, i, 1], u[block, j, 0], low, drop)
                    old_real, old_imag = (
                        A[block, i + (i >= t), j + (j >= t), 0],
                        A[block, i + (i >= t), j + (j >= t), 1],
                    )
                real = max(min(old_real + (sign * real + (1 << GUARD - 1) >> GUARD), one - 1), 1 - one)
                imag = max(min(old_imag + (sign * imag + (1 << GUARD - 1) >> GUARD), one - 1), 1 - one) * (
                    i != j
                )
                out[block, i, j, 0], out[block, i, j, 1] = real, imag
                out[block, j, i, 0], out[block, j, i, 1] = real, -imag
    return out, u, index, pivots


def step(A: np.ndarray, ridge: np.ndarray, among: int, bits: int, ridge_bits: int) -> Stepped:
    return Stepped(*_step(np.ascontiguousarray(A), ridge, among, bits, low_bits(bits), quadratic(ridge_bits)))
