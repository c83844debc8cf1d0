"""What a vector's phases do to a tree: they turn its nulled samples, and the entries below two diagonals."""

from typing import Any

from amaranth.lib import data

from ....common.turning import turned_back, turning_cycles
from ....library import Staged, cat, one_hot, register
from ..formats import Formats

_TRIANGLES = ("b", "inverse_b")


def by_level(angles: Staged, level: Staged) -> list[Staged]:
    """The angle of each level, from that of each antenna and its `level`."""
    picked = [one_hot(cat(each == k for each in level), [*angles]) for k in range(len(angles))]
    return register(picked, name="angle_of_level")


def lead(formats: Formats, tables: data.StructLayout) -> int:
    """How much sooner than the search needs them these tables must be read, to be turned."""
    names = [name for name in _TRIANGLES if name in tables.members and tables[name].width]
    return max((turning_cycles(formats, name, getattr(formats, name)) for name in names), default=0)


def turned_tables(formats: Formats, tables: Staged, first_entry: int, angles: list[Staged]) -> dict[str, Any]:
    """The same tables, with their share of a triangle turned. That starts at its `first_entry`."""
    places = [(k, j) for k in range(formats.tx) for j in range(k)][first_entry:]
    turned = {name: tables[name] for name in tables.shape.members}
    for name in turned.keys() & set(_TRIANGLES):
        between = [angles[k] - angles[j] for k, j in places[: len(turned[name])]]
        turned[name] = turned_back(formats, name, turned[name], between)
    return turned
