"""QR and the punctured factors, one channel to a lane."""

import numpy as np

from ..detectors.decomposition import SINGULAR, SINGULAR_RIDGE, TIE
from .compiling import inner, small
from .lanes import (
    Lanes,
    Pair,
    anywhere,
    cast,
    conj,
    fabs,
    larger,
    minus,
    pair,
    plus,
    power,
    smaller,
    sqrt,
    where,
    zero,
)

_WELL_CONDITIONED = 1e5  # up to this energy in a row of the inverse, one pass leaves an error under 1e-9
_TINY = 1e-60  # keeps the square of a vanished column invertible


@inner
def orthogonalise(Q: np.ndarray, R: np.ndarray, rows: int, twice: Lanes) -> None:
    """QR in place, with the columns of the matrix in the rows of `Q`.

    Gram-Schmidt done `twice` (1 or 0 in each lane) for each column is as orthogonal as Householder's method.
    A lane's result never depends on its neighbours.
    """
    for k in range(len(Q)):
        column = Q[k]
        for i in range(len(Q)):
            R[i, k] = zero(np.float64)
        for again in range(2 if anywhere(twice > 0) else 1):
            for i in range(k):
                share = zero(np.float64)
                for m in range(rows):
                    share = plus(share, conj(Q[i, m]), column[m])
                if again:
                    share *= twice
                for m in range(rows):
                    column[m] = minus(column[m], Q[i, m], share)
                R[i, k] += share
        energy = cast(_TINY, np.float64)
        for m in range(rows):
            energy += power(column[m])
        norm = sqrt(energy)
        R[k, k] = pair(norm, cast(0, np.float64))
        scale = 1 / norm
        for m in range(rows):
            column[m] *= scale


@inner
def largest(H: np.ndarray) -> Lanes:
    """The largest real or imaginary part of a matrix; 1 if it is all zero."""
    peak = cast(0, np.float64)
    for m in range(H.shape[0]):
        for n in range(H.shape[1]):
            peak = larger(peak, larger(fabs(H[m, n].real), fabs(H[m, n].imag)))
    return where(peak > 0, peak, 1)


@inner
def invert(
    H: np.ndarray, unit: Lanes, ridge: Lanes, Q: np.ndarray, R: np.ndarray, energy: np.ndarray
) -> Lanes:
    """Factor ``[unit·H; √ridge I]`` and leave R⁻¹ in `R`, with its rows' `energy`. Returns the largest.

    The largest is infinite where the inverse overflowed.
    """
    worst = _invert(H, unit, ridge, Q, R, energy, cast(0, np.float64))
    if anywhere(worst > _WELL_CONDITIONED):
        return _invert(H, unit, ridge, Q, R, energy, cast(worst > _WELL_CONDITIONED, np.float64))
    return worst


@inner
def _invert(
    H: np.ndarray, unit: Lanes, ridge: Lanes, Q: np.ndarray, R: np.ndarray, energy: np.ndarray, twice: Lanes
) -> Lanes:
    rx, tx = H.shape
    rows = rx + tx if anywhere(ridge > 0) else rx
    for n in range(tx):
        for m in range(rx):
            Q[n, m] = H[m, n] * unit
        for m in range(rx, rows):
            Q[n, m] = pair(sqrt(ridge) * (1 if m - rx == n else 0), cast(0, np.float64))
    orthogonalise(Q, R, rows, twice)
    worst = cast(0, np.float64)
    for n in range(tx):
        R[n, n] = pair(1 / R[n, n].real, cast(0, np.float64))
    for n in range(tx):  # row n of the inverse needs only later rows of R
        for k in range(n + 1, tx):
            R[n, k] *= R[n, n].real
        for k in range(n + 1, tx):
            pivot = R[n, k] * (R[k, k].real * -1)
            for later in range(k + 1, tx):
                R[n, later] = plus(R[n, later], pivot, R[k, later])
            R[n, k] = pivot
        total = cast(0, np.float64)
        for k in range(n, tx):
            total += power(R[n, k])
        energy[n] = total
        worst = larger(worst, where(total == total, total, np.inf))
    return worst


@inner
def is_singular(
    H: np.ndarray,
    unit: Lanes,
    ridge: Lanes,
    energy: np.ndarray,
    Q: np.ndarray,
    R: np.ndarray,
    spare: np.ndarray,
) -> Lanes:
    """The lanes in which H itself has no inverse, from the `energy` that `invert` left for this `ridge`.

    `Q` and `R` may be overwritten, and so may `spare`, which is as long as `energy`.
    """
    trace, worst = cast(0, unit), cast(0, unit)
    for n in range(len(energy)):
        trace += energy[n]
        worst = larger(worst, where(energy[n] == energy[n], energy[n], np.inf))
    # A direction that H loses adds 1/λ to the trace of (HᴴH + λI)⁻¹. Well under that, no second look is needed.
    if anywhere(trace * ridge > 0.5):
        worst = larger(worst, invert(H, unit, cast(0, unit), Q, R, spare))
    return worst > SINGULAR**2


@inner
def puncture(
    Q: np.ndarray, inverse: np.ndarray, energy: np.ndarray, F: np.ndarray, d: np.ndarray, b: np.ndarray
) -> None:
    """F, d and b as in `decomposition.Factors`, from what `invert` left."""
    tx, rx = F.shape
    for n in range(tx):
        for m in range(rx):
            total = zero(np.float64)
            for k in range(n, tx):
                total = plus(total, conj(Q[k, m]), inverse[n, k])
            F[n, m] = total
    for t in range(tx):
        d[t, t] = 1 / sqrt(energy[t])
        b[t, t] = zero(np.float64)
    for t in range(tx):
        for n in range(t):
            overlap = zero(np.float64)
            for k in range(t, tx):
                overlap = plus(overlap, conj(inverse[t, k]), inverse[n, k])
            a = overlap * (d[t, t] * d[t, t])
            rest = cast(0, np.float64)
            for k in range(n, t):
                rest += power(inverse[n, k])
            for k in range(t, tx):
                rest += power(minus(inverse[n, k], a, inverse[t, k]))
            d[t, n] = 1 / sqrt(rest)
            b[t, n] = a * (d[t, n] * -1)
            # The area that the two rows span is the same whichever is the root.
            d[n, t] = d[t, n] * d[t, t] * energy[n] * d[n, n]
            b[n, t] = conj(overlap) * (d[n, n] * d[n, n] * d[n, t] * -1)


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
) -> Lanes:
    """As `decomposition.sort_layers`. Leaves W, the scaled `columns` of H by level, and each antenna's `level`.

    Returns the lanes that are singular.
    """
    rx, tx = H.shape
    overflowed = invert(H, unit, ridge, Q, rows, energy) > SINGULAR**2
    singular = is_singular(H, unit, ridge, energy, W, columns, level)
    if anywhere(overflowed):
        invert(H, unit, where(overflowed, SINGULAR_RIDGE, ridge), Q, rows, energy)
    w = columns[tx - 1]  # free until the last level's column goes there
    for n in range(tx):
        level[n] = cast(-1, unit)
    for k in range(tx):
        least, waiting = cast(np.inf, unit), cast(1, unit)
        for n in range(tx):
            least = smaller(energy[n], least)
        for n in range(tx):
            chosen = (least * (1 + TIE) >= energy[n]) & (waiting > 0)
            if not anywhere(chosen):
                continue
            scale = 1 / sqrt(energy[n])
            level[n], energy[n], waiting = (
                where(chosen, k, level[n]),
                where(chosen, np.inf, energy[n]),
                where(chosen, 0, waiting),
            )
            for i in range(tx):
                w[i] = _either(chosen, rows[n, i] * scale, w[i])
        for n in range(tx if k < tx - 1 else 0):
            share, rest = zero(unit), cast(0, unit)
            for i in range(tx):
                share = plus(share, rows[n, i], conj(w[i]))
            for i in range(tx):
                rows[n, i] = minus(rows[n, i], share, w[i])
                rest += power(rows[n, i])
            energy[n] = where(level[n] < 0, rest, np.inf)
        for m in range(rx):
            total = zero(unit)
            for i in range(tx):
                total = plus(total, conj(Q[i, m]), w[i])
            W[k, m] = total
        for n in range(tx):
            for m in range(rx if anywhere(level[n] == k) else 0):
                columns[k, m] = _either(level[n] == k, H[m, n] * unit, columns[k, m])
    return singular


@small
def _either(mask: Lanes, a: Pair, b: Pair) -> Pair:
    return pair(where(mask, a.real, b.real), where(mask, a.imag, b.imag))


@inner
def multiply(matrix: np.ndarray, vector: np.ndarray, product: np.ndarray) -> None:
    for n in range(len(product)):
        total = zero(vector[0].real)
        for m in range(len(vector)):
            total = plus(total, matrix[n, m], vector[m])
        product[n] = total
