"""An event-driven simulation of a flat netlist, with each cell's delay, which counts how often every net switches."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from thzdet_golden.simd.compiling import kernel, small

from .cells import Library
from .netlist import Cell

_TICKS_AN_FO4 = 8
_TICKS = 2048  # of one clock cycle, at most
_EVENTS_A_NET = 16  # in one clock cycle, on average, at most
LOW, HIGH = 0, 1  # the two nets that are constants

Pins = dict[str, np.ndarray]
"""For all cells of one kind, the net on each pin."""


class _Drivers(NamedTuple):
    """For each net, the cell's output that drives it."""

    inputs: np.ndarray
    """The nets that it depends on, (nets, pins)."""
    fan_in: np.ndarray
    """How many those are."""
    table: np.ndarray
    """Where its truth table starts, in `truths`."""
    truths: np.ndarray
    delay: np.ndarray
    """In ticks."""


@small
def _driven(net: int, values: np.ndarray, drivers: _Drivers) -> int:
    """The value that a net's cell gives it now, or that a flip-flop would at a clock edge."""
    index = 0
    for pin in range(drivers.fan_in[net]):
        index |= values[drivers.inputs[net, pin]] << pin
    return drivers.truths[drivers.table[net] + index]


@kernel
def _wrong(nets: np.ndarray, values: np.ndarray, drivers: _Drivers) -> np.ndarray:
    """Those of `nets` that do not have the value that they are `_driven` to."""
    found = np.empty(len(nets), np.bool_)
    for index, net in enumerate(nets):
        found[index] = _driven(net, values, drivers) != values[net]
    return nets[found]


@kernel
def _settle(
    changed: np.ndarray,
    values: np.ndarray,
    toggles: np.ndarray,
    drivers: _Drivers,
    starts: np.ndarray,
    readers: np.ndarray,
    due: np.ndarray,
    events: np.ndarray,
) -> None:
    """Flips these nets and all that follows. A pulse shorter than a cell's delay does not pass it.

    `due` is the tick at which each net will flip, or −1. `events` is room for a linked list of nets for each tick.
    """
    first = np.full(_TICKS, -1, np.int32)
    count = 0
    for net in changed:
        due[net], events[count, 0], events[count, 1], first[0] = 0, net, first[0], count
        count += 1
    for now in range(_TICKS):
        event = first[now]
        while event >= 0:
            net, event = events[event, 0], events[event, 1]
            if due[net] != now:
                continue
            due[net], values[net], toggles[net] = -1, 1 - values[net], toggles[net] + 1
            for out in readers[starts[net] : starts[net + 1]]:
                if _driven(out, values, drivers) == values[out]:
                    due[out] = -1
                elif due[out] < 0:
                    if now + drivers.delay[out] >= _TICKS or count == len(events):
                        raise ValueError("the netlist does not settle")
                    due[out] = then = now + drivers.delay[out]
                    events[count, 0], events[count, 1], first[then] = out, first[then], count
                    count += 1


class Gates:
    """A netlist of one clock, with a value on each net. `names` gives each net's number."""

    def __init__(self, cells: list[Cell], library: Library) -> None:
        self.library = library
        self.names = {"$false": LOW, "$true": HIGH}
        self.by_kind = self._numbered(cells)
        size = len(self.names)
        self.load = np.zeros(size)
        """On each net, in the library's unit."""
        for name, pins in self.by_kind.items():
            for pin in library.cells[name].inputs:
                np.add.at(self.load, pins[pin], library.cells[name].capacitance(pin))
        self.slew = np.full(size, library.fo4[1])
        """Each net's transition time in ns, from its driver's load and a typical transition at that cell's inputs."""
        for name, pins in self.by_kind.items():
            for pin in library.cells[name].outputs:
                self.slew[pins[pin]] = library.mean_time(
                    library.cells[name].pins[pin],
                    ("rise_transition", "fall_transition"),
                    self.load[pins[pin]],
                    self.slew[pins[pin]],
                )
        self._drivers = self._tabulated()
        self._stored, logic = self._outputs(stores=True), self._outputs(stores=False)
        places, pins_used = np.nonzero(self._drivers.inputs[logic])
        read = self._drivers.inputs[logic[places], pins_used]
        order = np.argsort(read)
        self._readers = logic[places][order].astype(np.int32)
        self._starts = np.searchsorted(read[order], np.arange(size + 1))
        self._due = np.full(size, -1, np.int32)
        self._events = np.empty((_EVENTS_A_NET * size, 2), np.int32)
        self.values = np.zeros(size, np.int8)
        self.toggles = np.zeros(size, np.int32)
        """How often each net has switched, glitches included."""
        self.settled = np.zeros(size, np.int32)
        """And how often it has ended a cycle with a new value."""
        self._flip(np.append(_wrong(logic, self.values, self._drivers), HIGH))

    def _numbered(self, cells: list[Cell]) -> dict[str, Pins]:
        """An open input is low, and an open output gets a net of its own."""
        nets = defaultdict[str, list[list[int]]](list)
        for index, cell in enumerate(cells):
            kind = self.library.cells[cell.kind]
            named = [cell.pins.get(pin, "$false") for pin in kind.inputs]
            named += [cell.pins.get(pin, f"open{index}.{pin}") for pin in kind.outputs]
            nets[cell.kind].append([self._net(name) for name in named])
        kinds = self.library.cells
        return {
            name: dict(zip(kinds[name].inputs + kinds[name].outputs, np.array(rows).T, strict=True))
            for name, rows in nets.items()
        }

    def _net(self, name: str) -> int:
        constant = name.rpartition("/")[2]
        if constant in ("$true", "$false", "$undef"):
            return HIGH if constant == "$true" else LOW
        return self.names.setdefault(name, len(self.names))

    def _outputs(self, stores: bool) -> np.ndarray:
        """The nets that flip-flops drive, or those that logic does."""
        kinds = self.library.cells
        found = [
            pins[pin]
            for name, pins in self.by_kind.items()
            if kinds[name].stores == stores
            for pin in kinds[name].outputs
        ]
        return np.concatenate([np.zeros(0, int), *found])

    def input_slew(self, name: str) -> np.ndarray:
        """For each cell of a kind, the mean transition time of its inputs; for a flip-flop, its clock's."""
        kind, pins = self.library.cells[name], self.by_kind[name]
        if kind.stores or not kind.inputs:
            return np.full(len(pins[kind.outputs[0]]), self.library.fo4[1])
        return np.mean([self.slew[pins[pin]] for pin in kind.inputs], axis=0)

    def _tabulated(self) -> _Drivers:
        library, size = self.library, len(self.names)
        widest = max(len(library.cells[name].inputs) + 1 for name in self.by_kind)
        inputs = np.zeros((size, widest), np.int32)
        count, table, delay = np.zeros((3, size), np.int32)
        truths: list[bool] = []
        for name, pins in self.by_kind.items():
            kind = library.cells[name]
            for output in kind.outputs:
                out = pins[output]
                read = [pins[pin] for pin in kind.inputs] + [out] * kind.stores
                for place, nets in enumerate(read):
                    inputs[out, place] = nets
                count[out], table[out] = len(read), len(truths)
                truths += kind.truth(output).tolist()
                ns = library.mean_time(
                    kind.pins[output], ("cell_rise", "cell_fall"), self.load[out], self.input_slew(name)
                )
                delay[out] = np.maximum(ns / library.fo4[0] * _TICKS_AN_FO4, 1).round()
        return _Drivers(inputs, count, table, np.array(truths, np.int8), delay)

    def _flip(self, nets: np.ndarray, counted: bool = True) -> None:
        before = self.values.copy() if counted else None
        _settle(
            nets,
            self.values,
            self.toggles,
            self._drivers,
            self._starts,
            self._readers,
            self._due,
            self._events,
        )
        if counted:
            self.settled += before != self.values

    def cycle(self, inputs: dict[str, int], *, counted: bool = True) -> None:
        """A clock edge, with which these inputs change too. Unless it is `counted`, `settled` leaves it out."""
        moved = [
            self.names[name]
            for name, bit in inputs.items()
            if name in self.names and self.values[self.names[name]] != bit
        ]
        self._flip(
            np.concatenate([_wrong(self._stored, self.values, self._drivers), np.array(moved, int)]), counted
        )

    def read(self, name: str) -> int:
        """The value that the net of this name has now."""
        return int(self.values[self._net(name)])
