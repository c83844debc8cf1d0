"""The moves of the search. Each changes one thing: a signal's range or its resolution."""

from collections.abc import Sequence
from dataclasses import replace

from thzdet_golden import Design, ThzdetError
from thzdet_golden.families import FAMILIES

from ..campaign.scenario import Scenario

KNOBS = {
    each.knob: (each.name, *each.with_it)
    for family in FAMILIES.values()
    for each in family.Declared.LENGTHS
    if each.knob
}
"""The word lengths that each move changes, its own first."""
_COARSEST_PHASE_STEP = 1 / 16
"""Of a turn, with the fewest `phase_bits`. Smaller phases round to 0, which hides what rounding costs larger ones."""


def _has_interference(scenario: Scenario) -> bool:
    return (
        scenario.told(scenario.run.detectors[0]).covariance and scenario.source.uplink.mean_interference >= 1
    )


def _has_phases(scenario: Scenario) -> bool:
    if scenario.source.radios:  # each has any phase
        return bool(scenario.design and (scenario.design.core.tracks or scenario.design.core.tones))
    turns = scenario.source.uplink.turns_in(scenario.run.block_length)
    return scenario.told(scenario.run.detectors[0]).phases and turns >= _COARSEST_PHASE_STEP


def unexercised(scenarios: Sequence[Scenario]) -> dict[str, str]:
    """The moves of the options that none of these scenarios puts to work, and what they lack for that."""
    lacking = {}
    if not any(map(_has_interference, scenarios)):
        lacking["weights"] = "interference to reject, and other words get no room for any; give --interferers"
    if not any(map(_has_phases, scenarios)):
        degrees = 360 * _COARSEST_PHASE_STEP
        lacking["phase"] = f"layer to follow by {degrees:g}° within a block; give --frequency-offset"
    cores = [each.design.core for each in scenarios if each.design]
    if any(core.tracks or core.tones for core in cores) and not any(map(_has_phases, scenarios)):
        lacking["phase"] = "radios, whose phases that word must hold; start from the scenario real-radios"
    return lacking


def knobs_of(design: Design, detector: str, soft: bool) -> list[str]:
    """Only what the measured loss depends on may move; the rest keeps its value. `soft` says that it is of LLRs."""
    return replace(design.declared_for(detector), core=replace(design.core, soft=soft)).knobs()


def turned(design: Design, knob: str, steps: int) -> Design | None:
    """None if that makes no valid design."""
    try:
        return replace(
            design,
            words=replace(
                design.words, **{name: getattr(design.words, name) + steps for name in KNOBS[knob]}
            ),
        )
    except ThzdetError:
        return None
