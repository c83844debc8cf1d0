"""An ECP5 design as nextpnr routed it, written as Verilog so that it can be simulated.

The logical netlist does not show what the chip will compute. The router may bring a net to any input of a LUT, and
the LUT's table is rearranged to match. That is harmless in a plain LUT, but half of a carry cell reads only inputs A
and B for its carry, and a LUT RAM's inputs are its address. So here each LUT reads its *physical* inputs, as the
routing has them, and an input with no wire reads 1. Its table is the one in the configuration that becomes the
bitstream. Flip-flops, multipliers and block RAMs are as the routed netlist connects and sets them.

A design *out of context* has no pads. nextpnr routes none of its ports, and writes it no configuration. Its LUTs'
tables are rearranged here, as nextpnr would, and each port is joined to the inputs that the netlist names.

The cells' pins and settings have nextpnr's names, and mean what Yosys's models of the ECP5's cells say.
"""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.textfile import Table

Cell = Table
_INPUTS = "ABCD"  # of a LUT, from the least significant bit of its table's index
_PARTNER = dict(zip("ABCD", "BADC", strict=True))
_Input = tuple[str, int, str]  # a tile, the number of a LUT, and one of `_INPUTS`
_INTO_A_LUT = re.compile(r"(X\d+/Y\d+)/0_0_([A-D])\d->0_0_([A-D])(\d)_SLICE")
"""The last step of a route: in a tile, from a LUT's physical input to its logical one."""
_LOW = "1'b0"
_HIGH = "1'b1"
_SLICES = "ABCD"  # of a logic tile, with two LUTs each
_RAM_ADDRESS_LUT, _RAM_DATA_LUT = 4, 5  # the LUTs of a tile whose inputs serve its LUT RAM's write port
_RAM_DATA_INPUTS = "CADB"  # of `_RAM_DATA_LUT`: the data for LUTs 0 to 3, as nextpnr packs a LUT RAM
_OPERAND_BITS, _PRODUCT_BITS = 18, 36
_RAM_ADDRESS_BITS, _RAM_PORT_BITS, _RAM_SELECT_BITS = 14, 18, 3
_RAM_ROWS, _RAM_ROW_BITS = 64, 320  # of a block RAM's initial contents, each in a parameter INITVAL_xx


def _setting(cell: Cell, name: str, default: str = "") -> str:
    return str(cell["parameters"].get(name, default)).strip()


def _net(cell: Cell, pin: str) -> str | None:
    """The Verilog name of the net on a pin, if it has one."""
    bits = cell["connections"].get(pin)
    return f"n{bits[0]}" if bits else None


def _joined(least_first: Iterable[str]) -> str:
    return "{" + ", ".join(reversed(list(least_first))) + "}"


def _lut_number(slice_letter: str, half: str) -> int:
    """Which of a tile's eight LUTs this is."""
    return 2 * _SLICES.index(slice_letter) + int(half)


def _site(cell: Cell) -> tuple[str, int]:
    """The tile of a LUT, like ``X3/Y5``, and its number there."""
    found = re.search(r"SLICE(.)\.K(.)", cell["attributes"]["NEXTPNR_BEL"])
    assert found
    return _tile(cell), _lut_number(*found.groups())


def _unmodelled(what: str) -> ThzdetError:
    return ThzdetError(f"the routed design has {what}, which cannot be simulated; add it to {__name__}")


def _tile(cell: Cell) -> str:
    return cell["attributes"]["NEXTPNR_BEL"].rpartition("/")[0]


class _Fabric:
    """Which net is on each input of each LUT, and what the LUTs' tables hold."""

    def __init__(self, module: Table, configuration: str | None) -> None:
        self.nets: dict[_Input, str] = {}
        """The net on each physical input that has one."""
        self.moved_to: dict[_Input, str] = {}
        """For each logical input, the physical one that stands for it."""
        self.tables: dict[tuple[str, int], str] = {}
        """The configured table of each LUT, by its `_site`. Empty out of context."""
        for net in module["netnames"].values():
            for tile, physical, logical, lut in _INTO_A_LUT.findall(net["attributes"].get("ROUTING", "")):
                self.nets[tile, int(lut), physical] = f"n{net['bits'][0]}"
                self.moved_to[tile, int(lut), logical] = physical
        if not self.nets:
            raise _unmodelled("no wire into a LUT under the names that are known")
        if configuration:
            self._configure(configuration)
            return
        for cell in module["cells"].values():
            if cell["type"] == "TRELLIS_COMB" and _setting(cell, "MODE") != "RAMW_BLOCK":
                self._join_unrouted(*_site(cell), [_net(cell, pin) for pin in _INPUTS])
            elif cell["type"] == "TRELLIS_RAMW":
                for half, lut in enumerate([_RAM_ADDRESS_LUT, _RAM_DATA_LUT]):
                    self._join_unrouted(_tile(cell), lut, [_net(cell, f"{pin}{half}") for pin in _INPUTS])

    def _configure(self, configuration: str) -> None:
        """Reads each LUT's table, and takes the net off any input that the configuration ties high."""
        for row, column, lines in re.findall(r"^\.tile R(\d+)C(\d+):PLC2\n((?:.+\n)*)", configuration, re.M):
            tile = f"X{column}/Y{row}"
            for letter, half, table in re.findall(r"SLICE(.)\.K(.)\.INIT (\d+)", lines):
                self.tables[tile, _lut_number(letter, half)] = table
            for letter, pin, half in re.findall(r"SLICE(.)\.([A-D])([01])MUX 1", lines):
                self.nets.pop((tile, _lut_number(letter, half), pin), None)

    def _join_unrouted(self, tile: str, lut: int, nets: list[str | None]) -> None:
        """Gives a free physical input to each logical one that has no wire, because it is open or on a port.

        It keeps its own if that is free. Or else it stays in its pair if it can, A and B or C and D, as a carry needs.
        """
        free = [pin for pin in _INPUTS if (tile, lut, pin) not in self.nets]
        unrouted = [pin for pin in _INPUTS if (tile, lut, pin) not in self.moved_to]
        staying = [pin for pin in unrouted if pin in free]
        for pin in [*staying, *(pin for pin in unrouted if pin not in staying)]:
            physical = next(each for each in [pin, _PARTNER[pin], *free] if each in free)
            free.remove(physical)
            self.moved_to[tile, lut, pin] = physical
            self.nets[tile, lut, physical] = nets[_INPUTS.index(pin)] or _HIGH

    def inputs(self, tile: str, lut: int) -> list[str]:
        """What a LUT's physical inputs A to D read."""
        return [self.nets.get((tile, lut, pin), _HIGH) for pin in _INPUTS]

    def table(self, cell: Cell) -> str:
        """A LUT's 16 entries as binary digits, entry 0 last. Its physical inputs are the index."""
        site = _site(cell)
        if self.tables:
            return self.tables[site]
        physical = [_INPUTS.index(self.moved_to[*site, pin]) for pin in _INPUTS]
        logical_table = int(_setting(cell, "INITVAL"), 2)
        table = 0
        for index in range(16):
            logical_index = sum((index >> source & 1) << k for k, source in enumerate(physical))
            table |= (logical_table >> logical_index & 1) << index
        return f"{table:016b}"


def _lut(cell: Cell, name: str, fabric: _Fabric) -> Iterator[str]:
    """A plain LUT, half of a carry cell, or one bit of a LUT RAM. A table is read as the last bit of a shift.

    In a carry cell the table says whether to pass the carry on. If not, its first four entries give a new one, from
    inputs A and B. The sum is the table's output xor the carry. With INJECT1, both of those last two terms are 0.
    """
    mode = _setting(cell, "MODE", "LOGIC")
    tile, lut = _site(cell)
    if mode == "RAMW_BLOCK":
        return
    if _net(cell, "OFX"):  # the output of a multiplexer between two LUTs
        raise _unmodelled("a wide LUT")
    table = f"16'b{fabric.table(cell)}"
    inputs = fabric.inputs(tile, lut)
    if mode == "DPRAM":
        address = _joined(fabric.inputs(tile, _RAM_ADDRESS_LUT))
        data = fabric.inputs(tile, _RAM_DATA_LUT)[_INPUTS.index(_RAM_DATA_INPUTS[lut])]
        write = _control(cell, "WRE")
        yield f"reg [15:0] {name}_words = {table};"
        yield f"always @(posedge {_control(cell, 'WCK')}) if ({write}) {name}_words[{address}] <= {data};"
        table = f"{name}_words"
    yield f"wire {name} = {table} >> {_joined(inputs)};"
    output = name
    if mode == "CCU2":
        carry = _net(cell, "FCI") or _LOW
        generate = _LOW
        if _setting(cell, "CCU2_INJECT1") == "NO":
            output = f"{name} ^ {carry}"
            generate = f"{name}_generate"
            yield f"wire {generate} = {table} >> {_joined(inputs[:2])};"
        if carry_out := _net(cell, "FCO"):
            yield f"assign {carry_out} = {name} ? {carry} : {generate};"
    if net := _net(cell, "F"):
        yield f"assign {net} = {output};"


def _control(cell: Cell, pin: str, unset: str = _LOW) -> str:
    """What a pin reads after its multiplexer, which can invert it or tie it off.

    A multiplexer that passes or inverts an open pin sees 1. An open pin with no setting reads `unset`.
    """
    choice = _setting(cell, f"{pin}MUX")
    net = _net(cell, pin)
    if choice in ("0", "1"):
        return f"1'b{choice}"
    if not choice:
        return net or unset
    return f"!{net or _HIGH}" if choice == "INV" else net or _HIGH


def _flip_flop(cell: Cell, name: str, global_reset: str) -> Iterator[str]:
    """Its data comes from the LUT beside it, on DI, if SD is set; and otherwise from the fabric, on M."""
    resets = [global_reset] if _setting(cell, "GSR") == "ENABLED" else []
    if _net(cell, "LSR"):
        if _setting(cell, "SRMODE") == "ASYNC":
            raise _unmodelled("an asynchronous reset")
        resets.append(_control(cell, "LSR"))
    initial = _HIGH if _setting(cell, "REGSET") == "SET" else _LOW
    data = _net(cell, "DI" if _setting(cell, "SD") == "1" else "M") or _HIGH
    following = f"{' | '.join(resets) or _LOW} ? {initial} : {_control(cell, 'CE', _HIGH)} ? {data} : {name}"
    yield f"reg {name} = {initial};"
    yield f"always @(posedge {_control(cell, 'CLK')}) {name} <= {following};"
    if net := _net(cell, "Q"):
        yield f"assign {net} = {name};"


def _bus(cell: Cell, prefix: str, bits: int) -> str:
    return _joined(_control(cell, f"{prefix}{k}") for k in range(bits))


def _outputs(cell: Cell, prefix: str, bits: int, source: str) -> Iterator[str]:
    for k in range(bits):
        if net := _net(cell, f"{prefix}{k}"):
            yield f"assign {net} = {source}[{k}];"


def _multiplier(cell: Cell, name: str) -> Iterator[str]:
    """18 by 18 bits, with or without a register for each operand."""
    if any(_setting(cell, f"REG_{stage}_CLK", "NONE") != "NONE" for stage in ("PIPELINE", "OUTPUT")):
        raise _unmodelled("a register after a multiplier")
    if _setting(cell, "RESETMODE") == "ASYNC":
        raise _unmodelled("an asynchronous reset")
    for operand in "AB":
        sign = f"{_control(cell, f'SIGNED{operand}')} & {_control(cell, f'{operand}{_OPERAND_BITS - 1}')}"
        value = f"{{{sign}, {_bus(cell, operand, _OPERAND_BITS)}}}"
        word = f"{name}_{operand}"
        clock = _setting(cell, f"REG_INPUT{operand}_CLK", "NONE")
        if clock == "NONE":
            yield f"wire signed [{_OPERAND_BITS}:0] {word} = {value};"
            continue
        enable = _control(cell, _setting(cell, f"REG_INPUT{operand}_CE", "CE0"), _HIGH)
        reset = _control(cell, _setting(cell, f"REG_INPUT{operand}_RST", "RST0"))
        yield f"reg signed [{_OPERAND_BITS}:0] {word} = 0;"
        yield f"always @(posedge {_control(cell, clock)}) {word} <= {reset} ? 0 : {enable} ? {value} : {word};"
    yield f"wire signed [{_PRODUCT_BITS - 1}:0] {name} = {name}_A * {name}_B;"
    yield from _outputs(cell, "P", _PRODUCT_BITS, name)


def _block_ram(cell: Cell, name: str) -> Iterator[str]:
    """An instance of the model in block_ram.v."""
    rows = [_setting(cell, f"INITVAL_{row:02X}", "0").replace("x", "0") for row in range(_RAM_ROWS)]
    parameters = [f".CONTENTS({_joined(f'''{_RAM_ROW_BITS}'h{int(row, 2):x}''' for row in rows)})"]
    clocks = {_control(cell, pin) for pin in ("CLKA", "CLKB") if _net(cell, pin)}
    if len(clocks) != 1:
        raise _unmodelled("a block RAM with two clocks")
    pins = [f".clock({clocks.pop()})"]
    for port in "AB":
        if (_setting(cell, f"REGMODE_{port}"), _setting(cell, f"CSDECODE_{port}")) != ("NOREG", "0b000"):
            raise _unmodelled("a block RAM with an output register or a chip select")
        parameters.append(f".WIDTH_{port}({int(_setting(cell, f'DATA_WIDTH_{port}'), 2)})")
        parameters.append(f'.WRITE_MODE_{port}("{_setting(cell, f"WRITEMODE_{port}", "NORMAL")}")')
        selected = f"{_bus(cell, f'CS{port}', _RAM_SELECT_BITS)} == 0"
        signals = {
            "enable": f"{_control(cell, f'CE{port}', _HIGH)} && {selected}",
            "write": _control(cell, f"WE{port}"),
            "reset": _control(cell, f"RST{port}"),
            "address": _bus(cell, f"AD{port}", _RAM_ADDRESS_BITS),
            "in": _bus(cell, f"DI{port}", _RAM_PORT_BITS),
            "out": f"{name}_{port}",
        }
        pins += [f".{pin}_{port.lower()}({signal})" for pin, signal in signals.items()]
        yield f"wire [{_RAM_PORT_BITS - 1}:0] {name}_{port};"
        yield from _outputs(cell, f"DO{port}", _RAM_PORT_BITS, f"{name}_{port}")
    yield f"block_ram #({', '.join(parameters)}) {name} ({', '.join(pins)});"


def _buffer(cell: Cell) -> Iterator[str]:
    """A pad's, or the clock's."""
    if cell["type"] == "DCCA":
        yield f"assign {_net(cell, 'CLKO')} = {_net(cell, 'CLKI')};"
    elif _setting(cell, "DIR") == "INPUT":
        yield f"assign {_net(cell, 'O')} = {_net(cell, 'B')};"
    elif _setting(cell, "DIR") == "OUTPUT":
        yield f"assign {_net(cell, 'B')} = {_net(cell, 'I')} & !{_control(cell, 'T')};"
    else:
        raise _unmodelled("a bidirectional pad")


def _ports(module: Table) -> Iterator[str]:
    for name, port in module["ports"].items():
        nets = [f"n{bit}" if isinstance(bit, int) else _HIGH if bit == "1" else _LOW for bit in port["bits"]]
        yield f"{port['direction']} {f'[{len(nets) - 1}:0] ' if nets[1:] else ''}{name};"
        if port["direction"] == "output":
            yield f"assign {name} = {_joined(nets)};"
        elif nets[1:]:
            # A bench may leave data unknown while it is not valid, and a table cannot be read at an unknown index.
            yield from (f"assign {net} = {name}[{k}] === 1'b1;" for k, net in enumerate(nets) if net != _LOW)
        elif nets != [_LOW]:
            yield f"assign {nets[0]} = {name} === 1'b1;"


def as_verilog(routed: Path, configuration: Path | None, top: str, ports: Table) -> str:
    """The module `top`, from what nextpnr wrote for ``--write`` and, unless out of context, for ``--textcfg``.

    `ports` are those of the netlist that it was given. It writes a meaningless net for any of their constant bits.
    """
    (module,) = json.loads(routed.read_text(encoding="utf-8"))["modules"].values()
    for name, port in ports.items():
        bits = zip(port["bits"], module["ports"][name]["bits"], strict=True)
        module["ports"][name]["bits"] = [given if isinstance(given, str) else net for given, net in bits]
    fabric = _Fabric(module, configuration.read_text(encoding="utf-8") if configuration else None)
    cells: list[Cell] = list(module["cells"].values())
    global_reset = next((f"!{_net(cell, 'GSR')}" for cell in cells if cell["type"] == "GSR"), _LOW)
    connected = [*(port["bits"] for port in module["ports"].values())]
    connected += [bits for cell in cells for bits in cell["connections"].values()]
    lines = [f"wire n{bit};" for bit in sorted({b for bits in connected for b in bits if isinstance(b, int)})]
    lines += _ports(module)
    for index, cell in enumerate(cells):
        name = f"cell{index}"
        match cell["type"]:
            case "TRELLIS_COMB":
                lines += _lut(cell, name, fabric)
            case "TRELLIS_FF":
                lines += _flip_flop(cell, name, global_reset)
            case "MULT18X18D":
                lines += _multiplier(cell, name)
            case "DP16KD":
                lines += _block_ram(cell, name)
            case "TRELLIS_IO" | "DCCA":
                lines += _buffer(cell)
            case "TRELLIS_RAMW" | "GSR":  # which `_lut` and `_flip_flop` have taken in
                pass
            case other:
                raise _unmodelled(f"a cell of the type {other}")
    body = "\n  ".join([f"module {top}({', '.join(module['ports'])});", *lines])
    block_ram = Path(__file__).with_name("block_ram.v").read_text(encoding="utf-8")
    return f"{body}\nendmodule\n{block_ram}"
