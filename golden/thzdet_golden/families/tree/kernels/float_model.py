"""The floating-point K-best detector, from channel to labels and LLRs."""

import numpy as np

from ....common.decomposition import LEAST_VARIANCE
from ....common.kernels.decomposition import largest, multiply
from ....common.kernels.plan import Qam
from ....simd.compiling import kernel
from ....simd.lanes import buffer, cast, larger, pairs, plus, reals, smaller, where, zero
from .decomposition import sort_layers
from .plan import Tree
from .search import POSITION_BITS, Work, by_antenna, label_of, reliability, residual, search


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
    kept = plan.survivors
    Q, W = pairs(buffer((tx, rx + tx, 2), np.float64)), pairs(buffer((tx, rx, 2), np.float64))
    rows, columns = pairs(buffer((tx, tx, 2), np.float64)), pairs(buffer((tx, rx, 2), np.float64))
    nulled, b = pairs(buffer((tx, 2), np.float64)), pairs(buffer((tx * tx // 2, 2), np.float64))
    energy, d, level, stretch = reals(buffer((4, tx), np.float64))
    paths = pairs(buffer((2, kept, tx, 2), np.float64))
    distances = reals(buffer((2, kept), np.float64))
    places = reals(buffer((kept, 2, 1 << POSITION_BITS), np.int32))
    squares = reals(buffer((kept, 2, 1 << POSITION_BITS), np.float64))
    tags = reals(buffer((kept,), np.int32))
    work = Work(paths[0], paths[1], distances[0], distances[1], tags, places, squares)
    labels, twice = reals(buffer((tx,), np.int32)), reals(buffer((tx, bits), np.float64))
    found, llrs = (
        buffer((groups, y.shape[1], tx), np.uint8),
        buffer((groups, y.shape[1], tx, bits), np.float64),
    )
    singular = buffer((groups,), np.uint8)
    output, llr, skip = reals(found), reals(llrs), reals(buffer((tx,), np.int32))

    for g in range(groups):
        unit = 1 / largest(H[g])
        deviation = smaller(reals(sigma)[g] * unit * (1 / amplitude), 1e30)
        noise = deviation * deviation
        bad = sort_layers(H[g], unit, noise * (1 / qam.energy), Q, rows, energy, W, columns, level)
        reals(singular)[g] = cast(bad, np.uint8)
        for k in range(tx):
            skip[k], stretch[k] = cast(0, np.int32), cast(1, unit)
            for n in range(tx):
                if skips[n]:
                    skip[k] = where(level[n] == k, skips[n], skip[k])
                    stretch[k] = where(level[n] == k, stretches[n], stretch[k])
            for earlier in range(k + 1):
                total = zero(unit)
                for m in range(rx):
                    total = plus(total, W[k, m], columns[earlier, m])
                total *= stretch[earlier]
                if earlier < k:
                    b[k * (k - 1) // 2 + earlier] = total
                d[k] = larger(total.real, 0)
        for j in range(y.shape[1]):
            multiply(W, y[g, j], nulled)
            for k in range(tx):
                nulled[k] *= unit * (1 / amplitude)
            alive = search(nulled, d, b, skip, plan, 0, 0, work)
            best = paths[0, :alive]
            near = distances[0]
            for k in range(tx):
                labels[k] = label_of(best[0, k], qam)
                if bits:
                    reliability(
                        best, near, k, residual(nulled, d, b, best[0], k), d[k] * 2, qam, plan, 0, twice[k]
                    )
            for n in range(tx):
                output[g, j, n] = cast(by_antenna(labels, level[n]), np.uint8)
                for bit in range(bits):
                    llr[g, j, n, bit] = (
                        by_antenna(twice[:, bit], level[n]) * 0.5 / larger(noise, LEAST_VARIANCE)
                    )
    return found, llrs, singular
