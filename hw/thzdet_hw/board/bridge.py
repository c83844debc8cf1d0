"""Runs requests on the core: first those of the stored self-test, and then the host's."""

from itertools import chain

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from thzdet_golden import ThzdetError

from ..export.bench import self_test
from ..library.block import Block
from ..shell.core import Core
from ..shell.family import CoreFormats
from ..shell.host import register_writes
from ..shell.timing import Timing
from . import protocol
from .protocol import WORD_BITS, WORD_BYTES, Operation, Request
from .uart import BYTE_TIME, REPLY, REQUEST, Receiver, Transmitter

_SPARE_BIT_TIMES = BYTE_TIME * (protocol.REQUEST_BYTES - 1)
"""The time that the core may take over a request, if the next one is not to be missed."""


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


def _in_whole_words(bits: int) -> int:
    return -(-bits // WORD_BITS) * WORD_BITS


class _Executor:
    """The registers of one request and its reply, and the logic that carries it out on the core's AXI ports."""

    def __init__(self, m: Module, core: Core) -> None:
        self.m = m
        self.core = core
        self.request = Signal(REQUEST)
        self.reply = Signal(REPLY)
        self.beat = Signal(_in_whole_words(len(core.s_axis.tdata)))
        self.result = Signal(_in_whole_words(len(core.m_axis.tdata)))

        axil = core.s_axil
        self.handshakes = {
            Operation.WRITE: [(axil.awvalid, axil.awready), (axil.wvalid, axil.wready)],
            Operation.READ: [(axil.arvalid, axil.arready)],
            Operation.SEND: [(core.s_axis.tvalid, core.s_axis.tready)],
        }
        """The valid and ready signals of each operation that needs the core."""
        for valid, ready in chain.from_iterable(self.handshakes.values()):
            with m.If(ready):
                m.d.sync += valid.eq(0)
        byte_address = self.request.address.shift_left(exact_log2(WORD_BYTES))
        m.d.comb += [
            axil.awaddr.eq(byte_address),
            axil.araddr.eq(byte_address),
            axil.wdata.eq(self.request.data),
            axil.wstrb.eq(-1),
            axil.bready.eq(1),
            axil.rready.eq(1),
            core.m_axis.tready.eq(1),
            core.s_axis.tdata.eq(self.beat),
            core.s_axis.tlast.eq(1),
        ]

    def start(self, verdict: Value) -> None:
        """Offer the request to the core, and go to "wait"; or answer it at once, and go to "finish"."""
        m = self.m
        request = self.request
        m.next = "finish"
        with m.Switch(request.operation):
            for operation, handshakes in self.handshakes.items():
                with m.Case(operation):
                    m.d.sync += [valid.eq(1) for valid, _ in handshakes]
                    m.next = "wait"
            with m.Case(Operation.LOAD):
                for k in range(len(self.beat) // WORD_BITS):
                    with m.If(request.address == k):
                        m.d.sync += self.beat.word_select(k, WORD_BITS).eq(request.data)
            with m.Case(Operation.FETCH):
                m.d.sync += self.reply.data.eq(self.result.word_select(request.address, WORD_BITS))
            with m.Case(Operation.VERDICT):
                m.d.sync += self.reply.data.eq(verdict)
            with m.Default():
                m.d.sync += self.reply.status.eq(protocol.DAMAGED)

    def wait(self) -> None:
        """Keep the core's answer when it comes, and go to "finish"."""
        m = self.m
        axil = self.core.s_axil
        results = self.core.m_axis
        with m.If(axil.bvalid):
            m.d.sync += self.reply.status.eq(axil.bresp)
        with m.Elif(axil.rvalid):
            m.d.sync += [self.reply.status.eq(axil.rresp), self.reply.data.eq(axil.rdata)]
        with m.Elif(results.tvalid):
            m.d.sync += self.result.eq(results.tdata)
        with m.If(axil.bvalid | axil.rvalid | results.tvalid):
            m.next = "finish"

    def fails_test(self) -> Value:
        """Whether the reply is an error, or a FETCH did not find the word that its request names."""
        differs = (self.request.operation == Operation.FETCH) & (self.reply.data != self.request.data)
        return (self.reply.status != 0) | differs


class Bridge(Block):
    """The core behind a serial port of `divisor` clocks a bit. After reset it runs `test`, and shows the verdict."""

    def __init__(self, formats: CoreFormats, test: list[Request], divisor: int, gap: int = 4096) -> None:
        if formats.core.slots:
            raise ThzdetError("the serial bridge has no channel stream; use a design without slots")
        if formats.core.tones:
            raise ThzdetError(
                "the serial bridge takes no OFDM symbols; use a design with another detector than dft"
            )
        if Timing(formats).latency + Timing(formats).interval > _SPARE_BIT_TIMES * divisor:
            raise ThzdetError("the core takes longer than a frame on the serial link; fold it less")
        self.formats = formats
        self.test = test
        self.divisor = divisor
        self.gap = gap
        super().__init__("bridge", {"rx": In(1), "tx": Out(1), "passed": Out(1), "failed": Out(1)})

    def build(self) -> Module:
        m = Module()
        m.submodules.core = core = Core(self.formats)
        m.submodules.receiver = receiver = Receiver(self.divisor, self.gap)
        m.submodules.transmitter = transmitter = Transmitter(self.divisor)
        stored = [REQUEST.const(each._asdict()).as_bits() for each in self.test]
        m.submodules.rom = rom = memory.Memory(shape=REQUEST.size, depth=len(stored), init=stored)
        script = rom.read_port()
        executor = _Executor(m, core)

        step = Signal(range(len(stored) + 1))
        testing = step != len(stored)
        m.d.comb += [
            receiver.rx.eq(self.rx),
            self.tx.eq(transmitter.tx),
            transmitter.replies.payload.eq(executor.reply),
            script.addr.eq(step),
            self.passed.eq(~testing & ~self.failed),
        ]
        with m.FSM():
            with m.State("settle"):  # the ROM follows `step` a cycle later
                m.d.sync += executor.reply.eq(0)
                m.next = "take"
            with m.State("take"):
                m.d.comb += receiver.ready.eq(~testing)
                m.d.sync += executor.request.eq(Mux(testing, script.data, receiver.request))
                with m.If(testing | receiver.valid & receiver.intact):
                    m.next = "start"
                with m.Elif(receiver.valid):
                    m.d.sync += executor.reply.status.eq(protocol.DAMAGED)
                    m.next = "finish"
            with m.State("start"):
                executor.start(verdict=Cat(self.passed, self.failed))
            with m.State("wait"):
                executor.wait()
            with m.State("finish"):
                m.d.comb += transmitter.replies.valid.eq(~testing)
                with m.If(testing):
                    m.d.sync += [step.eq(step + 1), self.failed.eq(self.failed | executor.fails_test())]
                with m.If(testing | transmitter.replies.ready):
                    m.next = "settle"
        return m
