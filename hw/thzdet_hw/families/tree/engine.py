"""The tree engine: the equaliser, and a `tree` for each lane."""

from collections.abc import Callable
from typing import Any

from ...common.engine import EnginePorts
from ...common.tables import Port
from ...common.turning import turned_back
from ...library import Pipeline, Ports, Staged, array, cat, earliest, pipeline
from ...library.staging import pulse
from .blocks.search import tree
from .blocks.turning import by_level, lead, turned_tables
from .formats import Formats


def first_words(level: int) -> dict[str, int]:
    """Where a level's row starts in each table. B has two words for each entry."""
    return {"d": level, "r": level, "skip": level, "b": 2 * (level * (level - 1) // 2)}


def search_lanes(
    io: Ports, formats: Formats, search: Pipeline, inputs: Callable[[Staged, Staged], dict[str, Any]]
) -> dict[str, Port]:
    """The body of an engine that has a `search` in each lane. `inputs` makes some of those of a lane's z and flags.

    The search's other inputs are coefficients, which are read as they fall due.
    """
    ports = EnginePorts(io, formats, formats.core.folds)
    equalised = ports.equalise()
    nulled = equalised.z
    angles = []
    if formats.core.phases:
        of_antennas, slot = ports.angles(level=array(formats.level, formats.tx))
        angles = [by_level(each, slot.level) for each in of_antennas]
        nulled = [turned_back(formats, "sample", *each) for each in zip(nulled, angles, strict=True)]
    start = earliest(nulled, formats.core.folds)
    lanes = [inputs(*each) for each in zip(nulled, equalised.flags, strict=True)]

    first = {f"row{k}": first_words(k) for k in range(formats.tx)}
    for name in [name for name in search.inputs if name not in lanes[0]]:
        shape, stage, _ = search.inputs[name]
        sooner = lead(formats, shape) if angles else 0
        tables = ports.read(name, shape, start + stage - sooner, first=first.get(name))
        entry = first.get(name, {}).get("b", 0) // 2
        for index, lane in enumerate(lanes):
            lane[name] = turned_tables(formats, tables, entry, angles[index]) if sooner else tables

    decisions, flags, misfits = [], [], []
    for lane, raised in zip(lanes, equalised.flags, strict=True):
        assert search.earliest_start(**lane) == start
        found = search(**lane)
        decisions.append([[cat(*each) for each in zip(found.labels, found.llrs, strict=True)]])
        of_search = {"distance": found.saturated} | (
            {"ybar": found.overflowed} if "overflowed" in found else {}
        )
        flags.append(
            {name: of_search[name] if name in of_search else raised[name] for name in formats.saturations}
        )
        misfits += [found.misfit] if formats.core.reports else []
    ports.finish(pulse(io.timeline, start + search.latency), decisions, flags, misfits)
    return ports.reads


@pipeline
def engine(io: Ports, formats: Formats) -> dict[str, Port]:
    """Nulls a beat's samples with W, and searches each lane's tree."""
    return search_lanes(io, formats, tree(formats), lambda z, _: {"y": z})
