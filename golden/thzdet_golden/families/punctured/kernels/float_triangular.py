"""The floating-point detectors that start from QR, from channel to labels."""

import numpy as np

from ....common.decomposition import LEAST_VARIANCE, SINGULAR
from ....common.kernels.decomposition import invert, largest, orthogonalise
from ....common.kernels.demapper import bit_gap, level_costs
from ....common.kernels.plan import Qam, Streams
from ....simd.compiling import inner, kernel, small
from ....simd.lanes import Lanes, Pair, buffer, cast, conj, larger, minus, pairs, plus, power, reals, zero
from ....spec.constellation import LABEL
from ..variant import Variant
from .search import least, point, point_of, slice_layer
from .soft import cost_of, decide, keep_nearest


@inner
def _back_substitute(
    y: np.ndarray, R: np.ndarray, size: int, free: int, qam: Qam, labels: np.ndarray, points: np.ndarray
) -> None:
    """NC over the first `free` layers, with the others given in `points`."""
    for n in range(free - 1, -1, -1):
        value = y[n]
        for k in range(size - 1, n, -1):  # the newest decision comes last, so the sum need not wait for it
            value = minus(value, R[n, k], points[k])
        labels[n], points[n], _ = slice_layer(value, R[n, n].real, qam)


@inner
def _chase(
    y: np.ndarray,
    R: np.ndarray,
    size: int,
    qam: Qam,
    trial: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
) -> None:
    """The NC distance of each candidate for the root. Layers go outermost, so candidates overlap in time."""
    root = size - 1
    for label in range(len(distances)):
        trial[label, root] = point(qam, label, np.float64)
        distances[label] = power(y[root] - trial[label, root] * R[root, root].real)
    for n in range(root - 1, -1, -1):
        for label in range(0, len(distances), 2):
            first = second = y[n]
            for k in range(n + 1, size):
                first, second = (
                    minus(first, R[n, k], trial[label, k]),
                    minus(second, R[n, k], trial[label + 1, k]),
                )
            labels[n], trial[label, n], left = slice_layer(first, R[n, n].real, qam)
            distances[label] += power(left)
            labels[n], trial[label + 1, n], left = slice_layer(second, R[n, n].real, qam)
            distances[label + 1] += power(left)


@inner
def _factor(H: np.ndarray, unit: Lanes, layers: np.ndarray, Q: np.ndarray, R: np.ndarray) -> None:
    """QR of the channel with `layers` last, after the other antennas in their own order."""
    rx, tx = H.shape
    others = 0
    for n in range(tx):
        place = others
        for k in range(len(layers)):
            if layers[k] == n:
                place = tx - len(layers) + k
        others += place < tx - len(layers)
        for m in range(rx):
            Q[place, m] = H[m, n] * unit
    orthogonalise(Q, R, rx, cast(1, unit))


@small
def _last_triangle(full: np.ndarray, size: int, unit: Lanes, R: np.ndarray) -> Lanes:
    """Copies the last `size` rows and columns of a triangle to R. Returns the energy of the last column, the root's."""
    skip = len(full) - size
    energy = cast(0, unit)
    for n in range(size):
        for k in range(n, size):
            R[n, k] = full[skip + n, skip + k]
        energy += power(R[n, size - 1])
    return energy


@small
def _rotate(Q: np.ndarray, y: np.ndarray, size: int, gain: Lanes, rotated: np.ndarray) -> None:
    """The last `size` entries of ``gain · Qᴴy``. Q's columns are stored as rows."""
    skip = len(Q) - size
    for n in range(size):
        total = zero(gain)
        for m in range(len(y)):
            total = plus(total, conj(Q[skip + n, m]), y[m])
        rotated[n] = total * gain


@small
def _cancel(H: np.ndarray, antenna: int, sent: Pair, y: np.ndarray) -> None:
    """Takes what one antenna sent off y."""
    for m in range(len(y)):
        y[m] = minus(y[m], H[m, antenna], sent)


@inner
def _chase_with_costs(
    y: np.ndarray,
    R: np.ndarray,
    size: int,
    costs: np.ndarray,
    qam: Qam,
    points: np.ndarray,
    distances: np.ndarray,
) -> None:
    root = size - 1
    for label in range(len(distances)):
        points[root] = point(qam, label, np.float64)
        total = power(y[root] - points[root] * R[root, root].real) + cost_of(costs[root], label, qam)
        for n in range(root - 1, -1, -1):
            value = y[n]
            for k in range(root, n, -1):
                value = minus(value, R[n, k], points[k])
            distance, points[n] = decide(value, R[n, n].real, costs[n], qam, 0, 0)
            total += distance
        distances[label] = total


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
) -> tuple[np.ndarray, ...]:
    """As `float_model.detect`. Cancellation overwrites `received`."""
    H = pairs(channels)
    y = pairs(received)
    prior = reals(priors)
    groups, rx, tx = H.shape
    steps = y.shape[1]
    Q = pairs(buffer((tx, rx, 2), np.float64))
    full = pairs(buffer((tx, tx, 2), np.float64))
    R = pairs(buffer((tx, tx, 2), np.float64))
    trial = pairs(buffer((len(qam.grid), tx, 2), np.float64))
    rotated, points = pairs(buffer((2, tx, 2), np.float64))
    labels, partial = reals(buffer((2, tx), np.float64))
    decided, kept = reals(buffer((2, steps, tx), np.float64))
    best = reals(buffer((steps,), np.float64))
    distances = reals(buffer((len(qam.grid),), np.float64))
    costs = reals(buffer((tx, 2, len(qam.levels)), np.float64))
    found = buffer((groups, steps, streams.sizes.sum()), LABEL)
    llrs = buffer((groups, steps, streams.sizes.sum(), bits), np.float64)
    singular = buffer((groups,), np.uint8)
    output, llr = reals(found), reals(llrs)

    for g in range(groups):
        unit = 1 / largest(H[g])
        reals(singular)[g] = cast(invert(H[g], unit, cast(0, unit), Q, full, partial) > SINGULAR**2, np.uint8)
        for i in range(len(streams.sizes) - 1, -1, -1):
            size = streams.sizes[i]
            start = streams.starts[i]
            scale = amplitude * streams.ratios[i]
            root = size - 1
            for j in range(steps):
                best[j] = cast(np.inf, unit)
            for run in range(0 if kind.every_root else root, size):
                layers = streams.layers[i, run, :size]
                _factor(H[g], unit, layers, Q, full)
                deviation = reals(sigma)[g] * unit * (1 / scale)
                column = _last_triangle(full, size, unit, R)
                variance = larger(deviation * deviation + column * streams.weaker[i], LEAST_VARIANCE)
                for j in range(steps):
                    _rotate(Q, y[g, j], size, unit * (1 / scale), rotated)
                    if len(prior):
                        for k in range(size):
                            level_costs(prior[g, j, start + (run + 1 + k) % size], variance, qam, costs[k])
                        _chase_with_costs(rotated, R, size, costs, qam, points, distances)
                    elif kind.search:
                        _chase(rotated, R, size, qam, trial, labels, distances)
                    if kind.search:
                        decided[j, run] = labels[root] = least(distances)[0]
                        points[root] = point_of(labels[root], qam)
                    for bit in range(bits):
                        llr[g, j, start + run, bit] = bit_gap(distances, len(qam.grid) >> 1 + bit) / variance
                    if kind.joint or not kind.every_root:
                        _back_substitute(rotated, R, size, size - kind.search, qam, labels, points)
                        if kind.joint:
                            best[j] = keep_nearest(
                                H[g], y[g, j], scale, unit, layers, labels, qam, points, best[j], kept[j]
                            )
                        for k in range(0 if kind.joint else size):
                            decided[j, k] = labels[k]
            antennas = streams.layers[i, root, :size]
            for j in range(steps):
                if kind.joint:
                    keep_nearest(
                        H[g], y[g, j], scale, unit, antennas, decided[j], qam, points, best[j], kept[j]
                    )
                for k in range(size):
                    label = kept[j, antennas[k]] if kind.joint else decided[j, k]
                    output[g, j, start + k] = cast(label, LABEL)
                    if i:
                        _cancel(H[g], antennas[k], point_of(label, qam) * scale, y[g, j])
    return found, llrs, singular
