"""The register file: address decoding, counters, and the pages of the two banks."""

import operator
from collections.abc import Iterable

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, unsigned
from amaranth.lib.wiring import In, Member, Out

from thzdet_golden.common.tracking import GAIN_BITS, LOOP_GAIN

from ..common.tables import PAGE, WORD_BITS, WORD_BYTES, Register
from ..library.block import Block
from ..library.counting import count, ones
from ..library.shapes import array
from ..library.wires import attach, balanced, by_index, flop, named
from .axi import DECERR, OKAY, SLVERR, word_bus
from .banks import Page, Swap
from .datapath import datapath
from .family import CoreFormats
from .regmap import SLOT_EVENTS, UNIT_SCALE, address_bits, register_map
from .scaler import FACTOR


class Registers(Block):
    """What every register file has: decoding, constants, and the counters of saturation.

    In:   bus        the host's accesses
          accept     a beat is accepted
          saturated  the datapath's output of that name
    Out:  factor     with llr_scaling, that on the LLRs
          LOOP_loop_gain       with tracking, those registers
    In:   holds, LOOP_phases   and what others show
    """

    def __init__(self, formats: CoreFormats, members: dict[str, Member]) -> None:
        self.formats = formats
        self.map = register_map(formats)
        saturated = array(unsigned(formats.core.lanes), len(formats.saturations))
        common = {"bus": In(word_bus(address_bits(formats))), "accept": In(1), "saturated": In(saturated)}
        if formats.core.llr_scaling:
            common["factor"] = Out(FACTOR)
        for loop in formats.loops:
            common[f"{loop}_loop_gain"] = Out(GAIN_BITS)
            common[f"{loop}_phases"] = In(self.map[f"{loop}_phase"].shape)
            common["holds"] = In(1)
        super().__init__("registers", common | members)
        self._settings = [each for each in self.map.values() if each.name in ("llr_scale", "llr_sign")]
        self._gains = [self.map[f"{loop}_loop_gain"] for loop in formats.loops]

    def _writing(self, *registers: Register) -> Value:
        return _within(self.bus.write_address, registers)

    def _write(self, m: Module, refused: Value | int) -> Value:
        """Answer writes, and say when one takes effect. Besides those that are `refused`, some registers take none."""
        bus = self.bus
        read_only = (each for each in self.map.values() if "w" not in each.access)
        for each in self._settings + self._gains:  # these take only the values that they can hold
            refused = refused | self._writing(each) & bus.write_data[each.bits :].any()
        refused = named(m, "refused", self._writing(*read_only) | refused)
        mapped = named(m, "mapped_write", self._writing(*self.map.values()))
        m.d.comb += bus.write_response.eq(Mux(mapped, Mux(refused, SLVERR, OKAY), DECERR))
        return named(m, "write", bus.write & bus.write_ready & ~refused & mapped)

    def _scaling(self, m: Module, write: Value) -> dict[str, Value]:
        """LLR_SCALE and LLR_SIGN, if the core has them, and the factor that they make."""
        if not self._settings:
            return {}
        scale = Signal(self.map["llr_scale"].bits, init=UNIT_SCALE)
        inverted = Signal()
        for register, value in zip(self._settings, (scale, inverted), strict=True):
            with m.If(write & self._writing(register)):
                m.d.sync += value.eq(self.bus.write_data)
        m.d.sync += self.factor.eq(Mux(inverted, -scale, scale))
        return {"llr_scale": scale, "llr_sign": inverted}

    def _tracking(self, m: Module, write: Value) -> dict[str, Value]:
        """The loops' gains, their phases and their lock, if the core has any."""
        live = {"locked": self.holds} if self._gains else {}
        for loop, register in zip(self.formats.loops, self._gains, strict=True):
            live[register.name] = gain = Signal(register.bits, init=LOOP_GAIN, name=register.name)
            with m.If(write & self._writing(register)):
                m.d.sync += gain.eq(self.bus.write_data)
            m.d.comb += getattr(self, register.name).eq(gain)
            phases = [*getattr(self, f"{loop}_phases")]
            live[f"{loop}_phase"] = flop(m, f"{loop}_phase", by_index(self.bus.read_address, phases))
        return live

    def _read(
        self, m: Module, write: Value, live: dict[str, Value], events: dict[str, Value], pages: list[Value]
    ) -> None:
        """Answer reads, from the `live` registers, the `pages`' words, and a counter for each of the `events`.

        A read holds its address for several cycles, so decoding it has a register.
        """
        bus = self.bus
        saturations = zip(self.formats.saturations, self.saturated, strict=True)
        events = {f"saturated_{name}": each for name, each in saturations} | events
        counters = {
            name: _counter(m, name, each, write & self._writing(self.map[name]))
            for name, each in events.items()
        }
        live = live | counters | self._scaling(m, write) | self._tracking(m, write)
        selected = [
            Mux(
                flop(m, f"reading_{name}", _within(bus.read_address, [register])),
                live.get(name, register.constant or 0),
                0,
            )
            for name, register in self.map.items()
            if not register.banked
        ]
        mapped = flop(m, "mapped_read", _within(bus.read_address, self.map.values()))
        m.d.comb += bus.read_data.eq(Mux(mapped, balanced(operator.or_, selected + pages), 0))
        m.d.comb += bus.read_response.eq(Mux(mapped, OKAY, DECERR))


class SlotRegisters(Registers):
    """The registers of a core with slots. status is that register, and each bit of events steps a counter."""

    def __init__(self, formats: CoreFormats) -> None:
        super().__init__(
            formats, {"status": In(register_map(formats)["status"].bits), "events": In(len(SLOT_EVENTS))}
        )

    def build(self) -> Module:
        m = Module()
        beats = Signal(WORD_BITS)
        count(m, beats, self.accept)
        m.d.comb += self.bus.write_ready.eq(1)
        events = dict(zip(SLOT_EVENTS, self.events, strict=True))
        self._read(m, self._write(m, 0), {"beats": beats, "status": self.status}, events, [])
        return m


class BankRegisters(Registers):
    """The registers and the two banks.

    In:   last      the beat that is being accepted ends its packet
          PORT_key  for each port of the datapath, the epoch of the beat that reads it
    Out:  epoch     of the beat that is being accepted
          PORT      that port's coefficients, a cycle after its key
    """

    def __init__(self, formats: CoreFormats, drain: int) -> None:
        self.drain = drain
        self.reads = datapath(formats).summary
        members = {"last": In(1), "epoch": Out(1)}
        for name, port in self.reads.items():
            members |= {f"{name}_key": In(1), name: Out(port.layout)}
        super().__init__(formats, members)

    def build(self) -> Module:
        m = Module()
        bus = self.bus
        writing = self._writing
        swap_at = Signal(WORD_BITS)
        self.swap = swap = attach(
            m, "swap", Swap(self.drain), accept=self.accept, last=self.last, swap_at=swap_at
        )
        banked = [register for register in self.map.values() if register.banked]
        commit = self.map["commit"]

        # A pending commit holds the shadow bank and the beat that it names, and can only be cancelled.
        frozen = swap.pending & writing(self.map["swap_at"], *banked)
        bad_commit = bus.write_data[commit.bits :].any() | swap.pending & bus.write_data[: commit.bits].any()
        unlisted = Cat(
            writing(each) & ~Cat(bus.write_data == value for value in each.values.values()).any()
            for each in banked
            if each.values
        )
        write = self._write(m, frozen | unlisted.any() | writing(commit) & bad_commit)
        m.d.comb += [
            self.epoch.eq(swap.epoch),
            bus.write_ready.eq(~(swap.draining & writing(commit, *banked))),
            swap.commit.eq(write & writing(commit)),
            swap.when.eq(bus.write_data),
        ]
        with m.If(write & writing(self.map["swap_at"])):
            m.d.sync += swap_at.eq(bus.write_data)

        status = Cat(swap.pending, swap.draining, swap.late)
        live = {"commit": Const(0), "swap_at": swap_at, "beats": swap.beats, "status": status}
        self._read(
            m, write, live, {}, [word for register in banked for word in self._pages(m, register, write)]
        )
        return m

    def _pages(self, m: Module, register: Register, write: Value) -> list[Value]:
        """Store a banked register, and give the ports their words. Returns what each page reads back, or 0."""
        bus = self.bus
        owners = {name: port.words(register) for name, port in self.reads.items() if port.words(register)}
        pages, read_back = [], []
        for start in range(0, register.count, PAGE):
            on_page = {
                port: range(max(x.start, start), min(x.stop, start + PAGE)) for port, x in owners.items()
            }
            shares = {port: len(words) for port, words in on_page.items() if words}
            page = Page(list(shares.values()), register.bits)
            name = f"{register.name}{start // PAGE}"
            low = len(page.read_index)
            number = register.address // WORD_BYTES + start >> low
            attach(
                m,
                f"page_{name}",
                page,
                copy=self.swap.copy,
                fresh=Cat(getattr(self, f"{port}_key") != self.swap.settled for port in shares),
                write=flop(m, f"write_{name}", write & (bus.write_address[low:] == number)),
                write_index=bus.write_address,
                write_data=bus.write_data,
                read_index=bus.read_address,
            )
            word = page.read_data.as_signed() if register.signed else page.read_data
            read_back.append(Mux(flop(m, f"reading_{name}", bus.read_address[low:] == number), word, 0))
            pages.append(page.words)
        for name, words in owners.items():
            mine = Cat(pages)[words.start * register.bits : words.stop * register.bits]
            m.d.comb += Value.cast(getattr(self, name)[register.name]).eq(mine)
        return read_back


def _within(word_address: Value, registers: Iterable[Register]) -> Value:
    """Whether an address is in one of these registers.

    It is found by aligned runs of addresses, since comparing magnitudes would take an FPGA's slow carry chains.
    """
    runs = []
    for each in registers:
        start = each.address // WORD_BYTES
        stop = start + each.count
        while start < stop:
            alignment = start & -start or stop
            low = min(alignment, stop - start).bit_length() - 1
            runs.append(word_address[low:] == start >> low)
            start += 1 << low
    return Cat(runs).any()


def _counter(m: Module, name: str, lanes: Value, clear: Value) -> Signal:
    """A register that counts the set bits of `lanes`."""
    total = Signal(WORD_BITS, name=name)
    count(m, total, ones(m, f"{name}_more", lanes), clear)
    return total
