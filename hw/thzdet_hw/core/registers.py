"""The register file: address decoding, counters, and the pages of the two banks."""

import operator
from collections.abc import Iterable

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, unsigned
from amaranth.lib.wiring import In, Member, Out

from ..families import family_of
from ..formats import Formats, array
from ..library.block import Block
from ..library.counting import count, ones
from ..library.pipeline import Pipeline, pairwise
from .axi import DECERR, OKAY, SLVERR, word_bus
from .banks import Page, Swap
from .regmap import SLOT_EVENTS, address_bits, register_map
from .tables import PAGE, Register


class Registers(Block):
    """What every register file has: decoding, constants, and the counters of saturation."""

    def __init__(self, formats: Formats, members: dict[str, Member]) -> None:
        self.formats, self.map = formats, register_map(formats)
        saturated = array(unsigned(formats.core.lanes), len(formats.saturations))
        common = {"bus": In(word_bus(address_bits(formats))), "accept": In(1), "saturated": In(saturated)}
        super().__init__("registers", common | members)

    def _writing(self, *registers: Register) -> Value:
        return _within(self.bus.write_address, registers)

    def _reading(self, p: Pipeline, name: str, addressed: Value) -> Value:
        """A read holds its address for several cycles. On an FPGA, decoding it takes one of them."""
        return p.delay(f"reading_{name}", addressed, int(self.formats.target == "fpga"))

    def _write(self, p: Pipeline, refused: Value | int) -> Value:
        """Answer writes, and say when one takes effect."""
        bus, read_only = self.bus, (each for each in self.map.values() if "w" not in each.access)
        refused, mapped = (
            p.wire("refused", self._writing(*read_only) | refused),
            p.wire("mapped_write", self._writing(*self.map.values())),
        )
        p.drive(bus.write_response, Mux(mapped, Mux(refused, SLVERR, OKAY), DECERR))
        return p.wire("write", bus.write & bus.write_ready & ~refused & mapped)

    def _read(
        self, p: Pipeline, write: Value, live: dict[str, Value], events: dict[str, Value], pages: list[Value]
    ) -> None:
        """Answer reads. Each of the `events` gets a counter."""
        bus = self.bus
        events = {
            f"saturated_{name}": each
            for name, each in zip(self.formats.saturations, self.saturated, strict=True)
        } | events
        live = live | {
            name: _counter(p, name, each, write & self._writing(self.map[name]))
            for name, each in events.items()
        }
        selected = [
            Mux(
                self._reading(p, name, _within(bus.read_address, [register])),
                live.get(name, register.constant),
                0,
            )
            for name, register in self.map.items()
            if not register.banked
        ]
        mapped = p.wire("mapped", self._reading(p, "any", _within(bus.read_address, self.map.values())))
        p.drive(bus.read_data, Mux(mapped, pairwise(operator.or_, selected + pages), 0))
        p.drive(bus.read_response, Mux(mapped, OKAY, DECERR))


class SlotRegisters(Registers):
    """Status and counters."""

    def __init__(self, formats: Formats) -> None:
        super().__init__(formats, {"status": In(2), "events": In(len(SLOT_EVENTS))})

    def build(self) -> Module:
        p, beats = Pipeline(), Signal(32)
        count(p, beats, self.accept)
        p.drive(self.bus.write_ready, 1)
        self._read(
            p,
            self._write(p, 0),
            {"beats": beats, "status": self.status},
            dict(zip(SLOT_EVENTS, self.events, strict=True)),
            [],
        )
        return p.m


class BankRegisters(Registers):
    """The registers and the two banks. `epoch` is that of the beat being accepted, and the key to its bank."""

    def __init__(self, formats: Formats, drain: int) -> None:
        self.drain, self.reads = drain, family_of(formats).ports(formats)
        members = {"last": In(1), "epoch": Out(1)}
        for name, port in self.reads.items():
            members |= {f"{name}_key": In(1), name: Out(port.layout)}
        super().__init__(formats, members)

    def build(self) -> Module:
        p, bus, writing = Pipeline(), self.bus, self._writing
        swap_at = Signal(32)
        swap = self.swap = p.add(
            "swap", Swap(self.drain), accept=self.accept, last=self.last, swap_at=swap_at
        )
        p.drive(self.epoch, swap.epoch)

        # A pending commit holds the shadow bank and the beat that it names, and can only be cancelled.
        banked = [register for register in self.map.values() if register.banked]
        unlisted = Cat(
            writing(each) & ~Cat(bus.write_data == value for value in each.values.values()).any()
            for each in banked
            if each.values
        )
        write = self._write(
            p,
            swap.pending & writing(self.map["swap_at"], *banked)
            | unlisted.any()
            | writing(self.map["commit"])
            & (bus.write_data[2:].any() | swap.pending & bus.write_data[:2].any()),
        )
        p.drive(bus.write_ready, ~(swap.draining & writing(self.map["commit"], *banked)))
        p.drive(swap.commit, write & writing(self.map["commit"]))
        p.drive(swap.when, bus.write_data)
        with p.m.If(write & writing(self.map["swap_at"])):
            p.m.d.sync += swap_at.eq(bus.write_data)

        status = Cat(swap.pending, swap.draining, swap.late)
        live = {"commit": Const(0), "swap_at": swap_at, "beats": swap.beats, "status": status}
        self._read(
            p, write, live, {}, [word for register in banked for word in self._pages(p, register, write)]
        )
        return p.m

    def _pages(self, p: Pipeline, register: Register, write: Value) -> list[Value]:
        """Store a banked register, and give the ports their words. Returns what each page reads back."""
        bus, pages, selected = self.bus, [], []
        owners = {name: port.words(register) for name, port in self.reads.items() if port.words(register)}
        for start in range(0, register.count, PAGE):
            shares = {
                name: size
                for name, words in owners.items()
                if (size := len(range(max(words.start, start), min(words.stop, start + PAGE))))
            }
            page, name = Page(list(shares.values()), register.bits), f"{register.name}{start // PAGE}"
            low, address = len(page.read_index), register.address // 4 + start
            p.add(
                f"page_{name}",
                page,
                copy=self.swap.copy,
                fresh=Cat(getattr(self, f"{port}_key") != self.swap.settled for port in shares),
                write=p.register(f"write_{name}", write & (bus.write_address[low:] == address >> low)),
                write_index=bus.write_address,
                write_data=bus.write_data,
                read_index=bus.read_address,
            )
            word = page.read_data.as_signed() if register.signed else page.read_data
            selected.append(Mux(self._reading(p, name, bus.read_address[low:] == address >> low), word, 0))
            pages.append(page.words)
        for name, words in owners.items():
            mine = Cat(pages)[words.start * register.bits : words.stop * register.bits]
            p.drive(Value.cast(getattr(self, name)[register.name]), mine)
        return selected


def _within(word_address: Value, registers: Iterable[Register]) -> Value:
    """By aligned runs of addresses, since comparing magnitudes would take an FPGA's slow carry chains."""
    runs = []
    for each in registers:
        start, stop = each.addresses.start // 4, each.addresses.start // 4 + each.count
        while start < stop:
            low = min((start & -start or stop).bit_length(), (stop - start).bit_length()) - 1
            runs.append(word_address[low:] == start >> low)
            start += 1 << low
    return Cat(runs).any()


def _counter(p: Pipeline, name: str, lanes: Value, clear: Value) -> Signal:
    total = Signal(32, name=name)
    count(p, total, ones(p, f"{name}_more", lanes), clear)
    return total
