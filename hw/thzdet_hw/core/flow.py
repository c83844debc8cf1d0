"""The queue that lets the datapath run without stalling."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from ..library.block import Block
from . import axi


class Queue(Block):
    """One lane's results. `first` is the oldest, while there is one `ready`."""

    def __init__(self, depth: int, bits: int) -> None:
        self.depth = depth
        super().__init__(
            "queue", {"put": In(1), "last": In(bits), "take": In(1), "ready": Out(1), "first": Out(bits)}
        )

    def build(self) -> Module:
        m = Module()
        m.submodules.words = words = SyncFIFOBuffered(width=len(self.last), depth=self.depth)
        m.d.comb += [words.w_en.eq(self.put), words.w_data.eq(self.last), words.r_en.eq(self.take)]
        m.d.comb += [self.ready.eq(words.r_rdy), self.first.eq(words.r_data)]
        return m


class Flow(Block):
    """Back-pressure by credit, so that the datapath needs no enable.

    TLAST and TUSER wait in one queue from the moment a beat is accepted, and its result joins them in another
    of the same depth. A beat is accepted only if the first has room, so the second never overflows.
    """

    def __init__(self, interval: int, depth: int, data_bits: int, user_bits: int, lanes: int = 1) -> None:
        self.interval, self.depth, self.lanes = interval, depth, lanes
        super().__init__(
            "flow",
            {
                "source": In(axi.stream(0, user_bits)),
                "accept": Out(1),
                "done": In(1),
                "result": In(data_bits),
                "sink": Out(axi.stream(data_bits, user_bits)),
            },
        )

    def build(self) -> Module:
        m, source, sink = Module(), self.source, self.sink
        side = data.StructLayout({"last": 1, "user": len(sink.tuser)})
        m.submodules.tags = tags = SyncFIFOBuffered(width=side.size, depth=self.depth)
        size = -(-len(self.result) // self.lanes)
        queues = [Queue(self.depth, size) for _ in range(self.lanes)]
        for lane, queue in enumerate(queues):
            m.submodules[f"results{lane}"] = queue
            m.d.comb += [
                queue.put.eq(self.done),
                queue.last.eq(self.result[lane * size :][:size]),
                queue.take.eq(sink.tready),
            ]
        slot = Signal(range(self.interval))
        awake = Signal()
        m.d.sync += [slot.eq(Mux(slot == self.interval - 1, 0, slot + 1)), awake.eq(1)]
        m.d.comb += [
            source.tready.eq(awake & tags.w_rdy & (slot == 0)),
            self.accept.eq(source.tvalid & source.tready),
            tags.w_en.eq(self.accept),
            tags.w_data.eq(Cat(source.tlast, source.tuser)),
            sink.tvalid.eq(queues[0].ready),
            sink.tdata.eq(Cat(queue.first for queue in queues)),
            sink.tlast.eq(side(tags.r_data).last),
            sink.tuser.eq(side(tags.r_data).user),
            tags.r_en.eq(sink.tvalid & sink.tready),
        ]
        return m
