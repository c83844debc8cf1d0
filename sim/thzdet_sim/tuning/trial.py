"""One channel's verdict on a design: its loss at the target, and whether it has a floor above that."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from thzdet_golden import Design, ThzdetError
from thzdet_golden.common.host import FLOOR
from thzdet_golden.inputs.textfile import Table

from ..campaign.chunks import Plan
from ..campaign.locate import locate, varied
from ..campaign.results import loss, needed_snr, shortfall
from ..campaign.runner import measure
from ..campaign.scenario import Scenario
from ..campaign.tally import EVENTS, Tally

_SIDES = (-0.45, 0.55)  # dB about a crossing
_AT_FLOOR = 16  # errors that a floor at the limit makes in a sample
_ENOUGH = 200  # errors
_FLOOR_RATIO = 1.5  # where float has errors too, fixed point may have this many times as many


class Trial:
    """Tries designs on one scenario, around the SNR at which floating point meets the target."""

    def __init__(self, scenario: Scenario, headroom: float, workers: int, tick: Callable[[], object]) -> None:
        self.scenario = scenario
        self.workers = workers
        self.tick = tick
        link = scenario.source.link
        self.slots = range(len(scenario.source.slots))
        self.vectors = scenario.run.vectors or min(
            max((1 << 29) // (link.symbols * link.tx * link.qam), 1 << 13), 1 << 20
        )
        self.crossings = [
            locate(varied(scenario, models=("float",)), slot, self.vectors // 2, workers=workers)[0]
            for slot in self.slots
        ]
        self.higher = tuple(round(max(self.crossings) + headroom * k, 2) for k in (0.5, 1) if headroom)
        self.reference = self._logs(None)
        self.slopes = self.reference[:, 0] - self.reference[:, 1]
        if not (np.isfinite(self.slopes) & (self.slopes > 0)).all():
            raise ThzdetError(
                "the float curve is too flat or too noisy at the target to measure a loss; choose an easier one"
            )
        self._samples: dict[tuple[Design | None, float, int, int], tuple[np.ndarray, int]] = {}
        self._seen = [(scenario.run.seed, 1)]
        """The seed and the effort of each sample that the search tries for floors."""

    def _measure(self, design: Design | None, **run: Any) -> tuple[Scenario, Tally]:
        """Without a design, in floating point."""
        probe = varied(replace(self.scenario, design=design), models=("fixed" if design else "float",), **run)
        tally = measure(probe, workers=self.workers)
        self.tick()
        return probe, tally

    def _around(self, offsets: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted({round(snr + offset, 2) for snr in self.crossings for offset in offsets}))

    def _logs(self, design: Design | None) -> np.ndarray:
        """(slot, 2) on either side of each slot's crossing."""
        points = self._around(_SIDES)
        probe, tally = self._measure(design, snr=points, vectors=self.vectors)
        sums = [
            shortfall(probe, tally, 0, slot)[0].sum(axis=1)[
                [points.index(round(snr + side, 2)) for side in _SIDES]
            ]
            for slot, snr in enumerate(self.crossings)
        ]
        return np.log(np.maximum(sums, 1e-9))

    def loss(self, design: Design) -> float:
        """In dB, of the worst stream, from the rise in errors on the same draws and the slope of the float curve."""
        return float(((self._logs(design) - self.reference).mean(axis=1) / self.slopes).max())

    def _sample(self, design: Design | None, snr: float, seed: int, effort: int) -> tuple[np.ndarray, int]:
        """Each slot's BER at one of the higher SNRs, and the vectors that took.

        Float stops once it has errors enough to compare with. Fixed point gets the same draws, and stops once it
        has too many. Floors come from rare channels, so a channel has few vectors, unless its phases need them.
        """
        if (key := (design, snr, seed, effort)) not in self._samples:
            source = self.scenario.source
            bits = np.array(source.bits)
            run: Table = {"soft": False, "target_rate": None, "seed": seed, "snr": (snr,)}
            if not (source.constant or source.frequencies.size or source.uplink.frequency_offset):
                run["block_length"] = min(self.scenario.run.block_length, source.link.tx)
            errors = _ENOUGH * effort
            vectors = int(effort * _AT_FLOOR / FLOOR / bits.max())
            if design:
                exact, vectors = self._sample(None, snr, seed, effort)
                errors = int(((_FLOOR_RATIO * exact + FLOOR) * bits).max() * vectors) + 1
            probe, tally = self._measure(design, errors=errors, max_vectors=vectors, **run)
            vectors = int(tally.draws[0, 0].sum()) * Plan.of(probe).vectors_a_draw
            self._samples[key] = tally.errors[0, 0, :, 0].sum(axis=-1) / (vectors * bits), vectors
        return self._samples[key]

    def _rates(self, design: Design, snr: float, seed: int, effort: int) -> tuple[float, float]:
        """In float and in fixed point, of the slot that is worst off."""
        exact, fixed = (self._sample(each, snr, seed, effort)[0] for each in (None, design))
        worst = (fixed - _FLOOR_RATIO * exact).argmax()
        return exact[worst], fixed[worst]

    def holds(self, design: Design) -> bool:
        """Whether there is no floor on the search's own draws. Half of the allowance is kept for fresh ones."""
        rates = (self._rates(design, snr, *each) for each in self._seen for snr in reversed(self.higher))
        return all(fixed <= _FLOOR_RATIO * exact + FLOOR / 2 for exact, fixed in rates)

    def floor(self, design: Design, attempt: int) -> list[Table]:
        """The worst stream's BER at each of the higher SNRs, on fresh draws, which are kept if they show a floor."""
        sample = (self.scenario.run.seed + 1 + attempt, 4)
        points = []
        for snr in self.higher:
            exact, fixed = self._rates(design, snr, *sample)
            holds = bool(fixed <= _FLOOR_RATIO * exact + FLOOR)
            points.append({"snr_db": snr, "float": exact, "fixed": fixed, "holds": holds})
        if not all(point["holds"] for point in points):
            self._seen.append(sample)
        return points

    def confirm(self, design: Design, attempt: int, **errors: float) -> Table:
        """The worst stream's loss on draws that the search has not seen. Only fixed point suffers `errors`."""
        snr = self._around((-1, 0, 1, 2, 4) if errors else (-0.9, 0.1, 1.1))
        seed = self.scenario.run.seed + 1 + attempt
        vectors = self.vectors * (1 if errors else 6)
        needed = []
        for each, settings in [(None, {}), (design, errors)]:
            probe, tally = self._measure(each, snr=snr, vectors=vectors, seed=seed, **settings)
            needed.append([needed_snr(probe, tally, 0, slot) for slot in self.slots])
        worst = max(
            (loss(*pair) for pair in zip(*needed, strict=True)), key=lambda each: each.get("high", np.inf)
        )
        plan = Plan.of(probe)
        channels = plan.blocks * plan.channels
        regularised = tally.events[:, 0, EVENTS.index("regularised_channels")].mean() / channels
        return {**worst, "seed": seed, "vectors": vectors, "regularised": float(regularised)}
