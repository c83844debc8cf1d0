"""A library of standard cells: which of them the flow may use, and the library's own measures of area and time."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from thzdet_golden import ThzdetError, ThzdetWarning
from thzdet_golden.inputs.units import quantity

from . import liberty
from .liberty import Group

DEFAULT_LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
_SUFFIXES = (".lib", ".lib.gz")
_SHARED = (
    "time_unit",
    "capacitive_load_unit",
    "nom_voltage",
    "nom_temperature",
    "slew_lower_threshold_pct_rise",
)
"""What the files of one library must agree in."""

_SPECIAL_FLAGS = (
    "dont_use",
    "pad_cell",
    "always_on",
    "is_isolation_cell",
    "is_level_shifter",
    "is_macro_cell",
)
_SPECIAL_ATTRIBUTES = ("clock_gating_integrated_cell", "switch_cell_type", "retention_cell")
_SPECIAL_GROUPS = ("latch", "statetable", "test_cell", "bus", "bundle", "ff_bank", "latch_bank", "memory")
_SPECIAL_NAMES = ("*lpflow*", "*probe*", "*spare*", "*dly*", "*DLY*", "DEL*", "HB[0-9]*", "*hold*", "*HOLD*")
"""Of cells for power gating, for probing and for delay, which their attributes do not give away."""

_INVERTER, _BUFFER, _NAND = [1, 0], [0, 1], [1, 1, 1, 0]  # truth tables
_FO4_ROUNDS = 4  # in which an inverter's input and output transition times settle on one value


class Process(NamedTuple):
    """What a user says of their cells."""

    liberty: tuple[Path, ...] = (DEFAULT_LIBERTY,)
    """Liberty files, or folders of them."""
    dont_use: tuple[str, ...] = ()
    """Patterns like ``*xp*``, of cells to leave out."""
    ram_access_ns: float | None = None
    """From a RAM's clock edge to its output. By default it follows from the speed of the cells."""


@contextmanager
def _reading(cell: str) -> Iterator[None]:
    """Turns a fault in a cell's description into an error that names the cell."""
    try:
        yield
    except (KeyError, ValueError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ThzdetError(
            f"the Liberty cell {cell} cannot be used: {fault}; mend it, or leave it out with --dont-use {cell}"
        ) from None


class Kind:
    """A kind of cell."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self.pins = {pin.name: pin for pin in group.each("pin")}
        self.inputs, self.outputs = (
            tuple(name for name, pin in self.pins.items() if pin.values.get("direction") == side)
            for side in ("input", "output")
        )
        self.register = next(group.each("ff"), None)
        self.stores = self.register is not None

    @cached_property
    def area(self) -> float:
        """In µm², if the library keeps to that custom."""
        with _reading(self.group.name):
            return self.group.number("area", 0)

    @property
    def plain(self) -> bool:
        """Whether it is logic or a flip-flop, and not meant for scan, power gating, delay or the like."""
        values = self.group.values
        outputs = [self.pins[name].values for name in self.outputs]
        return (
            bool(outputs)
            and all("function" in each and "three_state" not in each for each in outputs)
            and not any(values.get(flag, "").lower() == "true" for flag in _SPECIAL_FLAGS)
            and values.keys().isdisjoint(_SPECIAL_ATTRIBUTES)
            and not any(self.group.each(*_SPECIAL_GROUPS))
            and not any(fnmatchcase(self.group.name, pattern) for pattern in _SPECIAL_NAMES)
        )

    def capacitance(self, pin: str) -> float:
        """Of an input, in the library's unit."""
        return self.pins[pin].number("capacitance", 0)

    def truth(self, output: str) -> np.ndarray:
        """Entry k is what an output becomes when the inputs, first lowest, spell k.

        A flip-flop's output is one more input, the highest, and the entry is its value after a clock edge.
        """
        with _reading(self.group.name):
            return self._truth(output)

    def _truth(self, output: str) -> np.ndarray:
        count = len(self.inputs) + self.stores
        bits = [np.arange(1 << count) >> k & 1 > 0 for k in range(count)]
        pins = dict(zip(self.inputs, bits, strict=False))
        function = self.pins[output].values["function"]
        if not self.register:
            return np.broadcast_to(liberty.evaluate(function, pins), 1 << count)
        state, _, inverse = (name.strip() for name in self.register.name.partition(","))
        inverts = liberty.evaluate(function, {state: np.array(False), inverse: np.array(True)})
        held = bits[-1] ^ inverts
        return (
            liberty.evaluate(self.register.values["next_state"], pins | {state: held, inverse: ~held})
            ^ inverts
        )


def _merged(files: Sequence[Path], libraries: Sequence[Group]) -> Group:
    """One library. Each later file's templates are renamed, since two files may give one name to different ones."""
    first, *others = libraries

    def stated(library: Group, name: str) -> str:
        plain = re.sub(r'[\s"]', "", library.values.get(name, "nothing")).lower()
        return re.sub(r"\d+\.?\d*", lambda number: f"{float(number[0]):g}", plain)

    for index, library in enumerate(others, 1):
        for name in _SHARED:
            if stated(library, name) != stated(first, name):
                raise ThzdetError(
                    f"{files[0].name} has {stated(first, name)} for {name}, and {files[index].name} has "
                    f"{stated(library, name)}; give the files of one library at one corner"
                )
        templates = [each for each in library.groups if each.kind.endswith("template")]
        names = {each.name for each in templates}
        for group in library.walk():
            if group.name in names and (group.kind.endswith("template") or "values" in group.values):
                group.name += f"_file{index}"
        first.groups += [*templates, *library.each("cell")]
    return first


def _lef_beside(path: Path) -> Path:
    return path.with_name(Path(path.name.removesuffix(".gz")).stem + ".lef")


def _take_layout_areas(path: Path, library: Group) -> dict[str, float]:
    """Give the cells the areas in a LEF file beside their own, of the same name. Returns those that change.

    They are counted by those. The mapping still reads the Liberty file's, as any synthesis tool does.
    """
    lef = _lef_beside(path)
    if not lef.is_file():
        return {}
    areas = liberty.lef_areas(lef)
    if missing := [cell.name for cell in library.each("cell") if areas.get(cell.name, 0) <= 0]:
        warnings.warn(
            f"{lef.name} has no size for {missing[0]}, so all areas are those of {path.name}",
            ThzdetWarning,
            stacklevel=2,
        )
        return {}
    changed = {}
    for cell in library.each("cell"):
        stated = 0.0
        with suppress(ValueError):
            stated = cell.number("area", 0)
        if not stated:  # the mapping needs one
            cell.set_number("area", areas[cell.name])
        if not math.isclose(stated, areas[cell.name], rel_tol=1e-6):
            cell.values["area"] = f"{areas[cell.name]:.10g}"
            changed[cell.name] = cell.number("area", 0)
    return changed


class Library:
    """The cells that the flow may use. Times are in ns and loads in the library's own unit."""

    def __init__(self, files: Sequence[Path], dont_use: Sequence[str] = ()) -> None:
        libraries = [liberty.read(path) for path in files]
        from_lef: dict[str, float] = {}
        for path, library in zip(files, libraries, strict=True):
            from_lef |= _take_layout_areas(path, library)
        self.group = _merged(files, libraries)
        self.name = ", ".join(path.name for path in files)
        every = {each.name: Kind(each) for each in self.group.each("cell")}
        if len(every) < sum(1 for _ in self.group.each("cell")):
            raise ThzdetError(
                "the Liberty files describe some cell twice; give those of one corner, once each"
            )
        for pattern in dont_use:
            if not any(fnmatchcase(name, pattern) for name in every):
                warnings.warn(
                    f"no cell is named like {pattern!r}; it is left unused", ThzdetWarning, stacklevel=2
                )
        self.cells = {
            name: kind
            for name, kind in every.items()
            if kind.plain and not any(fnmatchcase(name, pattern) for pattern in dont_use) and kind.area > 0
        }
        self._templates = {each.name: each for each in self.group.groups if each.kind.endswith("template")}
        self.areas_from_lef = {name: area for name, area in from_lef.items() if name in self.cells}
        """The cells whose layouts have another area than their Liberty file says."""
        for kind in self.cells.values():
            self._check(kind)
        self.nand = self._smallest("two-input NAND", self._computing(_NAND))
        """The unit of area."""
        self.inverter = self._smallest("inverter", self._computing(_INVERTER))
        self.buffer = self._smallest("buffer", self._computing(_BUFFER))
        self.flip_flop = self._smallest("flip-flop", filter(self._is_bare_flip_flop, self.cells))

        values = self.group.values
        self.ns = quantity("the library's time_unit", values.get("time_unit", "1ns"), "time") * 1e9
        """The library's unit of time."""
        scale, _, unit = values.get("capacitive_load_unit", "1,pf").partition(",")
        try:
            self.pf = float(scale.strip('" ')) * (1e-3 if "ff" in unit.lower() else 1)
            """The library's unit of capacitance."""
            self.volts = self.group.number("nom_voltage", math.nan)
            self.degrees = self.group.number("nom_temperature", math.nan)
        except ValueError as error:
            raise ThzdetError(
                f"{self.name} has a unit or a corner that cannot be read ({error}); mend its header"
            ) from None

    def _check(self, kind: Kind) -> None:
        """Refuse a cell whose loads or delays cannot be read, before a tool crashes on it."""
        with _reading(kind.group.name):
            for pin in kind.inputs:
                kind.capacitance(pin)
            if kind.register and "next_state" not in kind.register.values:
                raise KeyError("next_state")
            for table in kind.group.walk():
                if table.kind in liberty.TIMING_TABLES:
                    try:
                        liberty.grid_of(table, self._templates.get(table.name))
                    except ValueError as error:
                        raise ValueError(f"its table {table.kind} {error}") from None

    def _computing(self, truth: list[int]) -> Iterable[str]:
        for name, kind in self.cells.items():
            fits = not kind.stores and len(kind.outputs) == 1 and 1 << len(kind.inputs) == len(truth)
            if fits and kind.truth(kind.outputs[0]).tolist() == truth:
                yield name

    def _is_bare_flip_flop(self, name: str) -> bool:
        kind = self.cells[name]
        return kind.register is not None and kind.register.values.get("clocked_on") in kind.inputs

    def _smallest(self, what: str, names: Iterable[str]) -> str:
        """Of cells as small, one that is not made for clock trees."""
        found = min(names, key=lambda name: (self.cells[name].area, "clk" in name.lower()), default=None)
        if found is None:
            raise ThzdetError(
                f"the library has no {what} that may be used; "
                "give --liberty all its files, or their folder, and leave fewer cells out"
            )
        return found

    @property
    def corner(self) -> str:
        """The operating conditions in words: their name, voltage and temperature."""
        values = self.group.values
        volts, degrees = ("?" if math.isnan(each) else f"{each:g}" for each in (self.volts, self.degrees))
        return f"{values.get('default_operating_conditions', 'nominal')}, {volts} V, {degrees} °C"

    @property
    def register_pins(self) -> tuple[str, str]:
        """The clock and the data input of `flip_flop`."""
        kind = self.cells[self.flip_flop]
        assert kind.register
        clock = kind.register.values["clocked_on"]
        named = re.findall(r"\w+", kind.register.values["next_state"])
        with _reading(self.flip_flop):
            if inputs := [pin for pin in kind.inputs if pin in named]:
                return clock, inputs[0]
            raise ValueError("its next_state names no input")

    def look_up(self, table: Group, loads: np.ndarray, slews: np.ndarray) -> np.ndarray:
        """A table's values, in its own unit, at these loads and input transition times."""
        try:
            return liberty.look_up(table, self._templates.get(table.name), loads, slews / self.ns)
        except ValueError as error:
            owner = next(name for name, kind in self.cells.items() if table in kind.group.walk())
            with _reading(owner):
                raise ValueError(f"its table {table.kind} {error}") from None

    def mean_time(
        self, pin: Group, tables: Sequence[str], loads: np.ndarray, slews: np.ndarray
    ) -> np.ndarray:
        """The mean of an output's tables of these kinds, over all its timing arcs; 0 if it has none."""
        found = [
            self.look_up(table, loads, slews) for arc in pin.each("timing") for table in arc.each(*tables)
        ]
        return np.mean(found, axis=0) * self.ns if found else np.zeros(len(loads))

    @cached_property
    def fo4(self) -> tuple[float, float]:
        """The delay of an inverter that drives four like it, by which processes are compared; and its slew."""
        kind = self.cells[self.inverter]
        output = kind.pins[kind.outputs[0]]
        load, slew = np.array([4 * kind.capacitance(kind.inputs[0])]), np.zeros(1)
        for _ in range(_FO4_ROUNDS):
            slew = self.mean_time(output, ("rise_transition", "fall_transition"), load, slew)
        delay = self.mean_time(output, ("cell_rise", "cell_fall"), load, slew)
        if not delay[0] > 0:
            raise ThzdetError(f"{self.inverter} has no tables of delay; give a library of the NLDM kind")
        return float(delay[0]), float(slew[0])

    def text(self, cells: Iterable[Kind]) -> str:
        """A Liberty file with only these cells, for mapping and timing."""
        header = [each for each in self.group.groups if each.kind != "cell"]
        return replace(
            self.group, name="cells", groups=[*header, *(each.group for each in cells)]
        ).for_timing()


def files_of(process: Process) -> tuple[Path, ...]:
    """Its Liberty files, with those of a folder in the folder's place. A missing one is refused."""
    files: list[Path] = []
    for path in process.liberty:
        found = (
            sorted(each for each in path.glob("*") if each.name.endswith(_SUFFIXES))
            if path.is_dir()
            else [path]
        )
        if not found:
            raise ThzdetError(
                f"{path} has no .lib or .lib.gz file; name the library's files, or their folder"
            )
        if not found[0].is_file():
            remedy = "install it with `apt install qflow-tech-osu018`, or give --liberty"
            raise ThzdetError(
                f"the cell library {path} is missing; {remedy if path == DEFAULT_LIBERTY else 'check the path'}"
            )
        files += found
    return tuple(dict.fromkeys(files))


@lru_cache(maxsize=2)
def _library(files: tuple[Path, ...], dont_use: tuple[str, ...], _changed: tuple[int, ...]) -> Library:
    return Library(files, dont_use)


def library_of(process: Process) -> Library:
    """Its cells. A large library takes some seconds to read, so the last ones are kept."""
    files = files_of(process)
    read = [*files, *filter(Path.is_file, map(_lef_beside, files))]
    return _library(files, process.dont_use, tuple(path.stat().st_mtime_ns for path in read))
