"""The search: narrow greedily on one sample, trade bits between signals, then confirm on fresh seeds."""

import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, astuple, replace
from functools import partial
from importlib.metadata import version
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from thzdet_golden import Design, WordLengths
from thzdet_golden.inputs.errors import ThzdetError, number, warn
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.dispatch import Fixed
from thzdet_golden.receiver.operating import operating_range
from thzdet_hw.families import formats_of
from thzdet_hw.synthesis.area import estimate

from ..campaign.claims import uplink_notes
from ..campaign.results import target_of
from ..campaign.scenario import Scenario
from ..progress import progress_bar
from .knobs import KNOBS, knobs_of, turned, unexercised
from .signals import signal_ranges
from .trial import Trial

FORMAT = 1
_AIM = 0.85  # of the allowed loss: the search keeps the rest for the confirmation's interval
Result = Table
_CANDIDATES = 40
_TRADES = 12
_MOST_WIDENINGS = 3


def area_of(design: Design) -> float:
    """The estimated gates of a design's core, which the search minimises."""
    return sum(estimate(formats_of(design)).values())


def _start(scenarios: list[Scenario]) -> Design:
    """The first scenario's design, with each word as wide as any scenario has it."""
    designs = [
        each.design
        for each in scenarios
        if each.design and len(each.run.detectors) == 1 and not each.run.code
    ]
    if not designs or len(designs) < len(scenarios):
        raise ThzdetError(
            "tuning takes one detector with a fixed-point form, and no code; name one, like --detector ssd"
        )
    if len({(each.source.link, each.run.detectors) for each in scenarios}) > 1:
        raise ThzdetError(
            "the scenarios have different links or detectors; tune for one, on several channels"
        )
    if link := next((each.source.link for each in scenarios if each.source.link.orders), None):
        raise ThzdetError(f"tuning takes one order; tune for the highest, with --qam {link.qam}")
    widest = np.max([astuple(each.words) for each in designs], axis=0).tolist()
    return replace(designs[0], words=WordLengths(**dict(zip(asdict(designs[0].words), widest, strict=True))))


def _knobs(design: Design, scenarios: list[Scenario]) -> list[str]:
    """Those of the design that these scenarios can judge. It warns of each word that is left as it is."""
    run = scenarios[0].run
    knobs = knobs_of(design, run.detectors[0], run.target_rate is not None)
    for knob, lacking in unexercised(scenarios).items():
        if knob in knobs:
            knobs.remove(knob)
            warn(f"{KNOBS[knob][0]} is not tuned: the scenario has no {lacking}")
    if design.core.tones and not any(each.source.radios for each in scenarios):
        warn(
            "these words will leave no room for the faults of radios; for those, tune on the scenario real-radios"
        )
    return knobs


class _Search:
    def __init__(self, trials: list[Trial]) -> None:
        self.trials = trials
        self.losses: dict[Design, float] = {}
        """Of the worst channel."""

    def loss(self, design: Design) -> float:
        if design not in self.losses:
            self.losses[design] = max(trial.loss(design) for trial in self.trials)
        return self.losses[design]

    def allows(self, design: Design, budget: float) -> bool:
        return self.loss(design) <= budget and all(trial.holds(design) for trial in self.trials)

    def widen(self, design: Design, knobs: list[str], budget: float) -> Design:
        """A start for `narrow`: a few more bits in every word, if it loses more than `budget` without them."""
        for _ in range(_MOST_WIDENINGS):
            if not self.allows(design, budget):
                for knob in knobs:
                    design = turned(design, knob, 1) or design
        return design

    def narrow(self, design: Design, knobs: list[str], budget: float) -> Design:
        """Looking for a floor is slow. So the first descent does not, and the second starts before the first floor."""
        path = list(self._descent(design, knobs, budget, lambda _: True))
        sound = bisect.bisect(path, False, lo=1, key=lambda each: not self.allows(each, budget))
        return [*self._descent(path[sound - 1], knobs, budget, partial(self.allows, budget=budget))][-1]

    def _descent(
        self, design: Design, knobs: list[str], budget: float, allowed: Callable[[Design], bool]
    ) -> Iterator[Design]:
        """Take the bit that costs the least loss for its area, until none fits. Costs rise, so old ones are bounds."""
        yield design
        prices = dict.fromkeys(knobs, -np.inf)
        while prices:
            knob = min(prices, key=prices.__getitem__)
            smaller = turned(design, knob, -1)
            if smaller is None or area_of(smaller) >= area_of(design) or self.loss(smaller) > budget:
                del prices[knob]
                continue
            prices[knob] = max(self.loss(smaller) - self.loss(design), 0) / (
                area_of(design) - area_of(smaller)
            )
            if prices[knob] > min(prices.values()):
                continue
            if allowed(smaller):
                yield (design := smaller)
            else:
                del prices[knob]

    def trade(self, design: Design, knobs: list[str], budget: float) -> Design:
        """Give one signal a bit back where that should pay for a dearer one."""
        while True:
            moves = [
                {
                    knob: (self.loss(other) - self.loss(design), area_of(other) - area_of(design))
                    for knob in knobs
                    if (other := turned(design, knob, step))
                }
                for step in (1, -1)
            ]
            trades = sorted(
                (up[1] + down[1], wider, narrower)
                for wider, up in moves[0].items()
                for narrower, down in moves[1].items()
                if wider != narrower and up[1] + down[1] < 0 and self.loss(design) + up[0] + down[0] <= budget
            )
            tried = (
                turned(turned(design, wider, 1) or design, narrower, -1)
                for _, wider, narrower in trades[:_TRADES]
            )
            better = next(
                (
                    each
                    for each in tried
                    if each and area_of(each) < area_of(design) and self.allows(each, budget)
                ),
                None,
            )
            if better is None:
                return design
            design = better

    def front(self) -> list[Table]:
        """The designs that none beats in both area and loss, smallest first."""
        front: list[Design] = []
        for design in sorted(self.losses, key=lambda each: (area_of(each), self.losses[each])):
            if not front or self.losses[design] < self.losses[front[-1]]:
                front.append(design)
        return [
            {"area": area_of(each), "loss_db": self.losses[each], "words": asdict(each.words)}
            for each in front
        ]


def _confirm(
    search: _Search, budget: float, max_loss: float
) -> tuple[Design, int, list[Result], list[list[Result]]]:
    """The smallest design that passes on fresh seeds, which attempt that was, and each channel's loss and floor."""
    best = np.inf
    # One that is no better than a design that has failed gets no attempt.
    candidates = (
        each
        for each in sorted(search.losses, key=area_of)
        if search.loss(each) < best and search.allows(each, budget)
    )
    for attempt, design in enumerate(islice(candidates, _CANDIDATES)):
        floors = [trial.floor(design, attempt) for trial in search.trials]
        if not all(point["holds"] for points in floors for point in points):
            continue
        found = (trial.confirm(design, attempt) for trial in search.trials)
        losses = list(takewhile(lambda each: each.get("high", np.inf) <= max_loss, found))
        if len(losses) == len(search.trials):
            return design, attempt, losses, floors
        best = search.loss(design)
    floor = " with no floor at higher SNRs" * bool(search.trials[0].higher)
    raise ThzdetError(
        f"no word lengths were confirmed to lose under {max_loss:g} dB{floor}; allow more, or give more vectors"
    )


def _nearby_widths(search: _Search, design: Design, knob: str) -> list[Table]:
    """The loss and the area with one word a little shorter or longer."""
    return [
        {"bits": getattr(other.words, KNOBS[knob][0]), "loss_db": search.loss(other), "area": area_of(other)}
        for steps in (-2, -1, 0, 1)
        if (other := turned(design, knob, steps))
    ]


def _mistakes(snr_db: float) -> dict[str, dict[str, float]]:
    """The wrong estimates that a design for this SNR is tried with, by their names in the report."""
    mistakes = {
        "noise estimate 3 dB high": {"noise_error_db": 3.0},
        "noise estimate 3 dB low": {"noise_error_db": -3.0},
    }
    for margin in (10, 20):
        level = -round(snr_db + margin)
        mistakes[f"channel estimate with an error of {level} dB"] = {"channel_error_db": float(level)}
    return mistakes


def _range(scenario: Scenario, design: Design) -> str:
    """The channels that the design's words cover."""
    if design.core.tones:
        return "tuned channels, with no more faults than those that were tried"
    return str(
        operating_range(scenario.source.link, design.words, scenario.run.detectors[0], Fixed.of(design).chip)
    )


def _of_channel(trial: Trial, loss: Result, floor: list[Result]) -> Table:
    channel = trial.scenario.tables["channel"]
    return {"channel": channel, "snr_db": max(trial.crossings), "loss": loss, "floor": floor}


def tune(
    scenario: Scenario | Design | str | Path | Sequence[Scenario | Design | str | Path],
    *,
    max_loss: float = 0.1,
    headroom: float = 20,
    robustness: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> tuple[Design, Table]:
    """The design of least estimated area that loses at most `max_loss` dB at the scenario's target, and a report.

    The whole 95% interval of the loss, on fresh seeds, lies within that. The design also has no error floor up
    to `headroom` dB higher; with 0, that is not looked at. Given several scenarios of one link, it suits them
    all. A scenario's `vectors` is the size of the sample that each candidate is tried on.
    """
    given = scenario if isinstance(scenario, Iterable) and not isinstance(scenario, str) else [scenario]
    scenarios = [Scenario.of(each) for each in given]
    max_loss = number("max_loss", max_loss, 0.01, 3)
    headroom = number("headroom", headroom, 0, 100)
    start = _start(scenarios)
    run = scenarios[0].run
    area_of(start)  # refuses what the hardware cannot be
    knobs = _knobs(start, scenarios)
    with progress_bar(unit=" runs", desc="tuning", disable=not progress) as bar:
        trials = [Trial(each, headroom, workers, bar.update) for each in scenarios]
        search = _Search(trials)
        budget = _AIM * max_loss
        design = search.widen(start, knobs, budget / 2)
        search.trade(search.narrow(design, knobs, budget), knobs, budget)
        design, attempt, losses, floors = _confirm(search, budget, max_loss)
        first = trials[0]
        snr_db = max(first.crossings)
        widths = {knob: _nearby_widths(search, design, knob) for knob in knobs}
        mistakes = _mistakes(snr_db) if robustness else {}
        robust = {name: first.confirm(design, attempt, **errors) for name, errors in mistakes.items()}
    return design, {
        "format": FORMAT,
        "kind": "tune",
        "version": version("thzdet"),
        "scenario": first.scenario.tables,
        "target": target_of(run)[0],
        "max_loss": max_loss,
        "snr_db": snr_db,
        "snr_axis": first.scenario.source.axis,
        "design": design.to_tables(),
        "area": area_of(design),
        "start_area": area_of(start),
        "loss": max(losses, key=lambda each: each["high"]),
        "signals": signal_ranges(first.scenario, design, snr_db),
        "headroom": headroom,
        "channels": [_of_channel(*each) for each in zip(trials, losses, floors, strict=True)],
        "range": _range(first.scenario, design),
        "widths": {knob: {"word": KNOBS[knob][0], "points": points} for knob, points in widths.items()},
        "tried": [{"area": area_of(each), "loss_db": found} for each, found in search.losses.items()],
        "front": search.front(),
        "robustness": robust,
        "notes": list(uplink_notes(first.scenario)),
    }
