"""How a family tells the shell what coefficients it has, and when it reads them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from amaranth.hdl import ShapeLike
from amaranth.lib import data

from ..formats import Formats
from ..library.shapes import ComplexLayout, FixedPoint, array, as_fixed, part_of

WORD_BYTES = 4
WORD_BITS = 8 * WORD_BYTES
PAGE = 32
"""Tables start on a multiple of this many words."""
SETTINGS = 0x40
"""The address of a family's first register."""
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


def table(name: str, doc: str, entry: ShapeLike, /, **axes: int) -> Register:
    """A banked table, for `placed` to give an address. A complex `entry` takes two words, on a last axis "part"."""
    word = as_fixed(part_of(entry))
    axes |= {"part": 2} if isinstance(entry, ComplexLayout) else {}
    return Register(name, 0, "rw", doc, word.width, word.signed, axes, banked=True, frac=word.frac)


def placed(tables: Iterable[Register]) -> Iterator[Register]:
    """The tables with their addresses: one after another, each from the start of a page."""
    address = _TABLES
    for each in tables:
        yield replace(each, address=address)
        address += -(-each.count // PAGE) * PAGE * WORD_BYTES


def equaliser_tables(formats: Formats, matrix: str, doc: str) -> list[Register]:
    """The exponents and the mantissas of the equaliser, whose `matrix` has this letter in the datasheet."""
    return [
        table("exponent", f"The exponent of a row of {matrix}.", formats.exponent, row=formats.tx),
        table("f", f"{doc}; part 0 is real.", formats.f, row=formats.tx, column=formats.rx),
    ]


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
