"""Saleh-Valenzuela clusters of rays."""

import math
from dataclasses import dataclass

import numpy as np

from ..inputs.errors import number, positive, whole
from .fading import complex_normal

# Two Gaussians for each ray angle: their spreads in degrees, and the weight of the first. These and the
# defaults of `Multipath` are the 0.3 THz values of TeraMIMO (Tarboush et al., 2021); the paper gives none.
_DEPARTURE = (1.776, 20.225, 0.475), (1.811, 12.201, 0.429)  # azimuth, elevation
_ARRIVAL = (1.895, 5.487, 0.583), (2.198, 7.297, 0.724)


@dataclass(frozen=True, kw_only=True)
class Multipath:
    """Clusters of rays with Poisson arrivals. Times are in seconds; `*_interval` is the mean between arrivals.

    A ray's power decays with its arrival time, and is `reflection_loss_db` less than that. By default the time counts
    from the line of sight, with which the first ray arrives: the rays together are then 2.7 dB stronger than the line
    of sight, at any distance. With `absolute_time` it counts from the transmission, as in TeraMIMO, and the first
    cluster comes a random interval after the line of sight: the rays then fade by 4.6 dB a metre against it.
    """

    clusters: int = 6
    rays: int = 6
    cluster_interval: float = 1e-9 / 0.13
    ray_interval: float = 1e-9 / 0.37
    cluster_decay: float = 3.12e-9
    ray_decay: float = 0.91e-9
    reflection_loss_db: float = 0.0
    line_of_sight: bool = True
    absolute_time: bool = False

    def __post_init__(self) -> None:
        for name in ["clusters", "rays"]:
            object.__setattr__(self, name, whole(name, getattr(self, name), 1, 64))
        for name in ["cluster_interval", "ray_interval", "cluster_decay", "ray_decay"]:
            object.__setattr__(self, name, positive(name, getattr(self, name)))
        number("reflection_loss_db", self.reflection_loss_db, 0, 200)

    @property
    def mean_power(self) -> float:
        """Of all rays together, over that of the line of sight, before `decay_over` its time of flight."""
        intervals = np.arange(self.clusters) + self.absolute_time  # before each cluster
        clusters = (1 + self.cluster_interval / self.cluster_decay) ** -intervals
        rays = (1 + self.ray_interval / self.ray_decay) ** -np.arange(self.rays)
        return float(clusters.sum() * rays.sum()) * 10 ** (-self.reflection_loss_db / 10)

    def decay_over(self, flight: float) -> float:
        """The factor on every ray's power, if the line of sight takes this many seconds."""
        return math.exp(-flight / self.cluster_decay) if self.absolute_time else 1.0

    def gains(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, clusters·rays) complex gains, relative to the line of sight."""
        return self.paths(rng, count)[0]

    def paths(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Those gains, and each ray's delay after the line of sight."""

        shape = (count, self.clusters, self.rays)
        cluster = rng.exponential(self.cluster_interval, (*shape[:2], 1)).cumsum(axis=1)
        ray = rng.exponential(self.ray_interval, shape).cumsum(axis=2)
        ray = ray - ray[..., :1]
        if not self.absolute_time:
            cluster = cluster - cluster[:, :1]
        decay = cluster / self.cluster_decay + ray / self.ray_decay
        gains = np.exp(-decay / 2) * complex_normal(rng, shape) * 10 ** (-self.reflection_loss_db / 20)
        return gains.reshape(count, -1), (cluster + ray).reshape(count, -1)

    def directions(self, rng: np.random.Generator, count: int, departing: bool) -> np.ndarray:
        """(count, clusters·rays, 3) unit vectors, in the frame of an array."""
        angles = []
        for limit, (narrow, wide, weight) in zip(
            [180, 90], _DEPARTURE if departing else _ARRIVAL, strict=True
        ):
            shape = (count, self.clusters, self.rays)
            spread = np.where(rng.random(shape) < weight, narrow, wide)
            angles.append(
                rng.uniform(-limit, limit, (count, self.clusters, 1)) + spread * rng.standard_normal(shape)
            )
        azimuth, elevation = np.radians(angles).reshape(2, count, -1)
        level = np.cos(elevation)
        return np.stack([level * np.sin(azimuth), np.sin(elevation), level * np.cos(azimuth)], axis=-1)
