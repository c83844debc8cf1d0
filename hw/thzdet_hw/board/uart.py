"""Frames over a serial line: eight data bits, no parity, one stop bit."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.crc.catalog import CRC16_IBM_3740
from amaranth.lib.wiring import In, Out

from ..library.block import Block
from .protocol import REPLY_BYTES, REPLY_SYNC, REQUEST_BYTES, REQUEST_SYNC

BYTE_TIME = 10
"""The bits on the line for each byte: a start bit, eight of data and a stop bit."""
REQUEST = data.StructLayout({"operation": 8, "address": 16, "data": 32})
REPLY = data.StructLayout({"status": 8, "data": 32})


class Receiver(Block):
    """Assembles requests. One is `valid` until `ready`, or the next one; `gap` idle bits drop a part of one."""

    def __init__(self, divisor: int, gap: int) -> None:
        self.divisor = divisor
        self.gap = gap
        super().__init__(
            "receiver",
            {"rx": In(1), "ready": In(1), "valid": Out(1), "intact": Out(1), "request": Out(REQUEST)},
        )

    def build(self) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.rx, line, init=1)
        m.submodules.crc = crc = CRC16_IBM_3740(8).create()
        timer = Signal(range(self.divisor))
        bit = Signal(range(BYTE_TIME + 1))
        byte = Signal(8)
        arrived = Signal()
        m.d.sync += [arrived.eq(0), timer.eq(timer - 1)]
        with m.If(bit == 0):
            m.d.sync += [timer.eq(self.divisor // 2 - 1), bit.eq(~line)]
        with m.Elif(timer == 0):
            m.d.sync += [timer.eq(self.divisor - 1), bit.eq(bit + 1)]
            with m.If(
                (bit == BYTE_TIME) | (bit == 1) & line
            ):  # the stop bit, or a start bit that was a glitch
                m.d.sync += [bit.eq(0), arrived.eq(bit == BYTE_TIME)]
            with m.Else():
                m.d.sync += byte.eq(Cat(byte[1:], line))

        count = Signal(range(REQUEST_BYTES))
        frame = Signal(8 * (REQUEST_BYTES - 1))
        idle = Signal(range(self.gap * self.divisor + 1))
        m.d.comb += [
            crc.data.eq(byte),
            crc.valid.eq(arrived & (count != 0)),
            crc.start.eq(arrived & (count == 1)),
        ]
        m.d.comb += [self.request.eq(frame), self.intact.eq(crc.match_detected)]
        m.d.sync += idle.eq(Mux(count == 0, 0, idle + 1))
        with m.If(self.ready):
            m.d.sync += self.valid.eq(0)
        with m.If(arrived & (count != 0)):
            last = count == REQUEST_BYTES - 1
            m.d.sync += [
                frame.eq(Cat(frame[8:], byte)),
                count.eq(Mux(last, 0, count + 1)),
                self.valid.eq(last),
                idle.eq(0),
            ]
        with m.Elif(arrived & (byte == REQUEST_SYNC)):
            m.d.sync += count.eq(1)
        with m.Elif(idle == self.gap * self.divisor):
            m.d.sync += count.eq(0)
        return m


class Transmitter(Block):
    """Sends a stream of `replies` on the line `tx`."""

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__("transmitter", {"replies": In(stream.Signature(REPLY)), "tx": Out(1)})

    def build(self) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC16_IBM_3740(8).create()
        timer = Signal(range(self.divisor))
        bits = Signal(range(BYTE_TIME + 1))
        shifter = Signal(BYTE_TIME, init=(1 << BYTE_TIME) - 1)
        left = Signal(range(REPLY_BYTES + 1))
        rest = Signal(8 + REPLY.size)
        m.d.comb += [self.tx.eq(shifter[0]), self.replies.ready.eq(left == 0), crc.data.eq(rest[:8])]
        with m.If(self.replies.valid & self.replies.ready):
            m.d.sync += [rest.eq(Cat(Const(REPLY_SYNC, 8), self.replies.payload)), left.eq(REPLY_BYTES)]
        m.d.sync += timer.eq(Mux(timer == 0, self.divisor - 1, timer - 1))
        with m.If((timer == 0) & (bits != 0)):
            m.d.sync += [shifter.eq(Cat(shifter[1:], 1)), bits.eq(bits - 1)]
        with m.Elif((timer == 0) & (left != 0)):
            byte = Mux(left > 2, rest[:8], Mux(left == 2, crc.crc[8:], crc.crc[:8]))
            m.d.sync += [
                shifter.eq(Cat(0, byte, 1)),
                bits.eq(BYTE_TIME - 1),
                rest.eq(rest[8:]),
                left.eq(left - 1),
            ]
            m.d.comb += [
                crc.valid.eq((left > 2) & (left < REPLY_BYTES)),
                crc.start.eq(left == REPLY_BYTES - 1),
            ]
        return m
