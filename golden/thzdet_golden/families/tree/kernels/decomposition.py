"""The fast twin of `decomposition.sort_layers`, with one channel to a lane."""

import numpy as np

from ....common.kernels.decomposition import invert_any, to_antennas
from ....simd.compiling import inner, small
from ....simd.lanes import (
    Lanes,
    Pair,
    anywhere,
    cast,
    conj,
    minus,
    pair,
    plus,
    power,
    smaller,
    sqrt,
    where,
    zero,
)
from ..decomposition import TIE


@small
def dot(row: np.ndarray, column: np.ndarray) -> Pair:
    """Σ row[m]·column[m], with no conjugate."""
    total = zero(np.float64)
    for m in range(len(row)):
        total = plus(total, row[m], column[m])
    return total


@inner
def sort_layers(
    H: np.ndarray,
    unit: Lanes,
    ridge: Lanes,
    Q: np.ndarray,
    rows: np.ndarray,
    energy: np.ndarray,
    W: np.ndarray,
    columns: np.ndarray,
    level: np.ndarray,
    shares: np.ndarray,
) -> tuple[Lanes, Lanes]:
    """As `decomposition.sort_layers`. Leaves W, the scaled `columns` of H by level, and each antenna's `level`.

    Unless `shares` is empty, it gets R⁻¹, with its rows by antenna. Returns the lanes that are singular, and λ.
    """
    rx, tx = H.shape
    singular, ridge = invert_any(H, unit, ridge, Q, rows, energy, (W, columns, level))
    w = columns[tx - 1, :tx]  # free until the last level's column goes there
    for n in range(tx):
        level[n] = cast(-1, unit)
    for k in range(tx):
        least = cast(np.inf, unit)
        waiting = cast(1, unit)  # until the lane has chosen this level's antenna
        for n in range(tx):
            least = smaller(energy[n], least)
        for n in range(tx):
            chosen = (least * (1 + TIE) >= energy[n]) & (waiting > 0)
            if not anywhere(chosen):
                continue
            scale = 1 / sqrt(energy[n])
            level[n] = where(chosen, k, level[n])
            energy[n] = where(chosen, np.inf, energy[n])
            waiting = where(chosen, 0, waiting)
            for i in range(tx):
                w[i] = _either(chosen, rows[n, i] * scale, w[i])
        for n in range(tx if k < tx - 1 or len(shares) else 0):
            share = zero(unit)
            rest = cast(0, unit)
            for i in range(tx):
                share = plus(share, rows[n, i], conj(w[i]))
            if len(shares):
                shares[n, k] = share
            for i in range(tx):
                rows[n, i] = minus(rows[n, i], share, w[i])
                rest += power(rows[n, i])
            energy[n] = where(level[n] < 0, rest, np.inf)
        to_antennas(w, Q, W[k])
        for n in range(tx):
            for m in range(rx if anywhere(level[n] == k) else 0):
                columns[k, m] = _either(level[n] == k, H[m, n] * unit, columns[k, m])
    return singular, ridge


@small
def _either(mask: Lanes, a: Pair, b: Pair) -> Pair:
    return pair(where(mask, a.real, b.real), where(mask, a.imag, b.imag))
