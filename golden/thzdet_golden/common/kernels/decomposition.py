"""The fast twin of `common.decomposition`, with one channel to a lane."""

import numpy as np

from ...simd.compiling import inner, small
from ...simd.lanes import (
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
    sqrt,
    where,
    zero,
)
from ..decomposition import SINGULAR, SINGULAR_RIDGE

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


@small
def part(value: Pair) -> Lanes:
    """The larger of |Re| and |Im|."""
    return larger(fabs(value.real), fabs(value.imag))


@small
def largest_in(row: np.ndarray) -> Lanes:
    """The largest `part` of a row."""
    peak = cast(0, np.float64)
    for m in range(len(row)):
        peak = larger(peak, part(row[m]))
    return peak


@inner
def largest(H: np.ndarray) -> Lanes:
    """The largest `part` of a matrix; 1 if it is all zero."""
    peak = cast(0, np.float64)
    for m in range(len(H)):
        peak = larger(peak, largest_in(H[m]))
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
    trace = cast(0, unit)
    worst = cast(0, unit)
    for n in range(len(energy)):
        trace += energy[n]
        worst = larger(worst, where(energy[n] == energy[n], energy[n], np.inf))
    # A direction that H loses adds 1/λ to the trace of (HᴴH + λI)⁻¹. Well under that, no second look is needed.
    if anywhere(trace * ridge > 0.5):
        worst = larger(worst, invert(H, unit, cast(0, unit), Q, R, spare))
    return worst > SINGULAR**2


@small
def invert_any(
    H: np.ndarray,
    unit: Lanes,
    ridge: Lanes,
    Q: np.ndarray,
    R: np.ndarray,
    energy: np.ndarray,
    spare: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> tuple[Lanes, Lanes]:
    """As `invert`, with `SINGULAR_RIDGE` where the inverse overflows. Returns the singular lanes, and λ.

    `spare` has the three arrays that `is_singular` may overwrite.
    """
    overflowed = invert(H, unit, ridge, Q, R, energy) > SINGULAR**2
    singular = is_singular(H, unit, ridge, energy, spare[0], spare[1], spare[2])
    if anywhere(overflowed):
        ridge = where(overflowed, SINGULAR_RIDGE, ridge)
        invert(H, unit, ridge, Q, R, energy)
    return singular, ridge


@small
def to_antennas(row: np.ndarray, Q: np.ndarray, product: np.ndarray) -> None:
    """Leaves the `product` of a `row` in Q's basis with Qᴴ. From a row of R⁻¹, that makes one of the equaliser."""
    for m in range(len(product)):
        total = zero(np.float64)
        for i in range(len(row)):
            total = plus(total, conj(Q[i, m]), row[i])
        product[m] = total


@inner
def multiply(matrix: np.ndarray, vector: np.ndarray, product: np.ndarray) -> None:
    """Leaves ``matrix · vector`` in `product`."""
    for n in range(len(product)):
        total = zero(vector[0].real)
        for m in range(len(vector)):
            total = plus(total, matrix[n, m], vector[m])
        product[n] = total
