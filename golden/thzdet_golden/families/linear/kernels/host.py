"""The fast twin of `host`, for white noise."""

import numpy as np

from ....common.host import CREST, equaliser_noise
from ....common.kernels.decomposition import invert_any, largest_in, to_antennas
from ....common.kernels.host import input_of, round_row
from ....common.kernels.plan import Qam, Streams, Words
from ....simd.compiling import kernel
from ....simd.lanes import buffer, cast, pairs, reals, rint_integer
from ..coefficients import LinearCoefficients
from ..host import is_limited, stored_precision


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
    f = pairs(out.f)

    for g in range(groups):
        given = input_of(
            H[g], reals(sigma)[g], reals(given_gain)[g], amplitude, qam, streams, words, CREST, spare
        )
        noise = given.noise + equaliser_noise(given.energy, rx, words)
        ridge = noise * (1 / qam.energy)
        singular, _ = invert_any(H[g], given.unit, ridge, Q, rows, diagonal, (F, spare_rows, spare))
        gain = given.step * 2.0**words.f_shift
        limited = cast(0, np.uint8)
        for n in range(tx):
            to_antennas(rows[n, n:], Q[n:], F[n])
            true_precision = 1 / (noise * diagonal[n])
            precision = stored_precision(true_precision, largest_in(F[n]) * gain, words.estimate.frac, words)
            exponent, _ = round_row(F[n], gain * precision, words.f_bits, words.max_exponent, f[g, n])
            reals(out.precision)[g, n] = rint_integer(precision)
            reals(out.exponent)[g, n] = exponent
            limited |= cast(is_limited(true_precision, precision, noise, given.stated, qam), np.uint8)
        reals(out.y_gain)[g] = given.y_gain
        reals(out.singular)[g] = cast(singular, np.uint8)
        reals(out.limited)[g] = limited
    return out
