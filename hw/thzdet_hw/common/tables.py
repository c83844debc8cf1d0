"""A family's declared tables as registers, and how its engine tells the shell when it reads them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from amaranth.hdl import ShapeLike
from amaranth.lib import data

from thzdet_golden.common.declaration import Table

from ..formats import Formats
from ..library.shapes import ComplexLayout, FixedPoint, array

WORD_BYTES = 4
WORD_BITS = 8 * WORD_BYTES
PAGE = 32
"""Tables start on a multiple of this many words."""
_TABLES = 0x100


@dataclass(frozen=True)
class Register:
    """One 32-bit word, or a table of them in C order. A `banked` one takes effect through COMMIT."""

    name: str
    address: int
    access: str  # "r", "w" or "rw"
    doc: str
    bits: int = WORD_BITS
    signed: bool = False
    axes: dict[str, int] = field(default_factory=dict)
    banked: bool = False
    constant: int | None = None
    values: dict[str, int] = field(default_factory=dict)
    frac: int = 0

    @property
    def count(self) -> int:
        """Its words."""
        return math.prod(self.axes.values())

    @property
    def addresses(self) -> range:
        """The byte address of each word."""
        return range(self.address, self.address + WORD_BYTES * self.count, WORD_BYTES)

    @property
    def shape(self) -> ShapeLike:
        """Of all its words together, as the datapath takes them."""
        word = FixedPoint(self.bits, self.signed, self.frac)
        entry = ComplexLayout(word) if "part" in self.axes else word
        return array(entry, *(length for axis, length in self.axes.items() if axis != "part"))


def as_register(table: Table, address: int = 0) -> Register:
    """A table as a banked register. A complex entry takes two words, on a last axis "part"."""
    bits, frac, signed, *_ = table.word
    axes = dict(table.axes) | ({"part": 2} if table.word.complex else {})
    return Register(
        table.name,
        address,
        "rw",
        table.meaning,
        bits,
        signed,
        axes,
        banked=True,
        values=dict(table.values),
        frac=frac,
    )


def registers(formats: Formats, *groups: str) -> Iterator[Register]:
    """A design's tables with their addresses: all, or those of these groups.

    Those without a fixed address follow each other, each from the start of a page.
    """
    free = _TABLES
    for table in formats.declared.tables():
        register = as_register(table, table.address or free)
        if not table.address:
            free += -(-register.count // PAGE) * PAGE * WORD_BYTES
        if not groups or table.group in groups:
            yield register


def group_layout(formats: Formats, group: str) -> data.StructLayout:
    """The tables of one group, side by side."""
    return layout_of(registers(formats, group))


@dataclass(frozen=True)
class Port:
    """Coefficients that an engine reads together. It gives a beat's key, and has them a cycle later."""

    layout: data.StructLayout
    """By the name of their table."""
    cycles: Sequence[int]
    """When a beat has them, from its acceptance."""
    first: Mapping[str, int] = field(default_factory=dict)
    """The first word, where that is not the table's."""

    def words(self, register: Register) -> range:
        """Which of a table's words it has."""
        if register.name not in self.layout.members:
            return range(0)
        first = self.first.get(register.name, 0)
        return range(first, first + self.layout[register.name].width // register.bits)


def layout_of(registers: Iterable[Register]) -> data.StructLayout:
    """These registers side by side, by name."""
    return data.StructLayout({each.name: each.shape for each in registers})
