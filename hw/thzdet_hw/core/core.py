"""The top level."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from ..block import Block
from ..families import family_of
from ..formats import Formats, array
from ..pipeline import Pipeline, parts
from . import axi
from .registers import Registers
from .regmap import address_bits
from .timing import Timing


class Flow(Block):
    """Back-pressure by credit, so that the datapath needs no enable.

    TLAST and TUSER wait in one queue from the moment a beat is accepted, and its result joins them in another
    of the same depth. A beat is accepted only if the first has room, so the second never overflows.
    """

    def __init__(self, interval: int, depth: int, data_bits: int, user_bits: int) -> None:
        self.interval, self.depth = interval, depth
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
        m.submodules.results = results = SyncFIFOBuffered(width=len(self.result), depth=self.depth)
        slot = Signal(range(self.interval))
        awake = Signal()
        m.d.sync += [slot.eq(Mux(slot == self.interval - 1, 0, slot + 1)), awake.eq(1)]
        m.d.comb += [
            source.tready.eq(awake & tags.w_rdy & (slot == 0)),
            self.accept.eq(source.tvalid & source.tready),
            tags.w_en.eq(self.accept),
            tags.w_data.eq(Cat(source.tlast, source.tuser)),
            results.w_en.eq(self.done),
            results.w_data.eq(self.result),
            sink.tvalid.eq(results.r_rdy),
            sink.tdata.eq(results.r_data),
            sink.tlast.eq(side(tags.r_data).last),
            sink.tuser.eq(side(tags.r_data).user),
            results.r_en.eq(sink.tready),
            tags.r_en.eq(sink.tvalid & sink.tready),
        ]
        return m


class Core(Block):
    """The detector: samples in and labels out on AXI4-Stream, coefficients on AXI4-Lite."""

    clock_name, reset_name = "aclk", "aresetn"

    def __init__(self, formats: Formats) -> None:
        self.formats, user_bits = formats, formats.core.user_bits
        super().__init__(
            "core",
            {
                "s_axis": In(axi.stream(formats.input.size, user_bits)),
                "m_axis": Out(axi.stream(formats.output.size, user_bits)),
                "s_axil": In(axi.lite(address_bits(formats))),
            },
        )

    def build(self) -> Module:
        p, formats, timing = Pipeline(), self.formats, Timing(self.formats)
        beat, result = formats.input(self.s_axis.tdata), formats.output(self.m_axis.tdata)
        decisions = array(formats.decision, formats.core.lanes, formats.streams, formats.tx)
        bridge = p.add("axi_lite", axi.LiteBridge(address_bits(formats)))
        flow = p.add("flow", Flow(timing.interval, timing.depth, decisions.size, formats.core.user_bits))
        registers = self.registers = p.add(
            "registers", Registers(formats, timing.drain), accept=flow.accept, last=self.s_axis.tlast
        )
        engine = self.engine = p.add(
            "engine",
            family_of(formats).engine(formats),
            valid=flow.accept,
            key=registers.epoch,
            y=[[*map(parts, lane)] for lane in p.rows("lane", beat.y)],
            priors=[[list(llrs) for llrs in lane] for lane in beat.priors],
        )
        wiring.connect(p.m, wiring.flipped(self.s_axil), bridge.axi)
        wiring.connect(p.m, bridge.bus, registers.bus)
        for name in engine.reads:
            p.drive(getattr(registers, f"{name}_key"), getattr(engine, f"{name}_key"))
            p.drive(getattr(engine, name), getattr(registers, name))
        p.drive(registers.saturated, engine.saturated)
        p.drive(flow.done, engine.out_valid)
        p.drive(flow.result, Value.cast(engine.decisions))
        for name in ["tvalid", "tlast", "tuser"]:
            p.drive(getattr(flow.source, name), getattr(self.s_axis, name))
            p.drive(getattr(self.m_axis, name), getattr(flow.sink, name))
        for lane, streams in enumerate(p.rows("decisions", decisions(flow.sink.tdata))):
            p.drive(result.labels[lane], [list(stream) for stream in streams])
            if formats.core.soft:
                p.drive(
                    result.llrs[lane],
                    [[list(formats.llrs(each[formats.qam.bits :])) for each in stream] for stream in streams],
                )
        p.drive(self.s_axis.tready, flow.source.tready)
        p.drive(flow.sink.tready, self.m_axis.tready)
        return p.m
