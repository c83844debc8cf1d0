"""The search with a-priori costs, for floating-point and integer lanes alike, and the joint choice."""

import numpy as np

from ....common.kernels.metric import square
from ....common.kernels.plan import Qam
from ....simd.compiling import inner, small
from ....simd.lanes import Lanes, Pair, cast, minus, pair, power, smaller, where
from .search import point, point_of


@small
def cost_of(costs: np.ndarray, label: int, qam: Qam) -> Lanes:
    """That of a `label`, from the `costs` of its two levels."""
    return costs[0, qam.level_of[label, 0]] + costs[1, qam.level_of[label, 1]]


@small
def _best_level(
    value: Lanes, d: Lanes, costs: np.ndarray, qam: Qam, shift: int, top: int
) -> tuple[Lanes, Lanes]:
    best = square(value - d * qam.levels[0], shift, top) + costs[0]
    chosen = cast(qam.levels[0], d)
    for level in range(1, len(qam.levels)):
        distance = square(value - d * qam.levels[level], shift, top) + costs[level]
        best, chosen = smaller(distance, best), where(distance < best, qam.levels[level], chosen)
    return best, chosen


@small
def decide(value: Pair, d: Lanes, costs: np.ndarray, qam: Qam, shift: int, top: int) -> tuple[Lanes, Pair]:
    """The least ``|value − d·x|² + cost(x)``, and that x."""
    distance, real = _best_level(value.real, d, costs[0], qam, shift, top)
    if qam.axes == 1:
        return distance + square(value.imag, shift, top), pair(real, cast(0, d))
    more, imag = _best_level(value.imag, d, costs[1], qam, shift, top)
    return distance + more, pair(real, imag)


@inner
def chase_with_costs(
    y: np.ndarray,
    d: np.ndarray,
    b: np.ndarray,
    size: int,
    costs: np.ndarray,
    qam: Qam,
    shift: int,
    top: int,
    distances: np.ndarray,
) -> None:
    """As `search.chase`, with a cost for each level of each layer."""
    root = size - 1
    for label in range(len(distances)):
        c = point(qam, label, d[0])
        left = y[root] - c * d[root]
        total = (
            square(left.real, shift, top) + square(left.imag, shift, top) + cost_of(costs[root], label, qam)
        )
        for n in range(root):
            total += decide(minus(y[n], b[n], c), d[n], costs[n], qam, shift, top)[0]
        distances[label] = total


@inner
def keep_nearest(
    H: np.ndarray,
    y: np.ndarray,
    amplitude: float,
    unit: Lanes,
    layers: np.ndarray,
    labels: np.ndarray,
    qam: Qam,
    points: np.ndarray,
    best: Lanes,
    kept: np.ndarray,
) -> Lanes:
    """Where these labels are nearer to y than `best`, put them in `kept`, by antenna. Returns the new best."""
    for k in range(len(layers)):
        points[k] = point_of(labels[k], qam) * amplitude
    distance = cast(0, best)
    for m in range(len(y)):
        left = y[m]
        for k in range(len(layers)):
            left = minus(left, H[m, layers[k]], points[k])
        distance += power(left * (unit * (1 / amplitude)))
    for k in range(len(layers)):
        kept[layers[k]] = where(distance < best, labels[k], kept[layers[k]])
    return smaller(distance, best)
