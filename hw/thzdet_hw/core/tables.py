"""How a family tells the shell what coefficients it has, and when it reads them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from amaranth.hdl import ShapeLike, unsigned
from amaranth.lib import data

from ..formats import Formats, array, complex_of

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
    bits: int = 32
    signed: bool = False
    axes: dict[str, int] = field(default_factory=dict)
    banked: bool = False
    constant: int | None = None
    values: dict[str, int] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return math.prod(self.axes.values())

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + 4 * self.count, 4)

    @property
    def shape(self) -> ShapeLike:
        leaf = complex_of(self.bits) if "part" in self.axes else unsigned(self.bits)
        return array(leaf, *(length for axis, length in self.axes.items() if axis != "part"))


def table(name: str, doc: str, bits: int, **axes: int) -> Register:
    """A banked table, for `placed` to give an address. It is signed if it has the axis "part"."""
    return Register(name, 0, "rw", doc, bits, "part" in axes, axes, banked=True)


def placed(tables: Iterable[Register]) -> Iterator[Register]:
    address = _TABLES
    for each in tables:
        yield replace(each, address=address)
        address += -(-each.count // PAGE) * 4 * PAGE


def equaliser_tables(formats: Formats, matrix: str, doc: str) -> list[Register]:
    words, n = formats.words, formats.tx
    return [
        table("exponent", f"The exponent of a row of {matrix}.", words.exponent_bits, row=n),
        table("f", f"{doc}; part 0 is real.", words.f_bits, row=n, column=formats.rx, part=2),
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
        if register.name not in self.layout.members:
            return range(0)
        first = self.first.get(register.name, 0)
        return range(first, first + self.layout[register.name].width // register.bits)


def layout_of(registers: Iterable[Register]) -> data.StructLayout:
    return data.StructLayout({each.name: each.shape for each in registers})
