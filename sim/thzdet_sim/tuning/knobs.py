"""The moves of the search. Each changes one thing: a signal's range or its resolution."""

from dataclasses import replace

from thzdet_golden import Design, ThzdetError
from thzdet_golden.families import FAMILIES

KNOBS = {
    each.knob: (each.name, *each.with_it)
    for family in FAMILIES.values()
    for each in family.Declared.LENGTHS
    if each.knob
}
"""The word lengths that each move changes, its own first."""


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
