"""The one kind of memory that an integrator replaces."""

from amaranth.hdl import Module
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from ..library.block import Block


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
