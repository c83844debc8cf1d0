"""The floating-point K-best detector, from channel to labels and LLRs."""

import numpy as np

from ....common.decomposition import LEAST_VARIANCE
from ....common.host import LOUDEST
from ....common.kernels.decomposition import largest, multiply
from ....common.kernels.plan import Qam
from ....simd.compiling import kernel, small
from ....simd.lanes import buffer, cast, larger, pairs, reals, smaller, where
from .decomposition import dot, sort_layers
from .plan import Tree
from .search import by_antenna, label_of, reliability, residual, search, workspace


@small
def _by_level(
    skips: np.ndarray, stretches: np.ndarray, level: np.ndarray, skip: np.ndarray, stretch: np.ndarray
) -> None:
    """Moves the antennas' `skips` and `stretches` to their levels, which differ from lane to lane."""
    for k in range(len(level)):
        skip[k] = cast(0, np.int32)
        stretch[k] = cast(1, np.float64)
        for n in range(len(level)):
            if skips[n]:
                skip[k] = where(level[n] == k, skips[n], skip[k])
                stretch[k] = where(level[n] == k, stretches[n], stretch[k])


@small
def _triangle(W: np.ndarray, columns: np.ndarray, stretch: np.ndarray, d: np.ndarray, b: np.ndarray) -> None:
    """Leaves the diagonal of W·H in `d`, and the entries to its left in `b`. H is the `columns`, each stretched."""
    for k in range(len(d)):
        for earlier in range(k):
            b[k * (k - 1) // 2 + earlier] = dot(W[k], columns[earlier]) * stretch[earlier]
        d[k] = larger(dot(W[k], columns[k]).real * stretch[k], 0)


@kernel
def detect_float(
    channels: np.ndarray,
    received: np.ndarray,
    sigma: np.ndarray,
    amplitude: float,
    stretches: np.ndarray,
    skips: np.ndarray,
    qam: Qam,
    plan: Tree,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """Tiled labels, LLRs of this many `bits`, and which channels are singular.

    `stretches` and `skips` are `Link.stretch` and `Link.skip`.
    """
    H, y = pairs(channels), pairs(received)
    groups, rx, tx = H.shape
    steps = y.shape[1]
    Q = pairs(buffer((tx, rx + tx, 2), np.float64))
    rows = pairs(buffer((tx, tx, 2), np.float64))
    W, columns = pairs(buffer((2, tx, rx, 2), np.float64))
    energy, d, level, stretch = reals(buffer((4, tx), np.float64))
    b = pairs(buffer((tx * tx // 2, 2), np.float64))
    nulled = pairs(buffer((tx, 2), np.float64))
    labels, skip = reals(buffer((2, tx), np.int32))
    twice = reals(buffer((tx, bits), np.float64))
    work = workspace(plan.survivors, tx, np.float64)
    found = buffer((groups, steps, tx), np.uint8)
    llrs = buffer((groups, steps, tx, bits), np.float64)
    singular = buffer((groups,), np.uint8)
    output, llr = reals(found), reals(llrs)

    for g in range(groups):
        unit = 1 / largest(H[g])
        deviation = smaller(reals(sigma)[g] * unit * (1 / amplitude), LOUDEST)
        noise = deviation * deviation
        bad = sort_layers(H[g], unit, noise * (1 / qam.energy), Q, rows, energy, W, columns, level)
        reals(singular)[g] = cast(bad, np.uint8)
        _by_level(skips, stretches, level, skip, stretch)
        _triangle(W, columns, stretch, d, b)
        for j in range(steps):
            multiply(W, y[g, j], nulled)
            for k in range(tx):
                nulled[k] *= unit * (1 / amplitude)
            alive = search(nulled, d, b, skip, plan, 0, 0, work)
            best = work.paths[:alive]
            for k in range(tx):
                labels[k] = label_of(best[0, k], qam)
                if bits:
                    left = residual(nulled, d, b, best[0], k)
                    reliability(best, work.distances, k, left, d[k] * 2, qam, plan, 0, twice[k])
            for n in range(tx):
                output[g, j, n] = cast(by_antenna(labels, level[n]), np.uint8)
                for bit in range(bits):
                    difference = by_antenna(twice[:, bit], level[n]) * 0.5
                    llr[g, j, n, bit] = difference / larger(noise, LEAST_VARIANCE)
    return found, llrs, singular
