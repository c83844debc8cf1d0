"""The fast twin of `host`, for white noise."""

import numpy as np

from ....common.decomposition import SINGULAR, SINGULAR_RIDGE
from ....common.demapper import PRECISION_WHOLE_BITS
from ....common.host import CREST, LOUDEST, TINY
from ....common.kernels.decomposition import invert, is_singular, largest
from ....common.kernels.host import code, harmed, input_of, part, row_exponent
from ....common.kernels.plan import Qam, Streams, Words
from ....simd.compiling import kernel, small
from ....simd.lanes import (
    Lanes,
    anywhere,
    buffer,
    cast,
    conj,
    larger,
    pairs,
    plus,
    reals,
    rint_integer,
    smaller,
    sqrt,
    where,
    zero,
)
from ..coefficients import LinearCoefficients


@small
def _row_of_f(row: np.ndarray, Q: np.ndarray, f: np.ndarray) -> Lanes:
    """Leaves a `row` of R⁻¹ times Qᴴ in `f`, and returns its largest part."""
    peak = cast(0, np.float64)
    for m in range(len(f)):
        total = zero(np.float64)
        for i in range(len(row)):
            total = plus(total, conj(Q[i, m]), row[i])
        f[m] = total
        peak = larger(peak, part(total))
    return peak


@kernel
def prepare(
    channels: np.ndarray,
    sigma: np.ndarray,
    given_gain: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    words: Words,
) -> LinearCoefficients:
    """The coefficients, tiled, for tiled channels and noise standard deviations. A gain of 0 is left to the host."""
    H = pairs(channels)
    groups, rx, tx = H.shape
    Q = pairs(buffer((tx, rx + tx, 2), np.float64))
    rows = pairs(buffer((tx, tx, 2), np.float64))
    F, spare_rows = pairs(buffer((2, tx, rx, 2), np.float64))
    diagonal, spare = reals(buffer((2, tx), np.float64))
    out = LinearCoefficients(
        y_gain=buffer((groups,), np.float64),
        f=buffer((groups, tx, rx, 2), np.int64),
        exponent=buffer((groups, tx), np.int64),
        precision=buffer((groups, tx), np.int64),
        regularised=buffer((groups,), np.uint8),
        singular=buffer((groups,), np.uint8),
        llr_scale=buffer((groups, tx), np.float64),
        limited=buffer((groups,), np.uint8),
    )
    out.llr_scale[:] = 1
    out.regularised[:] = 0
    top = 2.0 ** (words.f_bits - 1) - 1
    steps = 2.0**words.estimate.frac
    largest_precision = steps * 2**PRECISION_WHOLE_BITS - 1
    crest = min(CREST, words.crest)

    for g in range(groups):
        unit = 1 / largest(H[g])
        stated = smaller(reals(sigma)[g] * unit * (1 / amplitude), LOUDEST)
        on_grid = reals(given_gain)[g] * amplitude
        step, noise, heard = input_of(H[g], unit, stated, on_grid, qam, streams, words.y_bits, crest, spare)
        reals(out.y_gain)[g] = unit / (step * amplitude)

        noise += heard * (4.0 ** (1 - words.f_bits) / (2 * rx))
        ridge = noise * (1 / qam.energy)
        overflowed = invert(H[g], unit, ridge, Q, rows, diagonal) > SINGULAR**2
        reals(out.singular)[g] = cast(
            is_singular(H[g], unit, ridge, diagonal, F, spare_rows, spare), np.uint8
        )
        if anywhere(overflowed):
            invert(H[g], unit, where(overflowed, SINGULAR_RIDGE, ridge), Q, rows, diagonal)

        gain = step * 2.0**words.f_shift
        limited = cast(0, np.uint8)
        for n in range(tx):
            peak = _row_of_f(rows[n], Q, F[n])
            true_precision = 1 / (noise * diagonal[n])
            fit = smaller(top * 2.0**words.max_exponent / (peak * gain + TINY), largest_precision)
            precision = smaller(true_precision * steps, fit)
            reals(out.precision)[g, n] = rint_integer(precision)
            reals(out.exponent)[g, n], weight = row_exponent(peak, gain * precision, top, words.max_exponent)
            for m in range(rx):
                pairs(out.f)[g, n, m] = code(F[n, m] * weight, top)
            total = noise * (true_precision / (precision * precision * 6) + 1)
            d = sqrt(larger(true_precision - 1 / qam.energy, 0) * noise)
            limited |= harmed(d, stated * stated, total)
        reals(out.limited)[g] = limited
    return out
