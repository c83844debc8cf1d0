"""The fast twin of `sphere`. Each vector takes its own way, so this kernel has no lanes."""

import numpy as np

from ....simd.compiling import kernel


@kernel
def sphere(
    y: np.ndarray, R: np.ndarray, ridge: np.ndarray, points: np.ndarray, sides: np.ndarray, budget: int
) -> np.ndarray:
    """Improves `points` (B, J, N) in place, for y (B, J, N), R (B, N, N) and `sides` (B, N, 2).

    Returns where the budget ran out.
    """
    blocks, length, levels = y.shape
    unfinished = np.zeros((blocks, length), np.bool_)
    x = np.zeros(2 * levels)
    value = np.zeros(2 * levels)
    partial = np.zeros(2 * levels + 1)
    below = np.zeros(2 * levels)
    above = np.zeros(2 * levels)
    centre = np.zeros(2 * levels)
    sums = np.zeros((levels, levels + 1), np.complex128)
    fresh = np.zeros(levels + 1, np.int64)
    for block in range(blocks):
        rows = R[block]
        weight = ridge[block]
        diagonal = np.array([rows[k, k].real for k in range(levels)])
        unbiased = diagonal / np.maximum(diagonal * diagonal - weight, 1e-300)
        for j in range(length):
            best = points[block, j]
            radius = 0.0
            for k in range(levels):
                left = y[block, j, k]
                for earlier in range(k + 1):
                    left -= rows[k, earlier] * best[earlier]
                radius += abs(left) ** 2 + weight * (
                    (sides[block, k, 0] - 1) ** 2 + (sides[block, k, 1] - 1) ** 2 - abs(best[k]) ** 2
                )
                sums[k, 0] = y[block, j, k]
                fresh[k] = 0
            depth = 0
            entering = True
            nodes = 0
            while depth >= 0:
                k = depth >> 1
                top = sides[block, depth >> 1, depth & 1] - 1.0
                if entering:
                    if not depth & 1:
                        # Only the terms whose symbols changed since this level was last entered are taken anew.
                        for earlier in range(fresh[k], k):
                            symbol = complex(x[2 * earlier], x[2 * earlier + 1])
                            sums[k, earlier + 1] = sums[k, earlier] - rows[k, earlier] * symbol
                        fresh[k + 1], fresh[k] = min(fresh[k + 1], fresh[k]), k
                        value[depth], value[depth + 1] = sums[k, k].real, sums[k, k].imag
                    centre[depth] = min(max(value[depth] * unbiased[k], -top), top)
                    below[depth] = 2 * np.floor((centre[depth] + top) * 0.5) - top
                    above[depth] = below[depth] + 2
                low, high = below[depth], above[depth]
                downward = high > top or (low >= -top and low + high >= 2 * centre[depth])
                choice = low if downward else high
                miss = value[depth] - diagonal[k] * choice
                distance = partial[depth] + miss * miss + weight * (top * top - choice * choice)
                entering = choice >= -top and distance < radius
                if not entering:
                    depth -= 1
                    continue
                nodes += 1
                if nodes > budget:
                    unfinished[block, j] = True
                    break
                below[depth] = low - 2 * downward
                above[depth] = high + 2 * (not downward)
                x[depth] = choice
                partial[depth + 1] = distance
                fresh[k + 1] = min(fresh[k + 1], k)
                if depth < 2 * levels - 1:
                    depth += 1
                    continue
                radius = distance
                entering = False
                for level in range(levels):
                    best[level] = complex(x[2 * level], x[2 * level + 1])
    return unfinished
