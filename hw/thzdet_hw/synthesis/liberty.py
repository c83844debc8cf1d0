"""What synthesis and the estimate of energy need of a cell library, from its Liberty file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from thzdet_golden import ThzdetError

_TOKEN = re.compile(r'([\w.]+)\s*(?::\s*("[^"]*"|[^;\n]*)|\(((?:"[^"]*"|[^")])*)\)\s*(\{)?)|(\})')
_NAND = r"!\(\w+[ &*]\w+\)|\(?!\w+\)?[|+]\(?!\w+\)?|\(\w+[ &*]\w+\)'|\w+'[|+]\w+'"


@dataclass
class Group:
    """A Liberty group, ``kind (name) { … }``, with its attributes and the groups inside it."""

    kind: str
    name: str
    values: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def each(self, *kinds: str) -> Iterator["Group"]:
        """The groups directly inside this one that are of these kinds."""
        return (group for group in self.groups if group.kind in kinds)


def _parse(text: str) -> Group:
    stack = [Group("", "")]
    for name, value, arguments, opens, closes in _TOKEN.findall(
        re.sub(r"/\*.*?\*/|\\\s*\n", "", text, flags=re.S)
    ):
        if opens:
            stack[-1].groups.append(Group(name, arguments.strip(' "')))
            stack.append(stack[-1].groups[-1])
        elif closes:
            stack = stack[:-1] or stack
        else:
            stack[-1].values[name] = (value or arguments).strip(' "')
    return next(stack[0].each("library"), stack[0])


class Kind:
    """A kind of cell."""

    def __init__(self, group: Group) -> None:
        self.area = float(group.values["area"])
        self.pins = {pin.name: pin for pin in group.each("pin")}
        self.inputs, self.outputs = (
            tuple(name for name, pin in self.pins.items() if pin.values.get("direction") == side)
            for side in ("input", "output")
        )
        self.register = next(group.each("ff", "latch", "statetable"), None)
        self.stores = self.register is not None
        self.function = ""
        if len(self.outputs) == 1 and "three_state" not in (output := self.pins[self.outputs[0]].values):
            self.function = re.sub(r"\s*([&*|+!()'^])\s*", r"\1", output.get("function", "").strip())


class Library:
    """The standard cells of a Liberty file, with its smallest NAND2, the unit of area, and smallest buffer."""

    def __init__(self, text: str) -> None:
        self.group = _parse(text)
        self.cells = {each.name: Kind(each) for each in self.group.each("cell") if "area" in each.values}
        self.nand = self._smallest("two-input NAND", _NAND)
        self.buffer = self._smallest("buffer", r"[A-Za-z]\w*")

    def _smallest(self, what: str, form: str) -> str:
        found = [
            name
            for name, cell in self.cells.items()
            if cell.area > 0 and not cell.stores and re.fullmatch(rf"\(?(?:{form})\)?", cell.function)
        ]
        if not found:
            raise ThzdetError(f"the liberty file has no {what} with an area; give a standard-cell library")
        return min(found, key=lambda name: self.cells[name].area)

    @property
    def corner(self) -> str:
        """The operating conditions in words: their name, voltage and temperature."""
        values = self.group.values
        named = values.get("default_operating_conditions", "nominal")
        return f"{named}, {values.get('nom_voltage', '?')} V, {values.get('nom_temperature', '?')} °C"

    def look_up(self, table: Group, loads: np.ndarray, slew: float) -> np.ndarray:
        """A table's values at these loads, for one input transition time."""
        template = next(
            each for each in self.group.groups if each.name == table.name and each.kind.endswith("template")
        )

        def numbers(name: str) -> np.ndarray:
            return np.array(re.findall(r"[-+.\deE]+", (template.values | table.values)[name]), float)

        axes = [k for k in "12" if f"variable_{k}" in template.values]
        grid = [numbers(f"index_{k}") for k in axes]
        at = [
            loads if "capacitance" in template.values[f"variable_{k}"] else np.full(len(loads), slew)
            for k in axes
        ]
        values = numbers("values").reshape([len(each) for each in grid])
        return RegularGridInterpolator(grid, values, bounds_error=False, fill_value=None)(np.column_stack(at))
