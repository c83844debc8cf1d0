"""Packs more into the carry cells and multipliers of an ECP5 netlist than Yosys does.

Each half of a CCU2C has a LUT, of which Yosys uses two inputs. A third takes the sign of a magnitude, say, which
saves a LUT and a wire for every bit of every fold. And a multiplier has registers for its operands: with them, the
long wire to a row of multipliers no longer shares a cycle with the product. Each carry chain also gets its
first carry from a table, and not over a wire.
"""

import itertools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from thzdet_golden.inputs.textfile import Table

Net = int | str  # Yosys numbers its nets, and writes constants as "0", "1" and "x"
Levels = dict[Net, int]
Cell = Table


class _Gate(NamedTuple):
    inputs: tuple[Net, ...]
    value: Callable[[Levels], int]


class _Half(NamedTuple):
    """One bit of a chain. Its sum is `propagate` xor the carry, which it passes on or replaces with `generate`."""

    propagate: _Gate
    generate: _Gate


def _table(init: str, pins: list[Net]) -> _Gate:
    def value(levels: Levels) -> int:
        index = sum((pin == "1" if isinstance(pin, str) else levels[pin]) << k for k, pin in enumerate(pins))
        return int(init[-1 - index] == "1")

    return _Gate(tuple(dict.fromkeys(pin for pin in pins if isinstance(pin, int))), value)


def _rows(inputs: tuple[Net, ...]) -> list[Levels]:
    """Every input of a table, in the order of its entries."""
    return [{net: index >> k & 1 for k, net in enumerate(inputs)} for index in range(1 << len(inputs))]


def _absorb(gate: _Gate, net: Net, driver: _Gate) -> _Gate:
    if net not in gate.inputs:
        return gate
    inputs = tuple(dict.fromkeys([*(each for each in gate.inputs if each != net), *driver.inputs]))
    return _Gate(inputs, lambda levels: gate.value(levels | {net: driver.value(levels)}))


def _inputs(half: _Half) -> tuple[Net, ...]:
    return tuple(dict.fromkeys(half.propagate.inputs + half.generate.inputs))


def _encode(half: _Half) -> tuple[list[Net], str] | None:
    """Pins A to D and the table, if the half fits: D is high, and the first four entries generate from A and B."""
    inputs = _inputs(half)
    for order in itertools.permutations(inputs) if len(inputs) <= 3 else ():
        table = [0] * 16
        generated: dict[int, int] = {}
        for index, levels in enumerate(_rows(order)):
            passes, carry = half.propagate.value(levels), half.generate.value(levels)
            index |= 15 >> len(order) << len(order)  # spare pins are high
            table[index] = passes
            if not passes and generated.setdefault(index & 3, carry) != carry:
                break
        else:
            table[:4] = [generated.get(index, 0) for index in range(4)]
            return [*order, *["1"] * (4 - len(order))], "".join(map(str, reversed(table)))
    return None


def _pin(cell: Cell, name: str) -> Net:
    net: Net = cell["connections"][name][0]
    return net


def _half(cell: Cell, k: int) -> _Half:
    init, pins = cell["parameters"][f"INIT{k}"], [_pin(cell, f"{name}{k}") for name in "ABCD"]
    return _Half(_table(init, pins), _table(init, pins[:2]))


def _absorb_gates(adder: Cell, gates: dict[Net, _Gate]) -> None:
    for k in (0, 1):
        half = _half(adder, k)
        for net in [net for net in _inputs(half) if net in gates]:
            wider = _Half(*(_absorb(each, net, gates[net]) for each in half))
            if encoded := _encode(wider):
                half, (pins, adder["parameters"][f"INIT{k}"]) = wider, encoded
                adder["connections"] |= {f"{name}{k}": [pin] for name, pin in zip("ABCD", pins, strict=True)}


def _carry_source(level: str, carry: int) -> Cell:
    """A carry cell with no inputs, whose tables put this constant on the net `carry`.

    For a chain that starts from a constant, nextpnr adds a cell too, but wires it to the chip's one source of that
    constant. The router lays those wires last, and in a crowded design it fails to.
    """
    inputs = [f"{name}{half}" for name in "ABCD" for half in (0, 1)]
    generates, propagates = "0" * 12 + level * 4, "1" * 16
    return {
        "type": "CCU2C",
        "parameters": {"INIT0": generates, "INIT1": propagates, "INJECT1_0": "NO", "INJECT1_1": "YES"},
        "port_directions": dict.fromkeys([*inputs, "CIN"], "input") | {"COUT": "output"},
        "connections": {pin: ["1"] for pin in inputs} | {"CIN": ["x"], "COUT": [carry]},
    }


def _start_chains(module: Table) -> None:
    nets = (net for each in module["netnames"].values() for net in each["bits"] if isinstance(net, int))
    fresh = itertools.count(max(nets, default=0) + 1)
    for name, cell in list(module["cells"].items()):
        if cell["type"] == "CCU2C" and (level := _pin(cell, "CIN")) in ("0", "1"):
            cell["connections"]["CIN"] = [carry := next(fresh)]
            module["cells"][f"{name}_start"] = _carry_source(str(level), carry)


def _absorb_registers(multiplier: Cell, registers: dict[Net, Cell]) -> None:
    pins = [f"{operand}{k}" for operand in "AB" for k in range(18)]
    found = {
        pin: registers.get(_pin(multiplier, pin)) for pin in pins if isinstance(_pin(multiplier, pin), int)
    }
    clocks = {register and _pin(register, "CLK") for register in found.values()}
    if len(clocks) != 1 or None in clocks:
        return
    controls = {"CLK0": [clocks.pop()], "CE0": ["1"], "RST0": ["0"]}
    multiplier["connections"] |= controls | {
        pin: each["connections"]["DI"] for pin, each in found.items() if each
    }
    multiplier["port_directions"] |= dict.fromkeys(controls, "input")
    multiplier["parameters"] |= {"REG_INPUTA_CLK": "CLK0", "REG_INPUTB_CLK": "CLK0"}


def _align_operands(multiplier: Cell, uses: Counter[Net]) -> None:
    """Pads signed operands with zeros below, which need no wire, in place of copies of the sign above."""
    moved: dict[str, list[Net]] = {}
    shift = 0
    for operand in "AB":
        nets = [_pin(multiplier, f"{operand}{k}") for k in range(18)]
        while (
            _pin(multiplier, f"SIGNED{operand}") == "1" and isinstance(nets[-1], int) and nets[-1] == nets[-2]
        ):
            nets, shift = ["0", *nets[:-1]], shift + 1
        moved |= {f"{operand}{k}": [net] for k, net in enumerate(nets)}
    product = [_pin(multiplier, f"P{k}") for k in range(36)]
    if all(uses[net] == 1 for net in product[36 - shift :]):
        multiplier["connections"] |= moved | {f"P{k}": [product[k - shift]] for k in range(36)}


def _is_plain_register(cell: Cell) -> bool:
    """With no enable, no reset and no inversion, and starting at 0."""
    plain = {"CEMUX": "1", "CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}
    return (
        cell["type"] == "TRELLIS_FF"
        and all(cell["parameters"][name].strip() == value for name, value in plain.items())
        and _pin(cell, "LSR") == "0"
    )


def repack(netlist: Table) -> None:
    """Rewrites each module of a `write_json` netlist. It leaves unread cells for `opt_clean`."""
    for module in netlist["modules"].values():
        cells: list[Cell] = list(module["cells"].values())
        gates = {
            _pin(cell, "Z"): _table(cell["parameters"]["INIT"], [_pin(cell, name) for name in "ABCD"])
            for cell in cells
            if cell["type"] == "LUT4"
        }
        ends = [port["bits"] for port in module["ports"].values()]
        ends += [nets for cell in cells for nets in cell["connections"].values()]
        uses = Counter(itertools.chain(*ends))  # a net's driver counts as one
        registers = {_pin(cell, "Q"): cell for cell in cells if _is_plain_register(cell)}
        for cell in cells:
            if cell["type"] == "CCU2C":
                _absorb_gates(cell, gates)
            elif cell["type"] == "MULT18X18D":
                _align_operands(cell, uses)
                _absorb_registers(cell, registers)
        _start_chains(module)
