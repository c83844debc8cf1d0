"""Steps 2 and 3 of the host's step, for white noise: the ridge, and the rounding of F."""

from typing import NamedTuple

import numpy as np

from ....common.decomposition import SINGULAR
from ....common.host import COLUMNS, DIAGONALS, TAIL
from ....common.kernels.decomposition import invert, is_singular
from ....common.kernels.host import code, part
from ....common.kernels.plan import Streams, Words
from ....simd.compiling import inner
from ....simd.lanes import (
    Lanes,
    anywhere,
    cast,
    conj,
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
from ..host import F_ERROR, LEAST_FEEDBACK, PRESUMED, RIDGE_ATTEMPTS, RIDGE_MARGIN
from .decomposition import puncture


class Work(NamedTuple):
    """The arrays of lanes in which one group of channels is worked on."""

    Q: np.ndarray
    """(N, M + N) The orthogonal factor, a column to a row."""
    R: np.ndarray
    """(N, N) The inverse of the triangular factor."""
    rows: np.ndarray
    """(N) The energy of each of its rows."""
    F: np.ndarray
    """(N, M) With d and b, (N, N), as in `decomposition.Factors`."""
    d: np.ndarray
    b: np.ndarray
    k: np.ndarray
    """(N, N) The square of what `assd` scales each row by."""
    columns: np.ndarray
    """(N) The norm of each of H's columns."""
    error: np.ndarray
    """(N) The variance that rounding leaves in each z."""
    floor: np.ndarray
    """(N) The floor under σ for each root."""
    scales: np.ndarray
    """(N) The scale of each row of F, and then of each root."""
    gains: np.ndarray
    """(M, N) Those of error feedback."""
    seen: np.ndarray
    """(streams) The noise that each stream sees."""


@inner
def regularise(
    H: np.ndarray,
    unit: Lanes,
    given: tuple[Lanes, Lanes, Lanes],
    wanted: Lanes,
    room: float,
    words: Words,
    work: Work,
) -> tuple[Lanes, Lanes, Lanes]:
    """Leaves the factors in `work`. Returns λ, the noise that was presumed, and which lanes are singular."""
    step, noise, energy = given
    Q = work.Q
    R = work.R
    rows = work.rows
    columns = work.columns
    F = work.F
    d = work.d
    b = work.b
    largest_entry = smaller(
        2.0 ** (words.max_exponent - words.f_shift - words.z_frac) / step, F_ERROR * sqrt(6 / energy)
    ) * (2.0 ** (words.f_bits - 1) - 1)
    largest_entry *= largest_entry
    rounding = energy * (4.0 ** (1 - words.f_bits) / 6)
    reach = 2 * (room / TAIL) ** 2
    overflowed = invert(H, unit, wanted, Q, R, rows) > SINGULAR**2
    singular = is_singular(H, unit, wanted, rows, F, b, d[0])
    ridge = where(
        overflowed, larger(wanted, 0.25 / smaller(largest_entry, reach / (noise + rounding))), wanted
    )
    presumed = noise
    for attempt in range(RIDGE_ATTEMPTS + 1):
        if attempt or anywhere(overflowed):
            invert(H, unit, ridge, Q, R, rows)
        puncture(Q, R, rows, F, d, b)
        entry = longest = trace = diagonals = cast(0, unit)
        weakest = columns[0]
        for n in range(len(F)):
            length = cast(0, unit)
            for m in range(F.shape[1]):
                entry = larger(entry, part(F[n, m]))
                length = length + power(F[n, m])
            for k in range(len(F)):
                diagonals += d[n, k] * d[n, k]
            longest = larger(longest, length)
            trace = trace + rows[n]
            weakest = smaller(weakest, columns[n])
        least = smaller(weakest * COLUMNS, sqrt(diagonals) * (DIAGONALS / len(F))) * PRESUMED
        presumed = larger(noise, least * least)
        largest_row = reach / (presumed + rounding)
        excess = sqrt(larger(entry * entry / largest_entry, longest / largest_row))
        if attempt == RIDGE_ATTEMPTS or not anywhere(excess > 1):
            break
        sure = 0.25 * (attempt == RIDGE_ATTEMPTS - 1) / smaller(largest_entry, largest_row)
        ridge = where(excess > 1, larger(ridge + (excess * RIDGE_MARGIN - 1) / trace, sure), ridge)
    return ridge, presumed, singular


@inner
def leak(d: np.ndarray, b: np.ndarray, error: np.ndarray, more: float, antennas: np.ndarray) -> Lanes:
    worst = cast(0, error[0])
    for t in antennas:
        for n in antennas:
            worst = larger(worst, d[t, n] * d[t, n] * (error[n] + more) + power(b[t, n]) * (error[t] + more))
    return worst


@inner
def _feedback_gains(
    H: np.ndarray, unit: Lanes, energy: np.ndarray, white: Lanes, P: np.ndarray, gains: np.ndarray
) -> Lanes:
    """What entry m of a row should take back of the error that later entries leave in ``f H``.

    This is the twin's Cholesky factor by recursive least squares, in O(MN²) and not O(M³). Returns the sum of
    the factor's squared pivots.
    """
    rx, tx = H.shape
    for n in range(tx):
        for k in range(tx):
            P[n, k] = pair(energy[n] * (n == k) / white, cast(0, unit))
    pivots = cast(0, unit)
    for m in range(rx):
        spread = cast(1, unit)
        for n in range(tx):
            total = zero(unit)
            for k in range(tx):
                total = plus(total, P[n, k], conj(H[m, k]))
            gains[m, n] = total * unit
            spread += (H[m, n] * gains[m, n]).real * unit
        share = 1 / spread
        for n in range(tx):
            for k in range(tx):
                P[n, k] = minus(P[n, k], gains[m, n] * share, conj(gains[m, k]))
        for n in range(tx):
            gains[m, n] *= share
        pivots += spread * white
    return pivots


@inner
def round_equaliser(
    H: np.ndarray,
    unit: Lanes,
    given: tuple[Lanes, Lanes, Lanes],
    presumed: Lanes,
    streams: Streams,
    words: Words,
    work: Work,
    f: np.ndarray,
    exponent: np.ndarray,
) -> None:
    """Leaves F's mantissas in `f`, its `exponent`s, and `work.error`. Overwrites the Q and R of `work`."""
    step, noise, energy = given
    F = work.F
    scales = work.scales
    error = work.error
    gains = work.gains
    tx, rx = F.shape
    top = 2.0 ** (words.f_bits - 1) - 1
    for n in range(tx):
        peak = cast(0, step)
        for m in range(rx):
            peak = larger(peak, part(F[n, m]))
        scale = step * 2.0 ** (words.z_frac + words.f_shift)
        count = cast(0, np.int64)
        for _ in range(words.max_exponent):
            over = peak * scale > top
            if not anywhere(over):
                break
            scale = where(over, scale * 0.5, scale)
            count = count + cast(over, np.int64)
        exponent[n] = count
        scales[n] = scale
        for m in range(rx):
            f[n, m] = code(F[n, m] * scale, top)
        error[n] = (energy / (scale * scale) + 4.0**-words.z_frac) * (1 / 6)

    shows = leak(work.d, work.b, error, 0.0, streams.every) > noise * 0.25
    if not anywhere(shows):
        return
    pivots = _feedback_gains(H, unit, streams.energy, presumed + energy * LEAST_FEEDBACK, work.R, gains)
    left = work.Q[0]
    used = cast(shows, step)
    for n in range(tx):
        for k in range(tx):
            left[k] = zero(step)
        for m in range(rx - 1, -1, -1):
            exact = F[n, m] * scales[n]
            carried = zero(step)
            for k in range(tx):
                carried = plus(carried, left[k], gains[m, k])
            f[n, m] = code(exact - carried * used, top)
            miss = (pair(cast(f[n, m].real, step), cast(f[n, m].imag, step)) - exact) * unit
            for k in range(tx):
                left[k] = plus(left[k], miss, H[m, k])
        error[n] = (where(shows, pivots, energy) / (scales[n] * scales[n]) + 4.0**-words.z_frac) * (1 / 6)
