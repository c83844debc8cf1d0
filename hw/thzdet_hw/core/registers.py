"""The register file: address decoding, counters, and the pages of the two banks."""

import operator
from collections.abc import Iterable

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, unsigned
from amaranth.lib.wiring import In, Out

from ..block import Block
from ..families import family_of
from ..formats import Formats, array
from ..pipeline import Pipeline, pairwise
from .axi import DECERR, OKAY, SLVERR, word_bus
from .banks import Page, Swap
from .regmap import address_bits, register_map
from .tables import PAGE, Register


class Registers(Block):
    """The registers of the map. `epoch` is that of the beat being accepted, and the key with which
    the engine's ports read that beat's bank.
    """

    def __init__(self, formats: Formats, drain: int) -> None:
        self.formats, self.drain, self.map = formats, drain, register_map(formats)
        self.reads = family_of(formats).ports(formats)
        members = {
            "bus": In(word_bus(address_bits(formats))),
            "accept": In(1),
            "last": In(1),
            "epoch": Out(1),
            "saturated": In(array(unsigned(formats.core.lanes), len(formats.saturations))),
        }
        for name, port in self.reads.items():
            members |= {f"{name}_key": In(1), name: Out(port.layout)}
        super().__init__("registers", members)

    def build(self) -> Module:
        p, bus = Pipeline(), self.bus
        swap_at = Signal(32)
        swap = self.swap = p.add(
            "swap", Swap(self.drain), accept=self.accept, last=self.last, swap_at=swap_at
        )
        p.drive(self.epoch, swap.epoch)

        def writing(*registers: Register) -> Value:
            return _within(bus.write_address, registers)

        # A pending commit holds the shadow bank and the beat that it names, and can only be cancelled.
        banked = [register for register in self.map.values() if register.banked]
        unlisted = Cat(
            writing(each) & ~Cat(bus.write_data == value for value in each.values.values()).any()
            for each in banked
            if each.values
        )
        refused = p.wire(
            "refused",
            writing(*(register for register in self.map.values() if "w" not in register.access))
            | swap.pending & writing(self.map["swap_at"], *banked)
            | unlisted.any()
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
            selected += self._pages(p, register, write)
        mapped = p.wire("mapped", _within(bus.read_address, self.map.values()))
        p.drive(bus.read_data, Mux(mapped, pairwise(operator.or_, selected), 0))
        p.drive(bus.read_response, Mux(mapped, OKAY, DECERR))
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
            selected.append(Mux(bus.read_address[low:] == address >> low, word, 0))
            pages.append(page.words)
        for name, words in owners.items():
            mine = Cat(pages)[words.start * register.bits : words.stop * register.bits]
            p.drive(Value.cast(getattr(self, name)[register.name]), mine)
        return selected


def _within(word_address: Value, registers: Iterable[Register]) -> Value:
    spans = [(each.addresses.start // 4, each.addresses.stop // 4) for each in registers if each.count]
    return Cat(
        word_address == start if stop == start + 1 else (word_address >= start) & (word_address < stop)
        for start, stop in spans
    ).any()


def _counter(p: Pipeline, name: str, lanes: Value, clear: Value) -> Signal:
    count, more = Signal(32, name=name), Signal(range(len(lanes) + 1), name=f"{name}_more")
    total = p.wire(f"{name}_next", count + more)
    p.m.d.sync += [more.eq(sum(lanes)), count.eq(Mux(clear, 0, total[:32] | total[32].replicate(32)))]
    return count
