"""The search of a reduced basis. Its steps serve floating and fixed point alike.

A coordinate can be far larger than a symbol. So each level has a *centre* c near its linear estimate, and the tree
searches only the *window* of points c + δ, where δ is a point of a small constellation. A plain level has the centre
0, and so its window is the constellation itself. A complex number is a pair on the last axis.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...common.arithmetic import multiply
from ...spec.constellation import Constellation
from ...spec.link import Link
from ..tree import float_model as tree
from ..tree.linear_survivor import joined, linear_llrs, margin_of
from .decomposition import Factors, peak_energy, window_of


def pairs_of(values: np.ndarray) -> np.ndarray:
    """Complex values with their two parts on a last axis, as the tree search takes them."""
    return np.stack([values.real, values.imag], axis=-1)


def centres_of(whole: np.ndarray, mixed: np.ndarray, odd: np.ndarray) -> np.ndarray:
    """(B, J, N, 2) The nearest odd or even numbers to estimates whose `whole` parts these are; 0 on a plain level."""
    odd = odd[:, None, :, None]
    return ((whole + 1 - odd) // 2 * 2 + odd) * mixed[:, None, :, None]


def times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A matrix (B, N, N, 2) times each of its `vectors` (B, …, N, 2)."""
    shaped = matrix.reshape(len(matrix), *[1] * (vectors.ndim - 3), *matrix.shape[1:])
    return reduce(
        np.add, (multiply(shaped[..., k, :], vectors[..., k, None, :]) for k in range(matrix.shape[2]))
    )


class Ranked(NamedTuple):
    """The survivors as symbols, in their new order."""

    positions: np.ndarray
    """(B, J, K, N, 2) By antenna. A symbol beyond the constellation is at its edge."""
    distances: np.ndarray
    """(B, J, K)"""
    outside: np.ndarray
    """(B, J, K) Whether it has such a symbol. These come last."""


def clipped(x: np.ndarray, sides: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Symbols (B, J, K, N, 2) within constellations of these `sides`, and (B, J, K) whether any was beyond."""
    inside = np.clip(x // 2, -sides // 2, sides // 2 - 1)
    return 2 * inside + 1, np.asarray((inside != x // 2).any(axis=(-2, -1)))


def slack(x: np.ndarray, weights: np.ndarray, qam: Constellation) -> np.ndarray:
    """(B, J, K) By how much symbols (B, J, K, N, 2) fall short of the corners' energy, with these `weights` (B, N).

    The search's distance is ``‖y − Hx‖² + λ‖x‖²``. Adding the slack makes the second term the same for all.
    """
    return ((peak_energy(qam) - (x**2).sum(axis=-1)) * weights[:, None, None]).sum(axis=-1)


def ranked(x: np.ndarray, distances: np.ndarray, outside: np.ndarray, qam: Constellation) -> Ranked:
    """Those inside the constellation first, and then the nearest; the earliest, if they tie."""
    order = np.lexsort([distances, outside])
    positions = ((x + qam.side) // 2).astype(np.int64)
    return Ranked(
        np.take_along_axis(positions, order[..., None, None], 2),
        np.take_along_axis(distances, order, 2),
        np.take_along_axis(outside, order, 2),
    )


def weigh(
    paths: Ranked, least: np.ndarray, spread: np.ndarray, threshold: np.ndarray, largest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The gaps and the margin that `linear_survivor.join` takes.

    The distances of `paths` count from `least`, that of the search's best path. Its others lay `spread` behind that.
    A survivor that is outside gets the `largest` gap. If all are, the margin is 0, which leaves the linear estimate.
    """
    gaps = np.minimum(paths.distances[..., 1:] - paths.distances[..., :1], largest)
    margin = margin_of(threshold, least + paths.distances[..., 0], spread)
    return np.where(paths.outside[..., 1:], largest, gaps), np.where(paths.outside[..., 0], 0, margin)


def triangle_of(factors: Factors, deviation: np.ndarray) -> tuple[np.ndarray, tree.Triangle]:
    """R, and the triangle that the tree searches, in units of the noise's `deviation` (B)."""
    R = factors.R / deviation[:, None, None]
    below = pairs_of(R[:, *np.tril_indices(R.shape[1], -1)])
    return R, tree.Triangle(factors.d / deviation[:, None], below, factors.skip)


def detect(
    link: Link, survivors: int, factors: Factors, noise: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and LLRs by antenna, for samples (B, J, M) on the grid and σ² (B)."""
    qam = link.constellation
    window = window_of(qam)
    U = pairs_of(factors.basis.U)
    R, triangle = triangle_of(factors, np.sqrt(noise))
    estimate = pairs_of(y @ factors.F.mT)
    centres = centres_of(np.floor(estimate), factors.mixed, factors.odd)
    paths = tree.tree(times(pairs_of(R), estimate - centres), triangle, survivors, window)

    sides = qam.side >> link.skip[:, None]
    x, outside = clipped(times(U, centres[:, :, None] + window.point(paths.positions)), sides)
    behind = paths.distances - paths.distances[..., :1]
    best = ranked(x, behind + slack(x, factors.weights, qam), outside, qam)
    gaps, margin = weigh(best, paths.distances[..., 0], behind[..., 1:], factors.threshold, np.inf)
    z = times(U, estimate) * factors.precision[:, None, :, None]
    linear = linear_llrs(z, factors.precision, link.skip[None], qam)
    return joined(best.positions, gaps, linear, margin, factors.ceiling, qam)
