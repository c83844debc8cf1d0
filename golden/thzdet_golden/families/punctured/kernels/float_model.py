"""The floating-point detectors that start from one inverse, from channel to labels."""

from typing import NamedTuple

import numpy as np

from ....common.decomposition import LEAST_VARIANCE
from ....common.kernels.decomposition import invert_any, largest, multiply
from ....common.kernels.demapper import bit_gap, level_costs
from ....common.kernels.plan import Qam, Streams
from ....simd.compiling import Extras, inner, kernel, small
from ....simd.lanes import (
    Lanes,
    Pair,
    buffer,
    cast,
    conj,
    larger,
    pairs,
    plus,
    power,
    reals,
    sqrt,
    zero,
)
from ....spec.constellation import LABEL
from ..variant import Variant
from .decomposition import puncture
from .search import chase, least, nearest, pnc, point, point_of, slice_layer
from .soft import chase_with_costs, keep_nearest


class _Factors(NamedTuple):
    """The decomposition of one group of channels, in arrays of lanes."""

    Q: np.ndarray
    R: np.ndarray
    energy: np.ndarray
    """With Q and R, as `invert` leaves them."""
    F: np.ndarray
    """With d and b, as in `decomposition.Factors`."""
    d: np.ndarray
    b: np.ndarray


class _Work(NamedTuple):
    """The arrays of lanes in which one vector is worked on. `ybar`, d and b are in the order of a run's layers."""

    z: np.ndarray
    """The equaliser's output, less the streams that have been cancelled."""
    ybar: np.ndarray
    d: np.ndarray
    b: np.ndarray
    labels: np.ndarray
    distances: np.ndarray
    """That of each candidate of the root."""
    costs: np.ndarray
    """[layer, axis, level] The a-priori cost of each level."""
    whole: np.ndarray
    """For a joint detector, all the labels of one run."""
    points: np.ndarray
    """Their points."""
    kept: np.ndarray
    """The labels of the nearest run so far, by antenna."""


class _Levels(NamedTuple):
    """One group's scale and noise."""

    amplitude: float
    """Of stream 1's grid."""
    unit: Lanes
    """Scales H to a largest part of 1."""
    noise: Lanes
    """The variance on that scale, in squared steps of that grid."""
    ridge: Lanes
    """λ."""


@inner
def _complete_square(
    y: np.ndarray, d: np.ndarray, b: np.ndarray, size: int, ridge: Lanes
) -> tuple[Lanes, Pair]:
    """Fold each layer's ``−λ|x|²`` into its row, which leaves ``2 Re(c* γ) − α|c|²`` for the root c.

    ``|v − d x|² − λ|x|² = |√k v − (d/√k) x|² − (k − 1)|v|²``, where ``k = d²/(d² − λ)``.
    """
    alpha = ridge
    gamma = zero(ridge)
    for n in range(size - 1):
        share = ridge / (d[n] * d[n])
        root_k = 1 / sqrt(larger(1 - share, 1e-12))
        y[n], b[n], d[n] = y[n] * root_k, b[n] * root_k, d[n] / root_k
        alpha += power(b[n]) * share
        gamma = plus(gamma, conj(b[n]) * share, y[n])
    return alpha, gamma


@small
def _variance(size: int, noise: Lanes, weaker: float, work: _Work) -> Lanes:
    """What the LLRs are divided by: the noise, and the `weaker` streams through the root's column."""
    column = work.d[size - 1] * work.d[size - 1]
    for k in range(size - 1):
        column += power(work.b[k])
    return larger(noise + column * weaker, LEAST_VARIANCE)


@small
def _search(
    size: int, ridge: Lanes, qam: Qam, augmented: bool, priors: bool, soft: bool, extras: Extras, work: _Work
) -> Lanes:
    """PCD on the `work`'s ȳ, d and b, and with `priors` its costs. Returns the root's label."""
    ybar = work.ybar
    d = work.d
    b = work.b
    distances = work.distances
    if not (augmented or priors or soft):
        return nearest(ybar, d, b, size, qam, 0, 0, distances)[0]
    if extras is None:
        chase(ybar, d, b, size, qam, 0, 0, distances)
        return least(distances)[0]
    alpha, gamma = _complete_square(ybar, d, b, size if augmented else 0, ridge)
    if priors:
        chase_with_costs(ybar, d, b, size, work.costs, qam, 0, 0, distances)
    else:
        chase(ybar, d, b, size, qam, 0, 0, distances)
    for label in range(len(distances) if augmented else 0):
        c = point(qam, label, ridge)
        distances[label] += (conj(c) * gamma).real * 2 - alpha * power(c)
    return least(distances)[0]


@small
def _detect_stream(
    H: np.ndarray,
    y: np.ndarray,
    prior: np.ndarray,
    stream: int,
    levels: _Levels,
    qam: Qam,
    streams: Streams,
    kind: Variant,
    extras: Extras,
    factors: _Factors,
    work: _Work,
    llr: np.ndarray,
) -> None:
    """Leaves the stream's `llr` and labels, from z: those of a joint detector in `work.kept`."""
    ybar = work.ybar
    d = work.d
    b = work.b
    labels = work.labels
    points = work.points
    kept = work.kept
    amplitude, unit, noise, ridge = levels
    size = streams.sizes[stream]
    ratio = streams.ratios[stream]
    bits = llr.shape[1]
    best = cast(np.inf, unit)
    for run in range(0 if kind.every_root else size - 1, size):
        layers = streams.layers[stream, run, :size]
        root = layers[size - 1]
        for k in range(size):
            d[k], b[k] = factors.d[root, layers[k]], factors.b[root, layers[k]]
            ybar[k] = plus(work.z[layers[k]] * d[k], b[k], work.z[root]) * (1 / ratio)
        if not kind.search:
            labels[run] = slice_layer(ybar[run], d[run], qam)[0]
            continue
        variance = d[size - 1] * d[size - 1]
        if bits:
            variance = _variance(size, noise * (1 / ratio**2), streams.weaker[stream], work)
        if extras is not None:
            for k in range(size if len(prior) else 0):
                level_costs(prior[(run + 1 + k) % size], variance, qam, work.costs[k])
        labels[run] = _search(size, ridge, qam, kind.augmented, len(prior) > 0, bits > 0, extras, work)
        for bit in range(bits):
            llr[run, bit] = bit_gap(work.distances, len(qam.grid) >> 1 + bit) / variance
        if extras is not None and kind.joint:
            work.whole[size - 1] = labels[run]
            pnc(ybar, d, b, size, qam, 0, 0, work.whole)
            best = keep_nearest(H, y, amplitude, unit, layers, work.whole, qam, points, best, kept)
    if extras is not None and kind.joint:
        antennas = streams.layers[stream, size - 1, :size]
        keep_nearest(H, y, amplitude, unit, antennas, labels, qam, points, best, kept)
    elif not kind.every_root:
        pnc(ybar, d, b, size, qam, 0, 0, labels)


@inner
def _detect_groups(
    H: np.ndarray,
    y: np.ndarray,
    sigma: np.ndarray,
    priors: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    kind: Variant,
    extras: Extras,
    factors: _Factors,
    work: _Work,
    labels: np.ndarray,
    llrs: np.ndarray,
    singular: np.ndarray,
) -> None:
    """Decomposes each group of channels. Then detects and cancels the streams of each vector, strongest first."""
    Q, R, energy, F, d, b = factors
    for g in range(len(H)):
        unit = 1 / largest(H[g])
        deviation = sigma[g] * unit * (1 / amplitude)
        noise = deviation * deviation
        levels = _Levels(amplitude, unit, noise, noise * (kind.augmented / qam.energy))
        marks, _ = invert_any(H[g], unit, levels.ridge, Q, R, energy, (F, b, work.d))
        singular[g] = cast(marks, np.uint8)
        puncture(Q, R, energy, F, d, b)
        for j in range(y.shape[1]):
            multiply(F, y[g, j], work.z)
            for n in range(len(work.z)):
                work.z[n] *= unit * (1 / amplitude)
            for i in range(len(streams.sizes) - 1, -1, -1):
                count = streams.sizes[i]
                start = streams.starts[i]
                # Without priors this has no rows, and is never read.
                prior = priors[g, j, start : start + count]
                llr = llrs[g, j, start : start + count]
                _detect_stream(
                    H[g], y[g, j], prior, i, levels, qam, streams, kind, extras, factors, work, llr
                )
                for k in range(count):
                    antenna = streams.layers[i, count - 1, k]
                    labels[g, j, start + k] = cast(
                        work.kept[antenna] if kind.joint else work.labels[k], LABEL
                    )
                    if i:
                        work.z[antenna] -= point_of(work.labels[k], qam) * streams.ratios[i]


@kernel
def detect(
    channels: np.ndarray,
    received: np.ndarray,
    sigma: np.ndarray,
    priors: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    kind: Variant,
    bits: int,
    extras: Extras,
) -> tuple[np.ndarray, ...]:
    """Tiled labels, LLRs of this many `bits`, and which channels are singular. `priors` may be empty.

    An augmented or a joint detector takes one stream at a time. Those, and `priors`, need the `extras`.
    """
    H, y = pairs(channels), pairs(received)
    groups, rx, tx = H.shape
    factors = _Factors(
        Q=pairs(buffer((tx, rx + tx, 2), np.float64)),
        R=pairs(buffer((tx, tx, 2), np.float64)),
        energy=reals(buffer((tx,), np.float64)),
        F=pairs(buffer((tx, rx, 2), np.float64)),
        d=reals(buffer((tx, tx), np.float64)),
        b=pairs(buffer((tx, tx, 2), np.float64)),
    )
    z, ybar, b, points = pairs(buffer((4, tx, 2), np.float64))
    d, labels, whole, kept = reals(buffer((4, tx), np.float64))
    distances = reals(buffer((len(qam.grid),), np.float64))
    costs = reals(buffer((tx, 2, len(qam.levels)), np.float64))
    work = _Work(z, ybar, d, b, labels, distances, costs, whole, points, kept)

    found = buffer((groups, y.shape[1], streams.sizes.sum()), LABEL)
    llrs = buffer((groups, y.shape[1], streams.sizes.sum(), bits), np.float64)
    singular = buffer((groups,), np.uint8)
    _detect_groups(
        H,
        y,
        reals(sigma),
        reals(priors),
        amplitude,
        qam,
        streams,
        kind,
        extras,
        factors,
        work,
        reals(found),
        reals(llrs),
        reals(singular),
    )
    return found, llrs, singular
