"""The tree engine: the equaliser, and a `tree` for each lane."""

from ...common.engine import EnginePorts
from ...common.tables import Port
from ...formats import Formats
from ...library import Ports, cat, earliest, pipeline
from ...library.staging import pulse
from .blocks.search import tree


def _first_words(level: int) -> dict[str, int]:
    """Where a level's row starts in each table. B has two words for each entry."""
    return {"d": level, "skip": level, "b": 2 * (level * (level - 1) // 2)}


@pipeline
def engine(io: Ports, formats: Formats) -> dict[str, Port]:
    """Nulls a beat's samples with W, and searches each lane's tree."""
    ports = EnginePorts(io, formats, formats.core.folds)
    equalised = ports.equalise()
    search = tree(formats)
    start = earliest(equalised.z, formats.core.folds)

    coefficients = {}
    first = {f"row{k}": _first_words(k) for k in range(formats.tx)}
    for name, due in search.inputs.items():
        if name != "y":
            coefficients[name] = ports.read(name, due.shape, start + due.stage, first=first.get(name))

    decisions, flags, misfits = [], [], []
    for y, raised in zip(equalised.z, equalised.flags, strict=True):
        found = search(y=y, **coefficients)
        decisions.append([[cat(*each) for each in zip(found.labels, found.llrs, strict=True)]])
        flags.append(
            {name: found.saturated if name == "distance" else raised[name] for name in formats.saturations}
        )
        misfits += [found.misfit] if formats.core.reports else []
    ports.finish(pulse(io.timeline, start + search.latency), decisions, flags, misfits)
    return ports.reads
