"""Finds roughly where a curve meets its target, so that a long run need cover only that."""

from dataclasses import replace
from typing import Any

import numpy as np

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.textfile import Table

from .results import needed_snr, shortfall, target_of
from .runner import measure
from .scenario import Scenario
from .statistics import jackknife


def varied(scenario: Scenario, **run: Any) -> Scenario:
    """The same link and channel under other run settings, with their stopping rule alone."""
    stops: Table = dict.fromkeys(["vectors", "errors", "precision", "max_vectors"])
    return replace(scenario, run=replace(scenario.run, **(stops | run)))


def locate(
    scenario: Scenario, slot: int, vectors: int, *, start: float = 20, workers: int = 1
) -> tuple[float, float]:
    """The SNR at which the first curve meets the target, and the slope there of its logarithm, a dB."""
    name, target = target_of(scenario.run)

    def excess(snr: float) -> float:
        probe = varied(
            scenario,
            snr=(snr,),
            vectors=vectors,
            detectors=scenario.run.detectors[:1],
            models=scenario.run.models[:1],
        )
        sums, trials = shortfall(probe, measure(probe, workers=workers), 0, slot)
        return float(np.log(max(sums.sum(), 0.5) / trials.sum() / target))

    found = {start: excess(start)}
    step = 6 if found[start] > 0 else -6
    while (found[start] > 0) == (step > 0):
        start += step
        if not -80 <= start <= 170:
            raise ThzdetError(
                f"{scenario.run.detectors[0]} never reaches {name} on this channel; choose an easier target"
            )
        found[start] = excess(start)
    low, high = sorted([start, start - step])
    while high - low > 2:
        middle = (low + high) / 2
        found[middle] = excess(middle)
        low, high = (middle, high) if found[middle] > 0 else (low, middle)
    slope = (found[low] - found[high]) / (high - low)
    return low + found[low] / slope, slope


def needed(
    scenario: Scenario, vectors: int, workers: int, guide: str | None = None
) -> dict[str, float] | None:
    """The SNR that the first curve needs, with its interval, or None. A faster detector may `guide` the way there."""
    try:
        snr, slope = locate(
            varied(scenario, detectors=(guide,)) if guide else scenario, 0, vectors // 8, start=16
        )
    except ThzdetError:
        return None
    for reach in (0.25 / slope, 1 / slope):
        probe = varied(scenario, snr=(snr - max(reach, 0.4), snr + max(reach, 0.4)), vectors=vectors)
        found = needed_snr(probe, measure(probe, workers=workers), 0, 0)
        if not isinstance(found, str):
            return dict(zip(["db", "low", "high"], jackknife(found), strict=True))
    return None
