"""A beat is equalised once, and then makes one *pass* through the search for each stream."""

import math

from ...blocks.nulling import Nulling
from ...blocks.pcd import PCD
from ...blocks.slicer import Slicer
from ...core.front import Front
from ...core.tables import Port, layout_of
from ...formats import Formats
from .tables import registers


class Passes:
    def __init__(self, formats: Formats) -> None:
        core, streams = formats.core, formats.streams
        self.folds = core.folds
        """How long a pass occupies the search."""
        self.held = int(self.folds * streams > 1)
        """Whether a register holds what a pass starts from."""
        self.select = 4 if streams > 1 else 1
        """From reading the bank, a cycle into a pass, to the nulling."""
        search = Slicer if core.detectors == ("pnc",) else PCD
        self.decide = 1 + self.select + Nulling.cycles(formats) + search.cycles(formats) + self.folds - 1
        """From the start of a pass to the last output of its search."""

        # Passes take turns in the search. A stride coprime to the number of streams never collides.
        stride = -(-(self.decide + 4) // self.folds)
        while math.gcd(stride, streams) > 1:
            stride += 1
        self.loop = stride * self.folds
        """From the start of a pass to that of the beat's next."""
        first = Front.port(formats).cycles[0] + Front.cycles(formats) + self.held
        self.starts = range(first, first + streams * self.loop, self.loop)
        """From a beat's acceptance to each of its passes."""
        self.done = self.starts[-1] + self.decide + 1


def ports(formats: Formats) -> dict[str, Port]:
    equaliser, passes = Front.port(formats), Passes(formats)
    rest = layout_of(each for each in registers(formats) if each.name not in equaliser.layout.members)
    cycles = [start + 1 + fold for start in passes.starts for fold in range(passes.folds)]
    return {"equaliser": equaliser, "search": Port(rest, cycles)}
