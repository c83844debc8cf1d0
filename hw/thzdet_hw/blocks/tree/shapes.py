"""What each level of a tree has and does."""

import math
from functools import cached_property

from amaranth.hdl import Shape, signed, unsigned
from amaranth.lib import data

from thzdet_golden.detectors.tree import schedule

from ...formats import Formats, array, complex_of


def point(formats: Formats) -> data.ArrayLayout:
    """A symbol's position on each axis, from the most negative."""
    return array(unsigned(formats.qam.axis_bits), formats.qam.axes)


def coarse(formats: Formats) -> data.ArrayLayout:
    """A symbol's residuals, as far as LLRs need them."""
    return array(signed(formats.words.residual_bits + 1), formats.qam.axes * formats.core.soft)


def value_bits(formats: Formats) -> int:
    """A part beyond these bits is outside the constellation by more than a residual holds, whatever d is."""
    words = formats.words
    outermost = (formats.qam.side - 1) * ((1 << formats.d.width) - 1)
    return (outermost + (1 << words.residual_bits + words.residual_shift)).bit_length() + 1


def distance(formats: Formats, levels: int) -> Shape:
    return formats.distance(levels) if levels else unsigned(0)


def path(formats: Formats, levels: int) -> data.StructLayout:
    """The decisions on this many levels. `clipped` says that one of them added a saturated square, or as much."""
    return data.StructLayout(
        {
            "points": array(point(formats), levels),
            "left": array(coarse(formats), levels),
            "clipped": formats.clipped.width * (levels > 0),
        }
    )


class Plan:
    """Level `index` takes `alive` paths, gives each of them `children`, and keeps the `kept` nearest."""

    def __init__(self, formats: Formats, index: int) -> None:
        core, survivors = formats.core, formats.core.survivors
        levels, last = schedule(survivors, formats.tx, formats.qam), index == formats.tx - 1
        self.formats, self.index, self.children = formats, index, levels[index]
        self.alive = min(math.prod(map(len, levels[:index])), survivors)
        if last and not core.soft:  # only the winner is wanted, and it is some path's nearest child
            self.children, survivors = self.children[:1], 1
        self.count = self.alive * len(self.children)
        self.kept = min(self.count, survivors)
        self.sorts = self.count > self.kept or (last and self.count > 1)
        self.phases = math.gcd(self.alive, core.folds)
        """How many paths take turns in one `Expand`."""

    @cached_property
    def coefficients(self) -> data.StructLayout:
        return data.StructLayout(
            {"d": self.formats.d, "b": array(self.formats.b, self.index), "skip": self.formats.skip}
        )

    @cached_property
    def triples(self) -> data.ArrayLayout:
        """3b, which the outer points of an axis need."""
        return array(complex_of(self.formats.words.r_bits + 2), self.index * (self.formats.qam.side > 2))
