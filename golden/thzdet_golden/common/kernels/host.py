"""The fast twin of `common.host`, for white noise."""

from typing import NamedTuple

import numpy as np

from ...simd.compiling import inner, small
from ...simd.lanes import Lanes, Pair, cast, fabs, larger, pair, power, rint_integer, smaller, sqrt, where
from ..host import LOUDEST, TINY, fitting_exponent, input_step
from .decomposition import largest, largest_in
from .plan import Qam, Streams, Words


class Input(NamedTuple):
    """`common.host.Input` for one group of lanes."""

    unit: Lanes  # scales H to a largest part of 1
    stated: Lanes  # the noise's variance on that scale, as it was given
    step: Lanes
    noise: Lanes
    energy: Lanes
    y_gain: Lanes


@small
def code(value: Pair, top: float) -> Pair:
    """The nearest complex integer with parts within ±top."""
    real, imag = larger(smaller(value.real, top), -top), larger(smaller(value.imag, top), -top)
    return pair(rint_integer(real), rint_integer(imag))


@small
def round_row(row: np.ndarray, weight: Lanes, bits: int, most: int, codes: np.ndarray) -> tuple[Lanes, Lanes]:
    """As `common.host.round_rows`, for one `row`. Leaves its `codes`, and returns its exponent and its factor."""
    exponent, weight = fitting_exponent(largest_in(row), weight, bits, most)
    for m in range(len(row)):
        codes[m] = code(row[m] * weight, 2.0 ** (bits - 1) - 1)
    return rint_integer(exponent), weight


@inner
def input_of(
    H: np.ndarray,
    sigma: Lanes,
    y_gain: Lanes,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    words: Words,
    crest: float,
    columns: np.ndarray,
) -> Input:
    """As `common.host.input_of`, for noise of deviation `sigma`. Leaves the `columns`' norms.

    A `y_gain` above 0 sets the step. `amplitude` is that of stream 1's grid.
    """
    unit = 1 / largest(H)
    deviation = smaller(sigma * unit * (1 / amplitude), LOUDEST)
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
        peak = larger(peak, smaller(row, sqrt(heard) * min(crest, words.crest)))
    for n in range(len(columns)):
        energy += columns[n] * streams.energy[n]
        columns[n] = sqrt(columns[n])
    step = where(y_gain > 0, unit / (y_gain * amplitude), input_step(peak, deviation, words))
    stated = deviation * deviation
    noise = deviation * deviation + step * step * (1 / 6)
    return Input(unit, stated, step, noise, energy + noise * len(H), unit / (step * amplitude))
