"""Finds roughly where a curve meets its target, so that a long run need cover only that."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.textfile import Table

from .results import needed_snr, shortfall, target_of
from .runner import measure
from .scenario import Scenario
from .statistics import jackknife

_STRIDE_DB = 6  # between probes, until two lie on either side of the target
_BRACKET_DB = 2  # to which those two are then brought together
_LOWEST_DB, _HIGHEST_DB = -80, 170


class _Probe(NamedTuple):
    """A short run at one SNR."""

    snr: float
    excess: float
    """The logarithm of the error rate over its target."""

    @property
    def misses(self) -> bool:
        return self.excess > 0


def varied(scenario: Scenario, **run: Any) -> Scenario:
    """The same link and channel under other run settings, with their stopping rule alone, and no reference."""
    cleared: Table = dict.fromkeys(["vectors", "errors", "precision", "max_vectors", "reference"])
    return replace(scenario, run=replace(scenario.run, **(cleared | run)))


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

    first = _Probe(start, excess(start))
    step = _STRIDE_DB if first.misses else -_STRIDE_DB
    previous = latest = first
    while latest.misses == first.misses:
        snr = latest.snr + step
        if not _LOWEST_DB <= snr <= _HIGHEST_DB:
            raise ThzdetError(
                f"{scenario.run.detectors[0]} never reaches {name} on this channel; choose an easier target"
            )
        previous = latest
        latest = _Probe(snr, excess(snr))
    low, high = sorted([previous, latest])
    while high.snr - low.snr > _BRACKET_DB:
        snr = (low.snr + high.snr) / 2
        middle = _Probe(snr, excess(snr))
        low, high = (middle, high) if middle.misses else (low, middle)
    slope = (low.excess - high.excess) / (high.snr - low.snr)
    return low.snr + low.excess / slope, slope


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
