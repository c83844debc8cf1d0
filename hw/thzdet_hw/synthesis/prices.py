"""What each switch of a net costs in energy, by the cell library's tables. Leakage is left out."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from thzdet_golden import ThzdetError

from . import liberty
from .cells import Kind, Library
from .gates import Gates
from .liberty import Group


class Prices(NamedTuple):
    """In pJ, for each net."""

    charging: np.ndarray
    """A switch's ½CV², of the pins that the net drives."""
    internal: np.ndarray
    """What a switch takes inside the net's driver, and inside the cells that read it."""
    clocking: np.ndarray
    """For a flip-flop's output, what its clock pin takes in each cycle, whether the output changes or not."""


def _likelihood(kind: Kind, table: Group) -> float:
    """The share of the inputs' states in which a table's condition holds."""
    names = [*kind.inputs, *kind.outputs]
    states = {name: np.arange(1 << len(names)) >> k & 1 > 0 for k, name in enumerate(names)}
    try:
        return float(np.mean(liberty.evaluate(table.values.get("when", "1"), states)))
    except (KeyError, ValueError):  # it names a node inside the cell, or cannot be read
        return 0.5


def _inside(library: Library, kind: Kind, pin: str, loads: np.ndarray, slews: np.ndarray) -> np.ndarray:
    """The energy inside cells of one kind for a switch of one pin, in the library's unit.

    A pin may have tables for each supply rail, which add up; for each input that can move it, which are averaged;
    and for each state of the other pins, which are averaged as if all were equally likely. A table without a
    condition counts only where there are none with one. At an input, the states without a table are those in which
    the output switches, and has the energy in its own tables.
    """
    by_rail = defaultdict[str, defaultdict[str, list[Group]]](lambda: defaultdict(list))
    for each in kind.pins[pin].each("internal_power"):
        by_rail[each.values.get("related_pg_pin", "")][each.values.get("related_pin", "")].append(each)
    total = np.zeros(len(loads))
    for by_cause in by_rail.values():
        for groups in by_cause.values():
            groups = [each for each in groups if "when" in each.values] or groups
            weights = np.array([_likelihood(kind, each) for each in groups])
            whole = weights.sum() if pin in kind.outputs else max(weights.sum(), 1)
            for group, weight in zip(groups, weights / whole, strict=True):
                for table in group.each("rise_power", "fall_power", "power"):
                    share = 1 if table.kind == "power" else 0.5  # half of the switches rise
                    total += weight * share / len(by_cause) * library.look_up(table, loads, slews)
    return total


def prices_of(gates: Gates) -> Prices:
    """For the nets of a netlist, with the loads and the transition times that they have there."""
    library = gates.library
    volts = library.volts
    if np.isnan(volts):
        raise ThzdetError(f"{library.name} has no nom_voltage, which energy needs; add it, or drop --energy")
    internal, clocking = np.zeros((2, len(gates.load)))
    for name, pins in gates.by_kind.items():
        kind = library.cells[name]
        out = pins[kind.outputs[0]]
        for pin in kind.outputs:
            internal[pins[pin]] += _inside(library, kind, pin, gates.load[pins[pin]], gates.input_slew(name))
        for pin in kind.inputs:
            inside = _inside(library, kind, pin, gates.load[out], gates.slew[pins[pin]])
            if kind.register and pin == kind.register.values["clocked_on"]:
                clocking[out] = 2 * inside + kind.capacitance(pin) * volts**2
            else:
                np.add.at(internal, pins[pin], inside)
    return Prices(*(each * library.pf for each in (gates.load * volts**2 / 2, internal, clocking)))
