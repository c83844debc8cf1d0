"""The FIFOs that let the datapath run without stalling."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from ..formats import Formats
from ..library.block import Block
from ..library.ram import Ram
from ..library.shapes import array, width_of
from ..library.wires import attach
from .regmap import Flag

FIFO_LATENCY = 2
"""The cycles from a word entering an empty `Fifo` to its being offered."""


def depth_for(latency: int, interval: int) -> int:
    """How many beats may be in the core: enough to keep it full."""
    return latency // interval + 2


class Fifo(Block):
    """A FIFO of words, from the stream i to the stream o."""

    def __init__(self, depth: int, bits: int) -> None:
        self.depth = depth
        super().__init__("fifo", {"i": In(stream.Signature(bits)), "o": Out(stream.Signature(bits))})

    def build(self) -> Module:
        m = Module()
        m.submodules.words = words = SyncFIFOBuffered(width=len(self.i.payload), depth=self.depth)
        wiring.connect(m, wiring.flipped(self.i), words.w_stream)
        wiring.connect(m, words.r_stream, wiring.flipped(self.o))
        return m


class RamFifo(Block):
    """The same with its words in a `Ram`, whose output register is the head. It must never hold over `depth`."""

    def __init__(self, depth: int, bits: int) -> None:
        self.depth = depth
        super().__init__("fifo", {"i": In(stream.Signature(bits)), "o": Out(stream.Signature(bits))})

    def build(self) -> Module:
        m = Module()
        tail = Signal(range(self.depth))
        head = Signal(range(self.depth))
        stored = Signal(range(self.depth + 1))
        read = Signal()
        m.d.comb += read.eq(stored.any() & (self.o.ready | ~self.o.valid))
        addresses = {"write_address": tail, "read_address": head}
        ram = Ram(self.depth, len(self.i.payload))
        attach(m, "ram", ram, write=self.i.valid, write_data=self.i.payload, read=read, **addresses)
        for moves, address in [(self.i.valid, tail), (read, head)]:
            with m.If(moves):
                m.d.sync += address.eq(Mux(address == self.depth - 1, 0, address + 1))
        m.d.sync += stored.eq(stored + self.i.valid - read)
        m.d.sync += self.o.valid.eq(read | self.o.valid & ~self.o.ready)
        m.d.comb += [self.i.ready.eq(1), self.o.payload.eq(ram.read_data)]
        return m


class Flow(Block):
    """Back-pressure by credit, so that the datapath needs no enable.

    A beat's tag, which is its TLAST and TUSER, waits in one FIFO from the moment it is accepted. Its result joins it
    in another of the same depth. A beat is accepted only if the first has room, so the second never overflows.

    In:   tags     a stream of the beats that are offered; ready only once an interval
          results  a stream of their results, in order, which is never held up
    Out:  beats    a stream of each result with its tag
    """

    def __init__(
        self,
        interval: int,
        depth: int,
        result_bits: int,
        user_bits: int,
        lanes: int = 1,
        *,
        in_ram: bool = False,
    ) -> None:
        self.interval = interval
        self.depth = depth
        self.lanes = lanes
        self.in_ram = in_ram
        tag = data.StructLayout({"last": 1, "user": user_bits})
        members = {
            "tags": In(stream.Signature(tag)),
            "results": In(stream.Signature(result_bits)),
            "beats": Out(stream.Signature(data.StructLayout({"result": result_bits, "tag": tag}))),
        }
        super().__init__("flow", members)

    def build(self) -> Module:
        m = Module()
        turn = Signal(range(self.interval))
        awake = Signal()
        m.d.sync += turn.eq(Mux(turn == self.interval - 1, 0, turn + 1))
        m.d.sync += awake.eq(1)

        m.submodules.waiting_tags = tags = SyncFIFOBuffered(
            width=self.tags.payload.shape().size, depth=self.depth
        )
        m.d.comb += [
            self.tags.ready.eq(awake & tags.w_rdy & (turn == 0)),
            tags.w_en.eq(self.tags.valid & self.tags.ready),
            tags.w_data.eq(self.tags.payload),
            tags.r_en.eq(self.beats.valid & self.beats.ready),
        ]

        bits = -(
            -len(self.results.payload) // self.lanes
        )  # a FIFO for each lane keeps its control's fan-out small
        fifos = [(RamFifo if self.in_ram else Fifo)(self.depth, bits) for _ in range(self.lanes)]
        for lane, fifo in enumerate(fifos):
            m.submodules[f"waiting_results{lane}"] = fifo
            m.d.comb += [
                fifo.i.valid.eq(self.results.valid),
                fifo.i.payload.eq(self.results.payload[lane * bits :][:bits]),
                fifo.o.ready.eq(self.beats.ready),
            ]
        m.d.comb += [
            self.results.ready.eq(fifos[0].i.ready),
            self.beats.valid.eq(fifos[0].o.valid),
            self.beats.payload.result.eq(Cat(fifo.o.payload for fifo in fifos)),
            self.beats.payload.tag.eq(tags.r_data),
        ]
        return m


def queued_layout(formats: Formats) -> data.StructLayout:
    """A beat's result, as it waits to leave."""
    core = formats.core
    decisions = array(formats.decision_out, core.lanes, formats.streams, formats.tx)
    flags = len(Flag) if core.slots else 0
    fields = {"decisions": decisions, "flags": flags, "sinr": formats.sinr, "marks": formats.marks}
    further = {"locked": int(core.tracks), "symbols": formats.symbols, "variances": formats.variances}
    return data.StructLayout(fields | {name: shape for name, shape in further.items() if width_of(shape)})
