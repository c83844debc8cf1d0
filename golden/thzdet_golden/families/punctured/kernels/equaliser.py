"""Steps 2 and 3 of the host's step, for white noise: the ridge, and the rounding of F."""

from typing import NamedTuple

import numpy as np

from ....common.decomposition import SINGULAR
from ....common.kernels.decomposition import invert, is_singular, largest_in
from ....common.kernels.host import Input, code, round_row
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
from ..host import (
    LEAST_FEEDBACK,
    PRESUMED,
    RIDGE_ATTEMPTS,
    RIDGE_MARGIN,
    equaliser_limits,
    residual_span,
    sure_ridge,
    z_error,
)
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
    H: np.ndarray, given: Input, wanted: Lanes, reach: float, words: Words, work: Work
) -> tuple[Lanes, Lanes, Lanes]:
    """Leaves the factors in `work`. Returns λ, the noise that was presumed, and which lanes are singular."""
    unit, _, step, noise, energy, _ = given
    Q = work.Q
    R = work.R
    rows = work.rows
    columns = work.columns
    F = work.F
    d = work.d
    b = work.b
    overflowed = invert(H, unit, wanted, Q, R, rows) > SINGULAR**2
    singular = is_singular(H, unit, wanted, rows, F, b, d[0])
    sure = sure_ridge(equaliser_limits(step, noise, energy, reach, words))
    ridge = where(overflowed, larger(wanted, sure), wanted)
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
                length = length + power(F[n, m])
            for k in range(len(F)):
                diagonals += d[n, k] * d[n, k]
            entry = larger(entry, largest_in(F[n]))
            longest = larger(longest, length)
            trace = trace + rows[n]
            weakest = smaller(weakest, columns[n])
        least = residual_span(weakest, diagonals * (1 / d.size)) * PRESUMED
        presumed = larger(noise, least * least)
        limits = equaliser_limits(step, presumed, energy, reach, words)
        excess = sqrt(larger(entry * entry / limits[0], longest / limits[1]))
        if attempt == RIDGE_ATTEMPTS or not anywhere(excess > 1):
            break
        sure = sure_ridge(limits) * int(attempt == RIDGE_ATTEMPTS - 1)
        ridge = where(excess > 1, larger(ridge + (excess * RIDGE_MARGIN - 1) / trace, sure), ridge)
    return ridge, presumed, singular


@inner
def leak(d: np.ndarray, b: np.ndarray, error: np.ndarray, more: float, antennas: np.ndarray) -> Lanes:
    """As `host.leak`, among these `antennas`, with every `error` larger by `more`."""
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
    given: Input,
    presumed: Lanes,
    streams: Streams,
    words: Words,
    work: Work,
    f: np.ndarray,
    exponent: np.ndarray,
) -> None:
    """Leaves F's mantissas in `f`, its `exponent`s, and `work.error`. Overwrites the Q and R of `work`."""
    unit, _, step, noise, energy, _ = given
    F = work.F
    scales = work.scales
    error = work.error
    gains = work.gains
    tx, rx = F.shape
    top = 2.0 ** (words.f_bits - 1) - 1
    gain = step * 2.0 ** (words.z_frac + words.f_shift)
    for n in range(tx):
        exponent[n], scales[n] = round_row(F[n], gain, words.f_bits, words.max_exponent, f[n])
        error[n] = z_error(energy, scales[n], words)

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
        error[n] = z_error(where(shows, pivots, energy), scales[n], words)
