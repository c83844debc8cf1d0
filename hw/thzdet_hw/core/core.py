# amaranth: UnusedElaboratable=no
"""The top level: the shell around a family's engine."""

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..families import family_of
from ..formats import Formats, array
from ..library.block import Block
from ..library.pipeline import Pipeline, parts
from ..library.stages import Stages
from . import axi
from .decomposer import decomposer, slot_tables
from .engine import Engine
from .flow import Flow
from .registers import BankRegisters, SlotRegisters
from .regmap import address_bits
from .relabel import Relabel
from .slots import Intake, Order, Store
from .timing import Timing, slot_ports


class Core(Block):
    """The detector: samples in and labels out on AXI4-Stream.

    Coefficients come from a host on AXI4-Lite; or, in a core with slots, from channels on a second stream.
    """

    clock_name, reset_name = "aclk", "aresetn"

    def __init__(self, formats: Formats) -> None:
        self.formats, core = formats, formats.core
        slot_bits = formats.key.width if core.slots else 0
        members = {
            "s_axis": In(axi.stream(formats.input.size, core.user_bits, slot_bits)),
            "m_axis": Out(axi.stream(formats.output.size, core.user_bits)),
            "s_axil": In(axi.lite(address_bits(formats))),
        }
        super().__init__(
            "core",
            members | ({"s_axis_h": In(axi.stream(formats.column.size, 0, slot_bits))} if core.slots else {}),
        )

    def build(self) -> Module:
        p, formats, timing = Pipeline(), self.formats, Timing(self.formats)
        beat, result = formats.input(self.s_axis.tdata), formats.output(self.m_axis.tdata)
        queued = data.StructLayout(
            {
                "decisions": array(formats.decision, formats.core.lanes, formats.streams, formats.tx),
                "flags": 2 * (formats.core.slots > 0),
            }
        )
        bridge = p.add("axi_lite", axi.LiteBridge(address_bits(formats)))
        flow = p.add(
            "flow",
            Flow(timing.interval, timing.depth, queued.size, formats.core.user_bits, formats.core.lanes),
        )
        engine = self.engine = p.add("engine", family_of(formats).engine(formats))
        y = Signal(engine.y.shape())
        p.drive(y, [[*map(parts, lane)] for lane in p.rows("lane", beat.y)])
        p.drive(engine.priors, [[list(llrs) for llrs in lane] for lane in beat.priors])
        admit = self._slots(p, flow, engine, y) if formats.core.slots else self._banks(p, flow, engine, y)

        wiring.connect(p.m, wiring.flipped(self.s_axil), bridge.axi)
        wiring.connect(p.m, bridge.bus, self.registers.bus)
        p.drive(self.registers.accept, flow.accept)
        p.drive(self.registers.saturated, engine.saturated)
        for name in ["tvalid", "tlast", "tuser"]:
            p.drive(
                getattr(flow.source, name),
                getattr(self.s_axis, name) & admit if name == "tvalid" else getattr(self.s_axis, name),
            )
            p.drive(getattr(self.m_axis, name), getattr(flow.sink, name))
        p.drive(result.flags, queued(flow.sink.tdata).flags)
        for lane, streams in enumerate(p.rows("decisions", queued(flow.sink.tdata).decisions)):
            p.drive(result.labels[lane], [list(stream) for stream in streams])
            if formats.core.soft:
                p.drive(
                    result.llrs[lane],
                    [[list(formats.llrs(each[formats.qam.bits :])) for each in stream] for stream in streams],
                )
        p.drive(self.s_axis.tready, flow.source.tready & admit)
        p.drive(flow.sink.tready, self.m_axis.tready)
        return p.m

    @staticmethod
    def _feed(p: Pipeline, engine: Engine, coefficients: Block) -> None:
        for name in engine.reads:
            p.drive(getattr(coefficients, f"{name}_key"), getattr(engine, f"{name}_key"))
            p.drive(getattr(engine, name), getattr(coefficients, name))

    def _banks(self, p: Pipeline, flow: Flow, engine: Engine, y: data.View) -> Value | int:
        """This and `_slots` return whether a beat may come in."""
        registers = p.add(
            "registers", BankRegisters(self.formats, Timing(self.formats).drain), last=self.s_axis.tlast
        )
        self.registers: Block = registers
        self._feed(p, engine, registers)
        for port, value in [
            (engine.valid, flow.accept),
            (engine.key, registers.epoch),
            (engine.y, y),
            (flow.done, engine.out_valid),
            (flow.result, engine.decisions),
        ]:
            p.drive(port, value)
        return 1

    def _slots(self, p: Pipeline, flow: Flow, engine: Engine, y: data.View) -> Value:
        formats, core, ports, timing = (
            self.formats,
            self.formats.core,
            slot_ports(self.formats),
            Timing(self.formats),
        )
        intake, factoring = p.add("intake", Intake(formats)), p.add("decomposer", decomposer(formats))
        order = Order(core.slots, core.channel_cycles, factoring.latency, timing.interval)
        p.add(
            "order",
            order,
            waiting=intake.full,
            waiting_slot=intake.slot,
            accept=flow.accept,
            slot=self.s_axis.tdest,
        )
        tables = slot_tables(formats)
        new = {f"new_{each.name}": getattr(factoring, each.name) for each in tables}
        store = p.add(
            "store",
            Store(core.slots, core.channel_cycles, tables, ports),
            write=order.write,
            address=order.address,
            issue=order.issue,
            **new,
        )
        wiring.connect(p.m, wiring.flipped(self.s_axis_h), intake.stream)
        self._feed(p, engine, store)

        beats = Stages(order.issue, timing.interval, p.m)
        beats.output(store.format_key, beats.given("slot", order.key, lasts=1), timing.engine - 1)
        own = [
            p.add(
                f"relabel{lane}",
                Relabel(formats),
                decisions=mine[0],
                layers=store.format.layers,
                orders=store.format.orders,
            ).own
            for lane, mine in enumerate(engine.decisions)
        ]
        done = p.valid("relabelled", engine.out_valid, Relabel.latency)[-1]
        flags = p.register("flags", Cat(store.format.layers == 0, store.format.singular))
        events = Cat(order.write, order.write & factoring.singular, done & flags[0])
        self.registers = p.add(
            "registers", SlotRegisters(formats), status=Cat(store.clearing, order.busy), events=events
        )
        for port, value in [
            (intake.open, ~store.clearing),
            (intake.take, order.tick),
            (factoring.start, order.tick),
            (factoring.channel, intake.channel),
            (engine.valid, order.issue),
            (engine.key, order.key),
            (engine.y, p.register("held_y", y, enable=flow.accept)),
            (flow.done, done),
            (flow.result, Cat(*own, flags)),
        ]:
            p.drive(port, value)
        return p.wire("admit", order.open & ~store.clearing)
