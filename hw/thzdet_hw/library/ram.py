"""The one kind of memory that an integrator replaces, and a long delay that is made of it."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from .block import Block
from .pipeline import Ports
from .staging import given, signal_at
from .values import Staged
from .wires import attach


class Ram(Block):
    """One write port, and one read port whose output is a register that holds. Replace it with your own macro.

    The core never reads and writes one address in the same cycle, and needs no initial contents.
    """

    has_reset = False

    def __init__(self, depth: int, width: int) -> None:
        self.depth = depth
        self.width = width
        members = {
            "write": In(1),
            "write_address": In(range(depth)),
            "write_data": In(width),
            "read": In(1),
            "read_address": In(range(depth)),
            "read_data": Out(width),
        }
        super().__init__(f"ram_{depth}x{width}", members)

    def build(self) -> Module:
        m = Module()
        m.submodules.words = words = memory.Memory(shape=self.width, depth=self.depth, init=[])
        write = words.write_port()
        read = words.read_port()
        m.d.comb += [
            write.en.eq(self.write),
            write.addr.eq(self.write_address),
            write.data.eq(self.write_data),
            read.en.eq(self.read),
            read.addr.eq(self.read_address),
            self.read_data.eq(read.data),
        ]
        return m


def _address(m: Module, name: str, depth: int, step: Value, first: int = 0) -> Signal:
    """A count of the steps so far, from `first` and modulo `depth`."""
    address = Signal(range(depth), name=name, init=first % depth)
    with m.If(step):
        m.d.sync += address.eq(Mux(address == depth - 1, 0, address + 1))
    return address


def parked(io: Ports, name: str, value: Staged, stage: int) -> Staged:
    """`value` at a `stage` that is at least two later, after waiting in a `Ram` and not in a chain of registers.

    Items leave in the order in which they came. The RAM is added to `io.memories`.
    """
    timeline = value.timeline
    assert timeline and stage >= value.stage + 2
    m = timeline.m
    write, read = timeline.pulse(value.stage), timeline.pulse(stage - 1)
    waiting = -(-(stage - 1 - value.stage) // timeline.interval)
    depth = waiting + 1  # so that no word is written while it is read
    # On a periodic timeline, reads start with the writes. Those before the first item is due must lag behind it.
    lag = ((stage - 1) // timeline.interval - value.stage // timeline.interval) * timeline.periodic
    ram = attach(
        m,
        f"parked_{name}",
        Ram(depth, value.width),
        write=write,
        write_address=_address(m, f"{name}_in", depth, write),
        write_data=signal_at(value.shape, value, value.stage),
        read=read,
        read_address=_address(m, f"{name}_out", depth, read, -lag),
    )
    io.memories.append((depth, value.width))
    return given(timeline, name, ram.read_data, value.shape, stage, timeline.interval)
