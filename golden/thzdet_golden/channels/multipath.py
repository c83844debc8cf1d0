"""Saleh-Valenzuela clusters of rays."""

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

    As in the paper, the first ray is on average as strong as the line of sight, less `reflection_loss_db`.
    """

    clusters: int = 6
    rays: int = 6
    cluster_interval: float = 1e-9 / 0.13
    ray_interval: float = 1e-9 / 0.37
    cluster_decay: float = 3.12e-9
    ray_decay: float = 0.91e-9
    reflection_loss_db: float = 0.0
    line_of_sight: bool = True

    def __post_init__(self) -> None:
        for name in ["clusters", "rays"]:
            object.__setattr__(self, name, whole(name, getattr(self, name), 1, 64))
        for name in ["cluster_interval", "ray_interval", "cluster_decay", "ray_decay"]:
            positive(name, getattr(self, name))
        number("reflection_loss_db", self.reflection_loss_db, 0, 200)

    @property
    def mean_power(self) -> float:
        """Of all rays together, over that of the line of sight."""
        clusters = (1 + self.cluster_interval / self.cluster_decay) ** -np.arange(self.clusters)
        rays = (1 + self.ray_interval / self.ray_decay) ** -np.arange(self.rays)
        return float(clusters.sum() * rays.sum()) * 10 ** (-self.reflection_loss_db / 10)

    def gains(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, clusters·rays) complex gains, relative to the line of sight."""
        return self.paths(rng, count)[0]

    def paths(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Those gains, and each ray's delay after the line of sight."""

        def arrivals(interval: float, shape: tuple[int, ...]) -> np.ndarray:
            times = rng.exponential(interval, shape).cumsum(axis=-1)
            return times - times[..., :1]

        shape = (count, self.clusters, self.rays)
        cluster, ray = (
            arrivals(self.cluster_interval, shape[:2])[..., None],
            arrivals(self.ray_interval, shape),
        )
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
