"""An event-driven simulation of a flat netlist, with each cell's delay, which counts how often every net switches."""

import itertools
import re

import numpy as np

from thzdet_golden import ThzdetError
from thzdet_golden.simd.compiling import kernel

from .liberty import Kind, Library
from .netlist import Cell

SLEW_NS = 0.12  # at every input, where a table asks
_TICK_NS = 0.01
_TICKS = 2048
_PINS = 6


def truth_table(kind: Kind) -> int:
    """Bit k is the output when the inputs, first lowest, spell k."""
    if not re.fullmatch(r"[\w &*|+!()^]+", kind.function) or len(kind.inputs) > _PINS:
        raise ThzdetError(
            f"the energy of a cell with the function {kind.function!r} cannot be simulated; drop --energy"
        )
    every = np.arange(1 << len(kind.inputs))
    tokens = re.findall(r"\w+|[|+!()^]", kind.function)[::-1]

    def factor() -> np.ndarray:
        token = tokens.pop()
        if token == "(":
            inner = either()
            tokens.pop()
            return inner
        return ~factor() if token == "!" else every >> kind.inputs.index(token) & 1 > 0

    def both() -> np.ndarray:
        value = factor()
        while tokens and tokens[-1] not in "|+)":
            value = value ^ factor() if tokens[-1] == "^" and tokens.pop() else value & factor()
        return value

    def either() -> np.ndarray:
        value = both()
        while tokens and tokens[-1] in "|+" and tokens.pop():
            value = value | both()
        return value

    return sum(1 << k for k in every[either()].tolist())


@kernel
def _settle(
    changed: np.ndarray,
    values: np.ndarray,
    toggles: np.ndarray,
    inputs: np.ndarray,
    truth: np.ndarray,
    delay: np.ndarray,
    starts: np.ndarray,
    readers: np.ndarray,
) -> None:
    """Flips these nets and all that follows. A pulse shorter than a cell's delay does not pass it."""
    due = np.full(len(values), -1, np.int32)
    first = np.full(_TICKS, -1, np.int32)
    events = np.empty((16 * len(values), 2), np.int32)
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
                index = 0
                for pin in range(_PINS):
                    index |= values[inputs[out, pin]] << pin
                if (truth[out] >> np.uint64(index) & np.uint64(1)) == values[out]:
                    due[out] = -1
                elif due[out] < 0:
                    if now + delay[out] >= _TICKS or count == len(events):
                        raise ValueError("the netlist does not settle")
                    due[out] = then = now + delay[out]
                    events[count, 0], events[count, 1], first[then] = out, first[then], count
                    count += 1


class Gates:
    """Net 0 is low and net 1 high. `per_toggle` and `per_cycle` are each net's energy, in the library's unit."""

    def __init__(self, cells: list[Cell], library: Library) -> None:
        self.names = {"$false": 0, "$true": 1}
        by_kind = {
            name: [each.pins for each in mine]
            for name, mine in itertools.groupby(
                sorted(cells, key=lambda each: each.kind), lambda each: each.kind
            )
        }
        nets = {
            name: {
                pin: np.array([self._net(each.get(pin, "$false")) for each in mine])
                for pin in library.cells[name].pins
            }
            for name, mine in by_kind.items()
        }
        size = len(self.names)
        volts = float(library.group.values["nom_voltage"])
        load, self.per_toggle, self.per_cycle = np.zeros((3, size))
        self.inputs = np.zeros((size, _PINS), np.int32)
        self.truth = np.zeros(size, np.uint64)
        self.delay = np.ones(size, np.int32)
        stored = [np.zeros((0, 2), int)]
        for name, pins in nets.items():
            for pin in library.cells[name].inputs:
                np.add.at(load, pins[pin], float(library.cells[name].pins[pin].values["capacitance"]))
        for name, pins in nets.items():
            kind = library.cells[name]
            out = pins[kind.outputs[0]]
            clock = kind.register.values["clocked_on"] if kind.register else None

            def mean(
                pin: str, group: str, *tables: str, kind: Kind = kind, out: np.ndarray = out
            ) -> np.ndarray:
                found = [
                    library.look_up(table, load[out], SLEW_NS)
                    for each in kind.pins[pin].each(group)
                    for table in each.each(*tables)
                ]
                return np.mean(found, axis=0) if found else np.zeros(len(out))

            for pin in kind.pins:
                inside = mean(pin, "internal_power", "rise_power", "fall_power", "power")
                if pin == clock:
                    self.per_cycle[out] = 2 * inside + float(kind.pins[pin].values["capacitance"]) * volts**2
                else:
                    np.add.at(self.per_toggle, pins[pin], inside)
            if kind.register:
                stored.append(np.column_stack([out, pins[kind.register.values["next_state"]]]))
                continue
            self.delay[out] = np.maximum(
                mean(kind.outputs[0], "timing", "cell_rise", "cell_fall") / _TICK_NS, 1
            ).round()
            self.truth[out] = truth_table(kind)
            self.inputs[out, : len(kind.inputs)] = np.column_stack([pins[pin] for pin in kind.inputs])
        self.per_toggle += load * volts**2 / 2
        self.stored = np.concatenate(stored)
        outs, places = np.nonzero(self.inputs)
        order = np.argsort(self.inputs[outs, places])
        self.readers = outs[order].astype(np.int32)
        self.starts = np.searchsorted(self.inputs[outs, places][order], np.arange(size + 1))
        self.values = np.zeros(size, np.int64)
        self.toggles = np.zeros(size, np.int64)
        self.settled = np.zeros(size, np.int64)
        self._flip(np.append(np.flatnonzero(self.truth & np.uint64(1)), 1))

    def _net(self, name: str) -> int:
        constant = name.rpartition("/")[2]
        return (
            int(constant == "$true")
            if constant in ("$true", "$false", "$undef")
            else self.names.setdefault(name, len(self.names))
        )

    def _flip(self, nets: np.ndarray) -> None:
        before = self.values.copy()
        _settle(
            nets, self.values, self.toggles, self.inputs, self.truth, self.delay, self.starts, self.readers
        )
        self.settled += before != self.values

    def cycle(self, inputs: dict[str, int]) -> None:
        """A clock edge, with which these inputs change too. `toggles` counts glitches, and `settled` does not."""
        moved = [
            self.names[name]
            for name, bit in inputs.items()
            if name in self.names and self.values[self.names[name]] != bit
        ]
        q, d = self.stored.T
        self._flip(np.concatenate([q[self.values[q] != self.values[d]], np.array(moved, int)]))

    def read(self, name: str) -> int:
        """The value that the net of this name has now."""
        return int(self.values[self._net(name)])
