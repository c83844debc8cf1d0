"""Two-user NOMA in one cell: where users are, how they are paired, and what power each gets.

The near user, 1, detects and cancels the far user's stream before its own; the far user, 2, detects its
own directly. Both are `detect` with ``streams=(N, N), powers=(p1, p2)``: the near user keeps the first N
symbols and the far user the last N.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .common.batch import as_channels
from .inputs.errors import ThzdetError, number, numeric, positive

__all__ = ["Cell", "Pairs", "jdcp", "reference_powers"]


@dataclass(frozen=True, kw_only=True)
class Cell:
    """The paper's parameter table, in metres and watts. `max_power` is for one antenna, P_max/N.

    The paper lets a user stand on the base station; `min_distance` keeps it in the far field.
    """

    radius: float = 10.0
    near_radius: float = 5.0
    min_distance: float = 0.1
    density: float = 0.1
    path_loss_exponent: float = 2.2
    max_power: float = 0.1
    mu: float = 10.0
    sensitivity: float = 1e-13

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            positive(name, value)
        number("path_loss_exponent", self.path_loss_exponent, 0, 10)
        if not self.min_distance < self.near_radius < self.radius:
            raise ThzdetError(
                f"min_distance, near_radius and radius are {self.min_distance:g}, {self.near_radius:g} and "
                f"{self.radius:g} m; each must be larger than the one before"
            )
        number("the mean number of pairs, density·π·near_radius²,", self.mean_pairs, 0, 1e6)

    @property
    def mean_pairs(self) -> float:
        """The mean of the Poisson count of near users, each of whom gets a far one."""
        return self.density * np.pi * self.near_radius**2

    def draw(self, rng: np.random.Generator, pairs: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Distances of the near and of the far users, uniform in area. One Poisson count serves both regions."""
        count = rng.poisson(self.mean_pairs) if pairs is None else pairs
        near = np.sqrt(rng.uniform(self.min_distance**2, self.near_radius**2, count))
        return near, np.sqrt(rng.uniform(self.near_radius**2, self.radius**2, count))


class Pairs(NamedTuple):
    """For each pair, farthest first: the indices of its users, and their powers an antenna."""

    near: np.ndarray
    far: np.ndarray
    p1: np.ndarray
    p2: np.ndarray
    feasible: np.ndarray
    """False where the power budget leaves the far user no more than the near one."""


def jdcp(cell: Cell, near_distances: ArrayLike, far_distances: ArrayLike) -> Pairs:
    """Joint distance-based clustering and power control, the paper's Algorithm 1."""
    d1, d2 = (np.asarray(distances, float) for distances in (near_distances, far_distances))
    if (
        d1.ndim != 1
        or d2.ndim != 1
        or (len(d1) + len(d2) and numeric("distances", np.append(d1, d2)).min() <= 0)
    ):
        raise ThzdetError("the users' distances must be two lists of numbers above zero")
    near, far = (np.argsort(-d, kind="stable")[: min(len(d1), len(d2))] for d in (d1, d2))
    p1 = cell.sensitivity * d1[near] ** cell.path_loss_exponent
    p2 = np.minimum(cell.mu * cell.sensitivity * d2[far] ** cell.path_loss_exponent, cell.max_power - p1)
    return Pairs(near, far, p1, p2, p2 > p1)


def reference_powers(
    H_far: ArrayLike, noise_var: float, total: float, *, min_rate: float | None = None
) -> tuple[float, float]:
    """Split `total` into (p1, p2) for the most ergodic sum capacity that leaves the far user `min_rate`.

    The sum grows with p1 while the near user has the better channel, and the far user's rate falls with it, so
    bisection finds the p1 that just meets the rate. `H_far` holds draws of the far user's channel. The
    default rate, in bits a vector, is what it would get from half the time and all the power.
    """
    gains = np.linalg.svd(as_channels(H_far), compute_uv=False) ** 2 / positive("noise_var", noise_var)

    def capacity(power: float) -> float:
        return float(np.log1p(power * gains).sum() / len(gains) / np.log(2))

    full = capacity(positive("total", total))
    wanted = full / 2 if min_rate is None else positive("min_rate", min_rate)
    if wanted >= full:
        raise ThzdetError(
            f"the far user's capacity is {full:.3g} bits even with all the power; ask for a lower rate"
        )
    low = np.log(total) - 100
    high = np.log(total)
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if full - capacity(np.exp(middle)) >= wanted else (low, middle)
    return float(np.exp(low)), float(total - np.exp(low))
