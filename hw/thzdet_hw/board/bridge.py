"""Runs requests on the core: first those of the stored self-test, and then the host's."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from thzdet_golden import ThzdetError

from ..export.bench import self_test
from ..library.block import Block
from ..shell.core import Core
from ..shell.family import CoreFormats
from ..shell.host import register_writes
from ..shell.timing import Timing
from . import protocol
from .protocol import Operation, Request
from .uart import REPLY, REQUEST, Receiver, Transmitter


def self_test_requests(formats: CoreFormats) -> list[Request]:
    """A channel and some beats in each mode. The data of a FETCH is the word that it must find."""
    requests: list[Request] = []
    for detector, coefficients, sent, wanted in self_test(formats, 8):
        addresses, data = register_writes(formats, formats.design.link, detector, coefficients)
        requests += protocol.writes(addresses, data[0])
        for beat, result in zip(sent, wanted, strict=True):
            requests += protocol.sending(beat)
            requests += (
                Request(Operation.FETCH, k, word) for k, word in enumerate(protocol.words_of(result))
            )
    return requests


class Bridge(Block):
    """The core behind a serial port of `divisor` clocks a bit. After reset it runs `test`, and shows the verdict."""

    def __init__(self, formats: CoreFormats, test: list[Request], divisor: int, gap: int = 4096) -> None:
        if formats.core.slots:
            raise ThzdetError("the serial bridge has no channel stream; use a design without slots")
        if Timing(formats).latency + Timing(formats).interval > 90 * divisor:
            raise ThzdetError("the core takes longer than a frame on the serial link; fold it less")
        self.formats, self.test, self.divisor, self.gap = formats, test, divisor, gap
        super().__init__("bridge", {"rx": In(1), "tx": Out(1), "passed": Out(1), "failed": Out(1)})

    def build(self) -> Module:
        m = Module()
        m.submodules.core = core = Core(self.formats)
        m.submodules.receiver = receiver = Receiver(self.divisor, self.gap)
        m.submodules.transmitter = transmitter = Transmitter(self.divisor)
        stored = [each.operation | each.address << 8 | each.data << 24 for each in self.test]
        m.submodules.rom = rom = memory.Memory(shape=REQUEST.size, depth=len(stored), init=stored)
        script, axil = rom.read_port(), core.s_axil

        step = Signal(range(len(stored) + 1))
        request = Signal(REQUEST)
        reply = Signal(REPLY)
        beat = Signal(-(-len(core.s_axis.tdata) // 32) * 32)
        result = Signal(-(-len(core.m_axis.tdata) // 32) * 32)
        testing = step != len(stored)
        m.d.comb += [
            receiver.rx.eq(self.rx),
            self.tx.eq(transmitter.tx),
            transmitter.replies.payload.eq(reply),
            script.addr.eq(step),
        ]
        m.d.comb += [
            axil.awaddr.eq(request.address << 2),
            axil.araddr.eq(request.address << 2),
            axil.wdata.eq(request.data),
        ]
        m.d.comb += [axil.wstrb.eq(0xF), axil.bready.eq(1), axil.rready.eq(1), core.m_axis.tready.eq(1)]
        m.d.comb += [
            core.s_axis.tdata.eq(beat),
            core.s_axis.tlast.eq(1),
            self.passed.eq(~testing & ~self.failed),
        ]
        offers = {
            Operation.WRITE: [(axil.awvalid, axil.awready), (axil.wvalid, axil.wready)],
            Operation.READ: [(axil.arvalid, axil.arready)],
            Operation.SEND: [(core.s_axis.tvalid, core.s_axis.tready)],
        }
        for valid, ready in (pair for pairs in offers.values() for pair in pairs):
            with m.If(ready):
                m.d.sync += valid.eq(0)

        with m.FSM():
            with m.State("settle"):  # the ROM follows `step` a cycle later
                m.d.sync += reply.eq(0)
                m.next = "take"
            with m.State("take"):
                m.d.comb += receiver.ready.eq(~testing)
                m.d.sync += request.eq(receiver.request)
                with m.If(testing):
                    m.d.sync += request.eq(script.data)
                    m.next = "start"
                with m.Elif(receiver.valid & receiver.intact):
                    m.next = "start"
                with m.Elif(receiver.valid):
                    m.d.sync += reply.status.eq(protocol.DAMAGED)
                    m.next = "finish"
            with m.State("start"), m.Switch(request.operation):
                for operation, pairs in offers.items():
                    with m.Case(operation):
                        m.d.sync += [valid.eq(1) for valid, _ in pairs]
                        m.next = "wait"
                with m.Default():
                    m.next = "finish"
                    with m.If(request.operation == Operation.LOAD):
                        for k in range(len(beat) // 32):
                            with m.If(request.address == k):
                                m.d.sync += beat.word_select(k, 32).eq(request.data)
                    with m.Elif(request.operation == Operation.FETCH):
                        m.d.sync += reply.data.eq(result.word_select(request.address, 32))
                    with m.Elif(request.operation == Operation.VERDICT):
                        m.d.sync += reply.data.eq(Cat(self.passed, self.failed))
                    with m.Else():
                        m.d.sync += reply.status.eq(protocol.DAMAGED)
            with m.State("wait"):
                with m.If(axil.bvalid):
                    m.d.sync += reply.status.eq(axil.bresp)
                with m.Elif(axil.rvalid):
                    m.d.sync += [reply.status.eq(axil.rresp), reply.data.eq(axil.rdata)]
                with m.Elif(core.m_axis.tvalid):
                    m.d.sync += result.eq(core.m_axis.tdata)
                with m.If(axil.bvalid | axil.rvalid | core.m_axis.tvalid):
                    m.next = "finish"
            with m.State("finish"):
                m.d.comb += transmitter.replies.valid.eq(~testing)
                with m.If(testing):
                    wrong = (reply.status != 0) | (request.operation == Operation.FETCH) & (
                        reply.data != request.data
                    )
                    m.d.sync += [step.eq(step + 1), self.failed.eq(self.failed | wrong)]
                with m.If(testing | transmitter.replies.ready):
                    m.next = "settle"
        return m
