"""Channels on a stream, and their coefficients in RAM.

The core acts as if a channel took effect in the cycle after its last beat is accepted. A vector notes which of
the channels then on their way are for its slot, and waits for just those. A slot is written table by table, at
the same pace as a vector reads them, so no vector sees a part of each of two channels.
"""

from collections.abc import Mapping, Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from ..formats import Formats
from ..library.arithmetic import lookup
from ..library.block import Block
from ..library.pipeline import Pipeline, parts
from ..library.stages import Stages
from . import axi
from .tables import Port, Register


class Ram(Block):
    """One write port, and one read port whose output is a register that holds. Replace it with your own macro.

    The core never reads and writes one address in the same cycle, and needs no initial contents.
    """

    has_reset = False

    def __init__(self, depth: int, width: int) -> None:
        self.depth, self.width = depth, width
        inputs = {
            "write": 1,
            "write_address": range(depth),
            "write_data": width,
            "read": 1,
            "read_address": range(depth),
        }
        super().__init__(
            f"ram_{depth}x{width}",
            {name: In(shape) for name, shape in inputs.items()} | {"read_data": Out(width)},
        )

    def build(self) -> Module:
        m = Module()
        m.submodules.words = words = memory.Memory(shape=self.width, depth=self.depth, init=[])
        write, read = words.write_port(), words.read_port()
        m.d.comb += [
            write.en.eq(self.write),
            write.addr.eq(self.write_address),
            write.data.eq(self.write_data),
        ]
        m.d.comb += [read.en.eq(self.read), read.addr.eq(self.read_address), self.read_data.eq(read.data)]
        return m


class Intake(Block):
    """Gathers a packet into a channel, a column a beat. It is `full` from the last beat until `take`."""

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        super().__init__(
            "intake",
            {
                "stream": In(axi.stream(formats.column.size, 0, formats.key.width)),
                "open": In(1),
                "take": In(1),
                "full": Out(1),
                "slot": Out(formats.key),
                "channel": Out(formats.channel),
            },
        )

    def build(self) -> Module:
        p, formats, stream, channel = Pipeline(), self.formats, self.stream, self.channel
        beat, most = formats.column(stream.tdata), formats.qam.axis_bits
        column = Signal(formats.channel["columns"].shape.elem_shape)
        p.drive(column, [*map(parts, beat.samples)])
        skip = lookup(p, "skip", beat.bits[1:], [most - max(bits, 1) for bits in range(most + 1)])
        p.drive(stream.tready, self.open & ~self.full)
        with p.m.If(stream.tvalid & stream.tready):
            p.m.d.sync += [
                channel.columns.eq(Cat(channel.columns[1:], column)),
                channel.skip.eq(Cat(channel.skip[1:], skip)),
                channel.layers.eq(channel.layers + (channel.layers != formats.tx)),
                channel.noise.eq(beat.noise),
                channel.mode.eq(beat.mode),
                self.slot.eq(stream.tdest),
                self.full.eq(stream.tlast),
            ]
        with p.m.If(self.take & self.full):
            p.m.d.sync += [channel.columns.eq(0), channel.skip.eq(0), channel.layers.eq(0), self.full.eq(0)]
        return p.m


class Order(Block):
    """Keeps vectors and channels in the order of their acceptance.

    A `waiting` channel is taken at `tick`, every `cycles`, and its `write` comes `latency` later. A vector that is
    accepted is held, and its `issue` comes once the channels that it must see are written, on a turn of its own.
    """

    def __init__(self, slots: int, cycles: int, latency: int, interval: int) -> None:
        self.cycles, self.delay, self.interval = cycles, latency, interval
        inputs = {"waiting": 1, "waiting_slot": range(slots), "accept": 1, "slot": range(slots)}
        outputs = {
            "tick": 1,
            "write": 1,
            "address": range(slots),
            "open": 1,
            "issue": 1,
            "key": range(slots),
            "busy": 1,
        }
        super().__init__(
            "order",
            {name: In(shape) for name, shape in inputs.items()}
            | {name: Out(shape) for name, shape in outputs.items()},
        )

    def build(self) -> Module:
        p, depth = Pipeline(), (self.delay - 1) // self.cycles + 1
        phase, turn, held = Signal(range(self.cycles)), Signal(range(self.interval)), Signal()
        p.m.d.sync += [
            phase.eq(Mux(self.tick, 0, phase + 1)),
            turn.eq(Mux(turn == self.interval - 1, 0, turn + 1)),
        ]
        p.drive(self.tick, phase == self.cycles - 1)
        due = p.wire("due", phase == (self.delay - 1) % self.cycles)

        def advanced(name: str, marks: Value) -> Value:
            """A bit for the waiting channel and for each one in the decomposer, as they will be in the next cycle."""
            left = p.wire(f"{name}_left", Cat(marks[:-1], marks[-1] & ~due))
            return Mux(self.tick, Cat(0, left[:-1]), left)

        slots, flying, awaited = [self.waiting_slot], Signal(depth), Signal(depth + 1)
        for k in range(depth):
            slots.append(p.register(f"slot{k}", slots[-1], enable=self.tick))
        pending = p.wire("pending", Cat(self.waiting, flying))
        same = Cat(each == self.slot for each in slots) & pending
        p.m.d.sync += [
            flying.eq(advanced("pending", pending)[1:]),
            awaited.eq(advanced("awaited", p.wire("marks", Mux(self.accept, same, awaited)))),
            held.eq(self.accept | held & ~self.issue),
        ]
        p.drive(self.write, flying[-1] & due)
        p.drive(self.address, slots[-1])
        p.drive(self.issue, held & ~awaited.any() & (turn == 1 % self.interval))
        p.drive(self.open, ~held | self.issue)
        p.drive(self.key, p.register("held_slot", self.slot, enable=self.accept))
        p.drive(self.busy, pending.any())
        return p.m


class Store(Block):
    """A `Ram` for each port. After a reset it spends a cycle on each slot, `clearing` it.

    Writes are at least `cycles` apart. One reaches each port as long after `write` as a vector does after `issue`.
    """

    def __init__(
        self, slots: int, cycles: int, tables: Sequence[Register], ports: Mapping[str, Port]
    ) -> None:
        self.slots, self.cycles, self.tables, self.reads = slots, cycles, tables, ports
        self.rams: list[Ram] = []
        members = {"write": In(1), "address": In(range(slots)), "issue": In(1), "clearing": Out(1, init=1)}
        members |= {f"new_{each.name}": In(each.bits * each.count) for each in tables}
        for name, port in ports.items():
            members |= {f"{name}_key": In(range(slots)), name: Out(port.layout)}
        super().__init__("store", members)

    def build(self) -> Module:
        p, cleared = Stages(self.write, self.cycles), Signal(range(self.slots))
        with p.m.If(self.clearing):
            p.m.d.sync += [cleared.eq(cleared + 1), self.clearing.eq(~cleared.all())]
        issued = p.valid("issued", self.issue, max(port.cycles[0] for port in self.reads.values()))
        address, tables = p.given("address", self.address, lasts=1), {each.name: each for each in self.tables}
        for name, port in self.reads.items():
            stage, mine = port.cycles[0] - 1, []
            for each in (tables[field] for field in port.layout.members if field in tables):
                words = port.words(each)
                mine.append(
                    getattr(self, f"new_{each.name}")[words.start * each.bits : words.stop * each.bits]
                )
            ram = p.add(
                f"ram_{name}",
                Ram(self.slots, port.layout.size),
                write=self.clearing | p.pulse(stage),
                write_address=Mux(self.clearing, cleared, p.at(address, stage)),
                write_data=Mux(self.clearing, 0, p.at(p.given(f"{name}_words", Cat(mine), lasts=1), stage)),
                read=issued[stage],
                read_address=getattr(self, f"{name}_key"),
            )
            p.drive(getattr(self, name), ram.read_data)
            self.rams.append(ram)
        return p.m
