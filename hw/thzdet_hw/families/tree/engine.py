"""The equaliser, and a `Tree` for each lane."""

from amaranth.hdl import Cat, Module, Signal

from ...blocks.tree.search import Tree
from ...core.engine import Engine
from ...core.front import Front
from ...core.tables import Port
from ...formats import Formats
from ...library.stages import Stages


def _start(formats: Formats) -> int:
    """Of the search. In a folded core, a register holds its samples."""
    return Front.port(formats).cycles[0] + Front.cycles(formats) + (formats.core.folds > 1)


def ports(formats: Formats) -> dict[str, Port]:
    found, stages = {"equaliser": Front.port(formats)}, Tree.reads(formats)
    for k, (name, layout) in enumerate(Tree.coefficients(formats).items()):
        first = _start(formats) + stages[name]
        found[name] = Port(
            layout, range(first, first + formats.core.folds), {"d": k, "skip": k, "b": k * (k - 1)}
        )
    return found


def cycles(formats: Formats) -> int:
    return _start(formats) + Tree.cycles(formats)


class TreeEngine(Engine):
    """Nulls a beat's samples with W, and searches each lane's tree."""

    def __init__(self, formats: Formats) -> None:
        super().__init__(formats, ports(formats))

    def build(self) -> Module:
        formats, done = self.formats, cycles(self.formats)
        p = Stages(self.valid, formats.core.folds)
        key = p.given("key", self.key, lasts=1)
        front = self.equalised(p, key)
        coefficients = {name: self.read(p, name, key) for name in Tree.coefficients(formats)}
        decisions, flags = [], []
        for lane in range(formats.core.lanes):
            tree = p.call(f"tree{lane}", Tree(formats), y=front["z"][lane], **coefficients)
            marks = Signal(formats.flags, name=f"flags{lane}")
            for name in formats.saturations:
                p.output(
                    marks[name], tree["clipped"] if name == "distance" else front["flags"][lane][name], done
                )
            both = [
                p.logic(f"decision{lane}_{n}", Cat, tree["labels"][n], tree["llrs"][n])
                for n in range(formats.tx)
            ]
            decisions.append([both])
            flags.append(p.given(f"flags{lane}", marks, done))
        self.finish(p, done, p.pulse(done), decisions, flags)
        return p.m
