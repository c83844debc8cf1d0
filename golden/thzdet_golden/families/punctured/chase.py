"""The choice among a root's candidates, which CD and PCD share in floating and fixed point."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...common.demapper import bit_gaps
from ...spec.constellation import LABEL, Constellation


class Candidate(NamedTuple):
    """A vector of `labels` (B, J, S) and its `distance` (B, J)."""

    labels: np.ndarray
    distance: np.ndarray


class Chased(NamedTuple):
    """The best candidate, and the `distances` (B, J, L) of all."""

    labels: np.ndarray
    distance: np.ndarray
    distances: np.ndarray


def nearest(candidates: Iterable[Candidate]) -> Candidate:
    """The candidate with the least distance; the earliest, if they tie."""
    remaining = iter(candidates)
    best = next(remaining)
    for labels, distance in remaining:
        better = distance < best.distance
        best = Candidate(
            np.where(better[..., None], labels, best.labels), np.minimum(distance, best.distance)
        )
    return best


def chase(candidates: Iterable[Candidate]) -> Chased:
    """The `nearest` of the candidates, with the distances of all."""
    listed = list(candidates)
    return Chased(*nearest(listed), np.stack([each.distance for each in listed], axis=-1))


def roots_of(runs: Iterable[Chased]) -> np.ndarray:
    """One symbol from each run: that of its root."""
    return np.stack([run.labels[..., -1] for run in runs], axis=-1)


def max_log(runs: Iterable[Chased], qam: Constellation) -> np.ndarray:
    """(B, J, S, bits) For each bit of each run's root, the least distance with it 0, less that with it 1."""
    return bit_gaps(np.stack([run.distances for run in runs], axis=-2), qam)


def decide(values: np.ndarray, d: np.ndarray, qam: Constellation, cost: np.ndarray | None) -> np.ndarray:
    """The label with the least ``|value − d·x|² + cost(x)``. Without a cost, that is slicing."""
    if cost is None:
        return qam.nearest(values / d)
    return (abs(values[..., None] - d[..., None] * qam.grid) ** 2 + cost).argmin(axis=-1).astype(LABEL)


def metric(residuals: np.ndarray, labels: np.ndarray, cost: np.ndarray | None) -> np.ndarray:
    """``‖residuals‖²``, plus the cost of each layer's label."""
    distance = (residuals.real**2 + residuals.imag**2).sum(axis=-1)
    return (
        distance
        if cost is None
        else distance + np.take_along_axis(cost, labels[..., None], -1).sum(axis=(-2, -1))
    )
