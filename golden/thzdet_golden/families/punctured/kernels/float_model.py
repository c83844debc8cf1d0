"""The floating-point detectors that start from one inverse, from channel to labels."""

import numpy as np

from ....common.decomposition import LEAST_VARIANCE, SINGULAR, SINGULAR_RIDGE
from ....common.kernels.decomposition import invert, is_singular, largest, multiply
from ....common.kernels.plan import Qam, Streams
from ....simd.compiling import inner, kernel
from ....simd.lanes import (
    Lanes,
    Pair,
    anywhere,
    buffer,
    cast,
    conj,
    larger,
    pairs,
    plus,
    power,
    reals,
    sqrt,
    where,
    zero,
)
from ....spec.kinds import Kind
from .decomposition import puncture
from .search import chase, least, nearest, pnc, point, point_of, slice_layer
from .soft import chase_with_costs, keep_nearest, level_costs, max_log


@inner
def _complete_square(
    y: np.ndarray, d: np.ndarray, b: np.ndarray, size: int, ridge: Lanes
) -> tuple[Lanes, Pair]:
    """Fold each layer's ``−λ|x|²`` into its row, which leaves ``2 Re(c* γ) − α|c|²`` for the root c.

    ``|v − d x|² − λ|x|² = |√k v − (d/√k) x|² − (k − 1)|v|²``, where ``k = d²/(d² − λ)``.
    """
    alpha, gamma = ridge, zero(ridge)
    for n in range(size - 1):
        share = ridge / (d[n] * d[n])
        root_k = 1 / sqrt(larger(1 - share, 1e-12))
        y[n], b[n], d[n] = y[n] * root_k, b[n] * root_k, d[n] / root_k
        alpha += power(b[n]) * share
        gamma = plus(gamma, conj(b[n]) * share, y[n])
    return alpha, gamma


@kernel
def detect(
    channels: np.ndarray,
    received: np.ndarray,
    sigma: np.ndarray,
    priors: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    kind: Kind,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """Tiled labels, LLRs of this many `bits`, and which channels are singular. `priors` may be empty.

    An augmented or a joint detector takes one stream at a time.
    """
    H, y, prior = pairs(channels), pairs(received), reals(priors)
    groups, rx, tx = H.shape
    Q, R = pairs(buffer((tx, rx + tx, 2), np.float64)), pairs(buffer((tx, tx, 2), np.float64))
    F, all_b = pairs(buffer((tx, rx, 2), np.float64)), pairs(buffer((tx, tx, 2), np.float64))
    all_d = reals(buffer((tx, tx), np.float64))
    z, ybar, b, points = pairs(buffer((4, tx, 2), np.float64))
    energy, d, labels, whole, kept = reals(buffer((5, tx), np.float64))
    distances = reals(buffer((len(qam.grid),), np.float64))
    costs = reals(buffer((tx, 2, len(qam.levels)), np.float64))
    found = buffer((groups, y.shape[1], streams.sizes.sum()), np.uint8)
    llrs = buffer((groups, y.shape[1], streams.sizes.sum(), bits), np.float64)
    singular = buffer((groups,), np.uint8)
    output, llr = reals(found), reals(llrs)
    every_distance = bits > 0 or len(prior) > 0 or kind.augmented

    for g in range(groups):
        unit = 1 / largest(H[g])
        deviation = reals(sigma)[g] * unit * (1 / amplitude)
        noise = deviation * deviation
        ridge = noise * (kind.augmented / qam.energy)
        bad = invert(H[g], unit, ridge, Q, R, energy) > SINGULAR**2
        reals(singular)[g] = cast(is_singular(H[g], unit, ridge, energy, F, all_b, d), np.uint8)
        if anywhere(bad):
            invert(H[g], unit, where(bad, larger(ridge, SINGULAR_RIDGE), ridge), Q, R, energy)
        puncture(Q, R, energy, F, all_d, all_b)
        for j in range(y.shape[1]):
            multiply(F, y[g, j], z)
            for n in range(tx):
                z[n] *= unit * (1 / amplitude)
            for i in range(len(streams.sizes) - 1, -1, -1):
                count, ratio, start = streams.sizes[i], streams.ratios[i], streams.starts[i]
                size, best = 1 if kind.linear else count, cast(np.inf, unit)
                for run in range(0 if kind.every_root else count - 1, count):
                    layers = streams.layers[i, run, count - size : count]
                    t = layers[size - 1]
                    for k in range(size):
                        d[k], b[k] = all_d[t, layers[k]], all_b[t, layers[k]]
                        ybar[k] = plus(z[layers[k]] * d[k], b[k], z[t]) * (1 / ratio)
                    if not kind.search:
                        labels[run] = slice_layer(ybar[run], d[run], qam)[0]
                        continue
                    variance = d[size - 1] * d[size - 1]
                    if bits:
                        for k in range(size - 1):
                            variance += power(b[k])
                        variance = larger(
                            noise * (1 / ratio**2) + variance * streams.weaker[i], LEAST_VARIANCE
                        )
                    alpha, gamma = _complete_square(ybar, d, b, size if kind.augmented else 0, ridge)
                    if len(prior):
                        for k in range(size):
                            level_costs(
                                prior[g, j, start + (run + count - size + 1 + k) % count],
                                variance,
                                qam,
                                costs[k],
                            )
                        chase_with_costs(ybar, d, b, size, costs, qam, 0, 0, distances)
                    elif every_distance:
                        chase(ybar, d, b, size, qam, 0, 0, distances)
                    for label in range(len(distances) if kind.augmented else 0):
                        c = point(qam, label, unit)
                        distances[label] += (conj(c) * gamma).real * 2 - alpha * power(c)
                    labels[run], _ = (
                        least(distances)
                        if every_distance
                        else nearest(ybar, d, b, size, qam, 0, 0, distances)
                    )
                    for bit in range(bits):
                        llr[g, j, start + run, bit] = max_log(distances, bit, qam) / variance
                    if kind.joint:
                        whole[size - 1] = labels[run]
                        pnc(ybar, d, b, size, qam, 0, 0, whole)
                        best = keep_nearest(
                            H[g], y[g, j], amplitude, unit, layers, whole, qam, points, best, kept
                        )
                antennas = streams.layers[i, count - 1, :count]
                if kind.joint:
                    keep_nearest(H[g], y[g, j], amplitude, unit, antennas, labels, qam, points, best, kept)
                elif not kind.every_root:
                    pnc(ybar, d, b, size, qam, 0, 0, labels)
                for k in range(count):
                    output[g, j, start + k] = cast(kept[antennas[k]] if kind.joint else labels[k], np.uint8)
                    if i:
                        z[antennas[k]] -= point_of(labels[k], qam) * ratio
    return found, llrs, singular
