"""The register file: address decoding, counters, and the pages of the two banks."""

import operator
from functools import reduce
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, unsigned
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ..block import Block
from ..formats import Formats, array, complex_of
from ..pipeline import Pipeline
from .axi import DECERR, OKAY, SLVERR, word_bus
from .banks import Page, Swap
from .regmap import PAGE, Mode, Register, address_bits, register_map

_EQUALISER = ("exponent", "f")


def bank_layouts(formats: Formats) -> tuple[data.StructLayout, data.StructLayout]:
    """What the equaliser reads from a bank, and what the search does."""
    members: tuple[dict[str, Any], dict[str, Any]] = {}, {}
    for name, register in register_map(formats).items():
        if register.banked:
            leaf = complex_of(register.bits) if "part" in register.axes else unsigned(register.bits)
            lengths = (length for axis, length in register.axes.items() if axis != "part")
            members[name not in _EQUALISER][name] = array(leaf, *lengths)
    return data.StructLayout(members[0]), data.StructLayout(members[1])


class Registers(Block):
    """The registers of the map. `epoch` is that of the beat being accepted, and a bank read with it
    comes a cycle later.
    """

    def __init__(self, formats: Formats, drain: int) -> None:
        self.formats, self.drain, self.map = formats, drain, register_map(formats)
        equaliser, search = bank_layouts(formats)
        super().__init__(
            "registers",
            {
                "bus": In(word_bus(address_bits(formats))),
                "accept": In(1),
                "last": In(1),
                "epoch": Out(1),
                "equaliser_epoch": In(1),
                "equaliser": Out(equaliser),
                "search_epoch": In(1),
                "search": Out(search),
                "saturated": In(array(unsigned(formats.core.lanes), len(formats.saturations))),
            },
        )

    def build(self) -> Module:
        p, bus = Pipeline(), self.bus
        swap_at = Signal(32)
        swap = self.swap = p.add(
            "swap", Swap(self.drain), accept=self.accept, last=self.last, swap_at=swap_at
        )
        p.drive(self.epoch, swap.epoch)

        def writing(*registers: Register) -> Any:
            return _within(bus.write_address, registers)

        # A pending commit holds the shadow bank and the beat that it names, and can only be cancelled.
        banked = [register for register in self.map.values() if register.banked]
        modes = Cat(bus.write_data == Mode[name.upper()] for name in self.formats.core.detectors)
        refused = p.wire(
            "refused",
            writing(*(register for register in self.map.values() if "w" not in register.access))
            | swap.pending & writing(self.map["swap_at"], *banked)
            | writing(self.map["mode"]) & ~modes.any()
            | writing(self.map["commit"])
            & (bus.write_data[2:].any() | swap.pending & bus.write_data[:2].any()),
        )
        p.drive(bus.write_ready, ~(swap.draining & writing(self.map["commit"], *banked)))
        mapped_write = p.wire("mapped_write", writing(*self.map.values()))
        p.drive(bus.write_response, Mux(mapped_write, Mux(refused, SLVERR, OKAY), DECERR))
        write = p.wire("write", bus.write & bus.write_ready & ~refused & mapped_write)
        p.drive(swap.commit, write & writing(self.map["commit"]))
        p.drive(swap.when, bus.write_data)
        with p.m.If(write & writing(self.map["swap_at"])):
            p.m.d.sync += swap_at.eq(bus.write_data)

        status = Cat(swap.pending, swap.draining, swap.late)
        live = {"commit": Const(0), "swap_at": swap_at, "beats": swap.beats, "status": status}
        for name, lanes in zip(self.formats.saturations, self.saturated, strict=True):
            name = f"saturated_{name}"
            live[name] = _counter(p, name, lanes, write & writing(self.map[name]))
        selected = [
            Mux(_within(bus.read_address, [register]), live.get(name, register.constant), 0)
            for name, register in self.map.items()
            if not register.banked
        ]
        for register in banked:
            first = register.name in _EQUALISER
            port, epoch = (
                (self.equaliser, self.equaliser_epoch) if first else (self.search, self.search_epoch)
            )
            pages = []
            for start in range(0, register.count, PAGE):
                page = Page(min(PAGE, register.count - start), register.bits)
                low, address = len(page.read_index), register.address // 4 + start
                name = f"{register.name}{start // PAGE}"
                p.add(name, page, copy=swap.copy, fresh=epoch != swap.settled)
                p.drive(
                    page.write,
                    p.register(f"write_{name}", write & (bus.write_address[low:] == address >> low)),
                )
                for mine, theirs in [
                    ("write_index", "write_address"),
                    ("read_index", "read_address"),
                    ("write_data",) * 2,
                ]:
                    p.drive(getattr(page, mine), getattr(bus, theirs))
                word = page.read_data.as_signed() if register.signed else page.read_data
                selected.append(Mux(bus.read_address[low:] == address >> low, word, 0))
                pages.append(page.words)
            p.drive(Value.cast(port[register.name]), Cat(pages))

        while len(selected) > 1:
            selected = [reduce(operator.or_, selected[k : k + 2]) for k in range(0, len(selected), 2)]
        mapped = p.wire("mapped", _within(bus.read_address, self.map.values()))
        p.drive(bus.read_data, Mux(mapped, selected[0], 0))
        p.drive(bus.read_response, Mux(mapped, OKAY, DECERR))
        return p.m


def _within(word_address: Any, registers: Any) -> Any:
    spans = [(each.addresses.start // 4, each.addresses.stop // 4) for each in registers if each.count]
    return Cat(
        word_address == start if stop == start + 1 else (word_address >= start) & (word_address < stop)
        for start, stop in spans
    ).any()


def _counter(p: Pipeline, name: str, lanes: Any, clear: Any) -> Any:
    count, more = Signal(32, name=name), Signal(range(len(lanes) + 1), name=f"{name}_more")
    total = p.wire(f"{name}_next", count + more)
    p.m.d.sync += [more.eq(sum(lanes)), count.eq(Mux(clear, 0, total[:32] | total[32].replicate(32)))]
    return count
