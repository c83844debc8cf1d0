"""The fast twin of `float_model`. A distance is a sum over the two axes, so each axis is decided on its own."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....common.decomposition import LEAST_VARIANCE
from ....common.kernels.decomposition import invert_any, largest, multiply, to_antennas
from ....common.kernels.demapper import bit_gap, level_costs
from ....common.kernels.plan import Qam, Streams
from ....simd.compiling import inner, kernel, small
from ....simd.lanes import Lanes, Pair, buffer, cast, larger, minus, pair, pairs, reals, smaller, where
from ....spec.constellation import LABEL
from ....spec.link import Link
from ....spec.orders import BARRED, is_inner


class Layers(NamedTuple):
    """What the layers send, by the *levels* of an axis as `Qam` numbers them."""

    coordinates: np.ndarray  # (N, levels) on the grid, for each antenna
    barred: np.ndarray  # (symbols, levels) `BARRED` where a layer of a lower order lacks the level, or 0
    label_bits: np.ndarray  # (axes, levels) what the level adds to a label


@lru_cache(maxsize=64)
def plan_layers(link: Link) -> Layers:
    """Those of a link."""
    qam = link.constellation
    has_level = qam.level_of.T[: qam.axes, None] == np.arange(len(qam.levels))[:, None]
    return Layers(
        coordinates=link.stretch[:, None] * qam.levels.astype(float),
        barred=BARRED * ~is_inner(qam, link.skip, qam.levels),
        label_bits=has_level.argmax(axis=2),
    )


class _Work(NamedTuple):
    """The arrays of lanes in which one group of channels is worked on."""

    Q: np.ndarray  # with R, as `invert` leaves them
    R: np.ndarray
    precisions: np.ndarray  # (N) 1/P_nn
    F: np.ndarray  # (N, M) the equaliser
    spare: tuple[np.ndarray, np.ndarray, np.ndarray]
    z: np.ndarray  # (steps, N) F y of every vector; with one stream, of one vector at a time
    costs: np.ndarray  # (axes, levels) a priori
    distances: np.ndarray  # (levels)


@small
def _decide(
    z: Pair,
    antenna: int,
    symbol: int,
    ridge: Lanes,
    variance: Lanes,
    prior: np.ndarray,
    qam: Qam,
    layers: Layers,
    work: _Work,
    llr: np.ndarray,
) -> tuple[Lanes, Pair]:
    """The label and the point that are nearest to a layer's estimate `z`. Leaves its `llr`. `prior` may be empty."""
    precision = work.precisions[antenna]
    if len(prior):
        level_costs(prior, variance, qam, work.costs)
    per_variance = 1 / variance if len(llr) else variance
    label = real = imag = cast(0, ridge)
    for axis in range(qam.axes):
        value = z.imag if axis else z.real
        least = cast(np.inf, ridge)
        chosen = nearest = cast(0, ridge)
        for level in range(len(qam.levels)):
            x = layers.coordinates[antenna, level]
            distance = (value - x) * (value - x) * precision - ridge * (x * x) + layers.barred[symbol, level]
            if len(prior):
                distance += work.costs[axis, level]
            work.distances[level] = distance
            chosen = where(distance < least, layers.label_bits[axis, level], chosen)
            nearest = where(distance < least, x, nearest)
            least = smaller(distance, least)
        label = label + chosen
        if axis:
            imag = nearest
        else:
            real = nearest
        for bit in range(axis, len(llr), qam.axes):
            llr[bit] = bit_gap(work.distances, len(qam.levels) >> 1 + bit // qam.axes) * per_variance
            if len(prior):
                llr[bit] -= prior[bit]
    return label, pair(real, imag)


@inner
def _detect_group(
    H: np.ndarray,
    y: np.ndarray,
    sigma: Lanes,
    priors: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    layers: Layers,
    augmented: bool,
    work: _Work,
    labels: np.ndarray,
    llrs: np.ndarray,
) -> Lanes:
    """Leaves the `labels` and `llrs` of one group's vectors, and returns its singular lanes.

    MMSE has an equaliser for each stream, and cancels in `y`. Zero forcing has one for all, and cancels in z.
    """
    unit = 1 / largest(H)
    to_grid = unit * (1 / amplitude)
    strongest = len(streams.sizes) - 1
    singular = unit < 0
    for i in range(strongest, -1, -1):
        size = streams.sizes[i]
        ratio = streams.ratios[i]
        deviation = sigma * to_grid * (1 / ratio)
        noise = deviation * deviation
        ridge = noise * (augmented / qam.energy)
        fresh = augmented or i == strongest
        if fresh:
            singular, _ = invert_any(H, unit, ridge, work.Q, work.R, work.precisions, work.spare)
            for n in range(len(work.F)):
                to_antennas(work.R[n, n:], work.Q[n:], work.F[n])
                work.precisions[n] = 1 / work.precisions[n]
        for j in range(len(y)):
            z = work.z[j if strongest else 0]
            if fresh:
                multiply(work.F, y[j], z)
            for k in range(size):
                n = streams.layers[i, size - 1, k]
                symbol = streams.starts[i] + k
                estimate = z[n] * (to_grid * (1 / ratio))
                variance = larger(noise + work.precisions[n] * streams.weaker[i], LEAST_VARIANCE)
                label, point = _decide(
                    estimate,
                    n,
                    symbol,
                    ridge,
                    variance,
                    priors[j, symbol],
                    qam,
                    layers,
                    work,
                    llrs[j, symbol],
                )
                labels[j, symbol] = cast(label, LABEL)
                if i and augmented:
                    sent = point * (ratio * amplitude)
                    for m in range(len(H)):
                        y[j, m] = minus(y[j, m], H[m, n], sent)
                elif i:
                    z[n] -= point * (ratio / to_grid)
    return singular


@kernel
def detect_float(
    channels: np.ndarray,
    received: np.ndarray,
    sigma: np.ndarray,
    priors: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    layers: Layers,
    augmented: bool,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """Tiled labels, extrinsic LLRs of this many `bits`, and which channels are singular.

    `priors` may be empty: then it has no bits, and is never read. `received` is overwritten.
    """
    H, y = pairs(channels), pairs(received)
    groups, rx, tx = H.shape
    steps = y.shape[1]
    F, spare_rows = pairs(buffer((2, tx, rx, 2), np.float64))
    precisions, spare = reals(buffer((2, tx), np.float64))
    work = _Work(
        Q=pairs(buffer((tx, rx + tx, 2), np.float64)),
        R=pairs(buffer((tx, tx, 2), np.float64)),
        precisions=precisions,
        F=F,
        spare=(F, spare_rows, spare),
        z=pairs(buffer((steps, tx, 2), np.float64)),
        costs=reals(buffer((2, len(qam.levels)), np.float64)),
        distances=reals(buffer((len(qam.levels),), np.float64)),
    )
    found = buffer((groups, steps, streams.sizes.sum()), LABEL)
    llrs = buffer((groups, steps, streams.sizes.sum(), bits), np.float64)
    singular = buffer((groups,), np.uint8)
    for g in range(groups):
        marks = _detect_group(
            H[g],
            y[g],
            reals(sigma)[g],
            reals(priors)[g],
            amplitude,
            qam,
            streams,
            layers,
            augmented,
            work,
            reals(found)[g],
            reals(llrs)[g],
        )
        reals(singular)[g] = cast(marks, np.uint8)
    return found, llrs, singular
