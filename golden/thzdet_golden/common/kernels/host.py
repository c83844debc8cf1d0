"""The fast twin of `common.host`, for white noise."""

import numpy as np

from ...simd.compiling import inner, small
from ...simd.lanes import Lanes, Pair, cast, fabs, larger, pair, power, rint_integer, smaller, sqrt, where
from ..host import NOTICEABLE, SAFE, TAIL, TINY
from .plan import Qam, Streams


@small
def code(value: Pair, top: float) -> Pair:
    """The nearest complex integer with parts within ±top."""
    real, imag = larger(smaller(value.real, top), -top), larger(smaller(value.imag, top), -top)
    return pair(rint_integer(real), rint_integer(imag))


@small
def part(value: Pair) -> Lanes:
    """The larger of |Re| and |Im|."""
    return larger(fabs(value.real), fabs(value.imag))


@inner
def input_of(
    H: np.ndarray,
    unit: Lanes,
    deviation: Lanes,
    gain: Lanes,
    qam: Qam,
    streams: Streams,
    y_bits: int,
    crest: float,
    columns: np.ndarray,
) -> tuple[Lanes, Lanes, Lanes]:
    """The input word's step, the noise with its rounding, and y's energy. Leaves the `columns`' norms.

    A `gain` above 0, on the grid, sets the step.
    """
    peak = energy = cast(0, unit)
    for n in range(len(columns)):
        columns[n] = cast(0, unit)
    for m in range(len(H)):
        row = cast(0, unit)
        heard = cast(TINY, unit)
        for n in range(len(columns)):
            entry = H[m, n] * unit
            row += (fabs(entry.real) + fabs(entry.imag)) * streams.reach[n]
            columns[n] += power(entry)
            heard += power(entry) * (streams.energy[n] / qam.axes)
        peak = larger(peak, smaller(row, sqrt(heard) * crest))
    for n in range(len(columns)):
        energy += columns[n] * streams.energy[n]
        columns[n] = sqrt(columns[n])
    step = (larger(peak, 1) + deviation * (TAIL / np.sqrt(2))) * (1 / (2.0 ** (y_bits - 1) - 2))
    step = where(gain > 0, unit / gain, step)
    noise = deviation * deviation + step * step * (1 / 6)
    return step, noise, energy + noise * len(H)


@small
def harmed(d: Lanes, stated: Lanes, total: Lanes) -> Lanes:
    """As `common.host.harmed`, for one layer."""
    doubled = d * d * (total - stated) > total * stated * np.log(2)
    return cast((total > stated * NOTICEABLE) & doubled & (d * d < total * SAFE), np.uint8)


@small
def row_exponent(peak: Lanes, weight: Lanes, top: float, most: int) -> tuple[Lanes, Lanes]:
    """How often a row's `weight` must be halved, up to `most`, for its `peak` to stay within `top`; and the result."""
    exponent = cast(0, np.int64)
    for _ in range(most):
        over = peak * weight > top
        weight = where(over, weight * 0.5, weight)
        exponent = exponent + cast(over, np.int64)
    return exponent, weight
