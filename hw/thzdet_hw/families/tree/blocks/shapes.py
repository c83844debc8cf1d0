"""What each level of a tree has and does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from amaranth.hdl import unsigned
from amaranth.lib import data

from thzdet_golden.families.tree.float_model import schedule

from ....library import Staged, lookup, plus_or_minus
from ....library.shapes import ComplexLayout, array, complex_of, fixed
from ..formats import Formats


def point(formats: Formats) -> data.ArrayLayout:
    """A symbol's position on each axis."""
    return array(unsigned(formats.qam.axis_bits), formats.qam.axes)


def signed_residuals(formats: Formats) -> data.ArrayLayout:
    """A symbol's residual on each axis, as far as LLRs need it. Empty in a core without them."""
    axes = (
        2 if formats.core.kind.with_linear else formats.qam.axes
    )  # BPSK's other axis still has noise to cancel
    return array(fixed(formats.residual.width + 1, formats.residual.frac), axes * formats.keeps_residuals)


def cancelled(formats: Formats) -> ComplexLayout:
    """A level's sample without the symbols above it. Beyond this word, its residual saturates whatever d is."""
    words = formats.words
    outermost = (formats.qam.side - 1) * ((1 << formats.d.width) - 1)
    largest = outermost + (1 << words.residual_bits + words.residual_shift)
    return complex_of(largest.bit_length() + 1, words.r_frac)


def path(formats: Formats, levels: int) -> data.StructLayout:
    """The decisions on this many levels. `saturated` says that one of them added a saturated square, or as much."""
    return data.StructLayout(
        {
            "points": array(point(formats), levels),
            "residuals": array(signed_residuals(formats), levels),
            "saturated": formats.saturated.width if levels else 0,
        }
    )


def coefficients(formats: Formats, level: int) -> data.StructLayout:
    """One level's row of the triangle, and the bits that its layer skips."""
    return data.StructLayout({"d": formats.d, "b": array(formats.b, level), "skip": formats.skip})


@dataclass(frozen=True)
class Plan:
    """Level `index` takes `alive` paths, gives each of them `children`, and keeps the `kept` nearest."""

    index: int
    alive: int
    children: tuple[tuple[int, int], ...]
    """(i, j) is the i-th nearest real and the j-th nearest imaginary position."""
    kept: int
    sorts: bool
    turns: int
    """How many paths take turns in one `expand`."""

    @property
    def count(self) -> int:
        """The children of all paths."""
        return self.alive * len(self.children)


def plan_of(formats: Formats, index: int) -> Plan:
    """The plan of one level of a design's tree."""
    core = formats.core
    levels = schedule(core.survivors, formats.tx, formats.qam)
    alive = min(math.prod(map(len, levels[:index])), core.survivors)
    is_last = index == formats.tx - 1
    children = levels[index]
    survivors = core.survivors
    if is_last and not formats.weighs_list:  # only the winner is wanted, and it is some path's nearest child
        children = children[:1]
        survivors = 1
    count = alive * len(children)
    sorts = count > survivors or (is_last and count > 1)
    return Plan(index, alive, children, min(count, survivors), sorts, math.gcd(alive, core.folds))


def less_multiple(value: Staged, size: Staged, index: Staged, factors: Sequence[int]) -> Staged:
    """``value − size·factors[index]``, for an unsigned `size` and a table of small integers."""
    if any(abs(each) != 1 for each in factors):
        size = size * lookup(index, map(abs, factors))
    return plus_or_minus(value, size, lookup(index, (int(each > 0) for each in factors)).wrap(1))
