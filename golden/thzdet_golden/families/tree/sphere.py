"""Maximum likelihood, by depth-first search of the tree that the `tree` detectors search breadth first."""

import numpy as np

RIDGE = 0.5
"""Of the noise over the symbol energy. Any λ gives the same answer, and this one gives it soonest."""


def most_nodes(bits: int) -> int:
    """Where the search of a vector of this many bits gives up. To 24 bits, it never has to."""
    return 1 << (22 if bits > 24 else 26)


def sphere(
    y: np.ndarray, R: np.ndarray, ridge: float, start: np.ndarray, sides: np.ndarray, budget: int
) -> tuple[np.ndarray, bool]:
    """The points (N) with the least ``‖y − Rx‖² − λ‖x‖²``, and whether the `budget` of nodes ran out first.

    R is the lower Cholesky factor of ``HᴴH + λI``, so that this is ‖y − Hx‖² and a constant. Each axis of each
    level is a step down the tree, and adds λ times the largest square, so that the distance never falls.
    `start` is the vector to beat, and `sides` (N, 2) has the number of positions on each axis of each level.
    """
    axes = [(level, 1j**axis, side) for level in range(len(y)) for axis, side in enumerate(sides[level])]
    largest = sum((side - 1) ** 2 for *_, side in axes)
    best = start
    radius = np.linalg.norm(y - R @ start) ** 2 + ridge * (largest - np.linalg.norm(start) ** 2)

    def descend(x: np.ndarray, depth: int, distance: float) -> None:
        nonlocal best, radius, budget
        if depth == len(axes):
            best = x
            radius = distance
            return
        level, unit, side = axes[depth]
        value = ((y[level] - R[level, :level] @ x[:level]) / unit).real
        choices = np.arange(1 - side, side, 2)
        costs = (value - R[level, level].real * choices) ** 2 + ridge * ((side - 1) ** 2 - choices**2)
        for k in np.argsort(costs):
            if distance + costs[k] >= radius or (budget := budget - 1) < 0:
                return
            descend(x + unit * choices[k] * (np.arange(len(x)) == level), depth + 1, distance + costs[k])

    descend(np.zeros(len(y), complex), 0, 0.0)
    return best, budget < 0
