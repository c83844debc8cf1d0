"""The top level: ports, queue and storage around the datapath."""

from typing import Any

from amaranth.hdl import Cat, Module, ResetSignal, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..common.decomposer.whitening import invert_covariance, whiten
from ..library.block import Block
from ..library.wires import attach, flop, named, rows
from . import axi
from .datapath import datapath
from .decomposer import decomposer, slot_tables
from .family import CoreFormats
from .flow import Flow, queued_layout
from .framing import Framing
from .interference import Interference
from .limits import check_ports
from .pairing import Pairing
from .registers import BankRegisters, SlotRegisters
from .regmap import LOCKED, Flag, address_bits
from .slots import Intake, Order, Store
from .timing import Timing
from .tones import ToneRegisters


class Core(Block):
    """The detector: samples in and labels out on AXI4-Stream.

    Coefficients come from a host on AXI4-Lite; or, in a core with slots, from channels on a second stream.
    """

    clock_name = "aclk"
    reset_name = "aresetn"

    def __init__(self, formats: CoreFormats) -> None:
        check_ports(formats)
        self.formats = formats
        core = formats.core
        slot_bits = formats.key.width if core.slots else 0
        members = {
            "s_axis": In(axi.stream(formats.input.size, core.user_bits, slot_bits)),
            "m_axis": Out(axi.stream(formats.output.size, core.user_bits)),
            "s_axil": In(axi.lite(address_bits(formats))),
        }
        if core.slots:
            members["s_axis_h"] = In(axi.stream(formats.column.size, 0, slot_bits))
        super().__init__("core", members)

    def build(self) -> Module:
        m = Module()
        formats = self.formats
        core = self.formats.core
        timing = Timing(formats)
        queued = queued_layout(formats)
        bridge = attach(m, "axi_lite", axi.LiteBridge(address_bits(formats)))
        flow = Flow(
            timing.interval, timing.depth, queued.size, core.user_bits, core.lanes, in_ram=core.queue_ram
        )
        attach(m, "flow", flow)
        self.datapath = attach(m, "datapath", datapath(formats))
        self.vectors = self._paired_vectors(m) if core.paired else self.s_axis
        vectors = self.vectors
        accept = named(m, "accept", flow.tags.valid & flow.tags.ready)

        y = self._unpack_input(m)
        connect_coefficients = (
            self._with_slots if core.slots else self._with_tones if core.tones else self._with_banks
        )
        if core.tracks or core.tones:
            self.framing = attach(m, "framing", Framing(formats), accept=accept, tlast=vectors.tlast)
        admit = connect_coefficients(m, accept, y)
        if core.tracks:
            admit = self._with_tracking(m, accept, admit)
        if core.llr_scaling:
            m.d.comb += self.datapath.factor.eq(self.registers.factor)
        self._pack_output(m, queued(flow.beats.payload.result))

        wiring.connect(m, wiring.flipped(self.s_axil), bridge.axi)
        wiring.connect(m, bridge.bus, self.registers.bus)
        m.d.comb += [
            self.registers.accept.eq(self.s_axis.tvalid & self.s_axis.tready if core.paired else accept),
            self.registers.saturated.eq(self.datapath.saturated),
            flow.results.valid.eq(self.datapath.out_valid),
            flow.results.payload.eq(self.datapath.result),
            flow.tags.valid.eq(vectors.tvalid & admit),
            flow.tags.payload.last.eq(vectors.tlast),
            flow.tags.payload.user.eq(vectors.tuser),
            vectors.tready.eq(flow.tags.ready & admit),
            self.m_axis.tvalid.eq(flow.beats.valid),
            self.m_axis.tlast.eq(flow.beats.payload.tag.last),
            self.m_axis.tuser.eq(flow.beats.payload.tag.user),
            flow.beats.ready.eq(self.m_axis.tready),
        ]
        self._silence_in_reset(m)
        return m

    def _silence_in_reset(self, m: Module) -> None:
        """Hold every READY and VALID that the core drives low during a reset, which would forget the transfer.

        A register could not do that in a reset's first cycle, and a reset may have no other.
        """
        with m.If(ResetSignal()):
            for name, (signal, is_input) in self.ports().items():
                if not is_input and name.endswith(("ready", "valid")):
                    m.d.comb += Value.cast(signal).eq(0)

    def _paired_vectors(self, m: Module) -> Any:
        """The input stream, with each vector held until its slot is full."""
        pairing = Pairing(self.s_axis.signature.flip(), self.formats.input["release"].offset)
        self.pairing = attach(m, "pairing", pairing)
        wiring.connect(m, wiring.flipped(self.s_axis), pairing.offered)
        return pairing.paired

    def _unpack_input(self, m: Module) -> Value:
        """Give the datapath a beat's a-priori LLRs, and return its samples. Both lose the padding of their bytes."""
        words = self.formats.words
        beat = self.formats.input(self.vectors.tdata)
        priors = (llr[: words.llr_bits] for lane in beat.priors for layer in lane for llr in layer)
        m.d.comb += self.datapath.priors.eq(Cat(priors))
        samples = (sample for lane in rows(m, "lane", beat.y) for sample in lane)
        return named(m, "y", Cat(Cat(each.re[: words.y_bits], each.im[: words.y_bits]) for each in samples))

    def _pack_output(self, m: Module, queued: data.View) -> None:
        """TDATA has all labels first, and then each LLR in whole bytes."""
        formats = self.formats
        bits = self.formats.qam.bits
        result = formats.output(self.m_axis.tdata)
        m.d.comb += result.flags.eq(
            queued.flags | queued.locked * LOCKED if formats.core.tracks else queued.flags
        )
        if formats.core.equalised:
            m.d.comb += [result.symbols.eq(queued.symbols), result.variances.eq(queued.variances)]
        if formats.core.reports:
            m.d.comb += result.sinr.eq(queued.sinr)
            m.d.comb += [byte.eq(marks) for byte, marks in zip(result.marks, queued.marks, strict=True)]
        for lane, streams in enumerate(rows(m, "decisions", queued.decisions)):
            decisions = [each for stream in streams for each in stream]
            m.d.comb += result.labels[lane].eq(Cat(each[:bits] for each in decisions))
            if formats.core.soft:
                llrs = (llr for each in decisions for llr in formats.llrs_out(each[bits:]))
                spaced = (each for stream in result.llrs[lane] for layer in stream for each in layer)
                m.d.comb += [target.eq(llr) for target, llr in zip(spaced, llrs, strict=True)]

    def _serve(self, m: Module, coefficients: Block) -> None:
        """Connect each port at which the datapath reads coefficients."""
        for name in self.datapath.summary:
            m.d.comb += getattr(coefficients, f"{name}_key").eq(getattr(self.datapath, f"{name}_key"))
            m.d.comb += getattr(self.datapath, name).eq(Value.cast(getattr(coefficients, name)))

    def _with_banks(self, m: Module, accept: Signal, y: Value) -> Value | int:
        """Two banks that a host writes. Returns whether a beat may come in, which it always may."""
        registers = BankRegisters(self.formats, Timing(self.formats).drain)
        self.registers: Block = attach(m, "registers", registers, last=self.s_axis.tlast)
        self._serve(m, registers)
        m.d.comb += [
            self.datapath.valid.eq(accept),
            self.datapath.key.eq(registers.epoch),
            self.datapath.y.eq(y),
        ]
        return 1

    def _with_tones(self, m: Module, accept: Signal, y: Value) -> Value | int:
        """Coefficients for each tone, which a host writes. Returns whether a beat may come in, which it always may."""
        self.registers = attach(m, "registers", ToneRegisters(self.formats))
        self._serve(m, self.registers)
        m.d.comb += [
            self.datapath.valid.eq(accept),
            self.datapath.key.eq(self.framing.index),
            self.datapath.y.eq(y),
        ]
        return 1

    def _with_tracking(self, m: Module, accept: Signal, admit: Value | int) -> Value:
        """Connect the loops. Returns whether a beat may come in, of those that the storage would `admit`."""
        formats = self.formats
        path = self.datapath
        beat = formats.input(self.vectors.tdata)
        m.d.comb += [self.framing.restart.eq(beat.restart[0]), self.registers.holds.eq(path.holds)]
        for name, value in [("frame", Value.cast(self.framing.frame)), ("pilots", Value.cast(beat.pilots))]:
            held = flop(m, f"held_{name}", value, enable=accept) if formats.core.slots else value
            m.d.comb += Value.cast(getattr(path, name)).eq(held)
        for loop in formats.loops:
            m.d.comb += [
                getattr(self.framing, f"{loop}_free").eq(getattr(path, f"{loop}_free")),
                getattr(path, f"{loop}_loop_gain").eq(getattr(self.registers, f"{loop}_loop_gain")),
                Value.cast(getattr(self.registers, f"{loop}_phases")).eq(getattr(path, f"{loop}_phases")),
            ]
        return named(m, "admit_symbol", admit & self.framing.open)

    def _whitened(self, m: Module, intake: Intake, tick: Value, taken: Value) -> tuple[Value, data.View]:
        """Put interference rejection before the decomposer. Returns its turns, and the channels that it is given."""
        formats = self.formats
        packets = Interference(formats)
        attach(m, "interference", packets, tick=tick, waiting=intake.channels.valid, taken=taken)
        wiring.connect(m, wiring.flipped(self.s_axis_h), packets.port)
        wiring.connect(m, packets.columns, intake.columns)
        packet = {"vector": packets.vector, "loading": packets.loading}
        inverter = attach(m, "invert_covariance", invert_covariance(formats), valid=packets.period, **packet)
        inputs = {
            "channel": intake.channels.payload.channel,
            "renew": packets.renew,
            "weights": inverter.weights,
        }
        block = attach(m, "whiten", whiten(formats), valid=tick, **inputs)
        return block.out_valid, block.whitened

    def _with_slots(self, m: Module, accept: Signal, y: Value) -> Value:
        """The decomposer, and the slots that it writes. Returns whether a beat may come in."""
        formats = self.formats
        core = self.formats.core
        timing = Timing(self.formats)
        intake = attach(m, "intake", Intake(formats))
        channel = intake.channels.payload
        order = Order(core.slots, core.channel_cycles, timing.decomposition, timing.interval)
        waiting = self.pairing.granted if core.paired else intake.channels.valid
        attach(m, "order", order, waiting=waiting, waiting_slot=channel.slot)
        taken = named(m, "taken", order.tick & waiting)
        if core.whitening:
            valid, whitened = self._whitened(m, intake, order.tick, taken)
        else:
            valid, whitened = order.tick, channel.channel
            wiring.connect(m, wiring.flipped(self.s_axis_h), intake.columns)
        tables = attach(m, "decomposer", decomposer(formats), valid=valid, channel=Value.cast(whitened))
        store = Store(core.slots, core.channel_cycles, slot_tables(formats), self.datapath.summary)
        words = {f"new_{name}": getattr(tables, name) for name in tables.outputs}
        attach(m, "store", store, write=order.write, address=order.address, issue=order.issue, **words)
        self._serve(m, store)
        m.d.comb += [
            intake.open.eq(~store.clearing),
            intake.channels.ready.eq(taken),
            order.accept.eq(accept),
            order.slot.eq(self.vectors.tdest),
            self.datapath.valid.eq(order.issue),
            self.datapath.key.eq(order.key),
            self.datapath.y.eq(flop(m, "held_y", y, enable=accept)),
        ]
        if core.phases:
            phases = (each for lane in formats.input(self.vectors.tdata).phases for each in lane)
            angles = Cat(each[: formats.angle.width] for each in phases)
            m.d.comb += self.datapath.angles.eq(flop(m, "held_angles", angles, enable=accept))

        status = Cat(store.clearing, order.busy)
        if core.paired:
            pairing = self.pairing
            m.d.comb += [
                pairing.channel.eq(intake.channels.valid),
                pairing.channel_slot.eq(channel.slot),
                pairing.taken.eq(order.tick),
            ]
            status = Cat(status, pairing.vector_waits, pairing.channel_waits)
        self.registers = SlotRegisters(formats)
        unwritten = self.datapath.out_valid & (self.datapath.result.flags & Flag.UNWRITTEN).any()
        events = Cat(order.write, order.write & tables.singular, unwritten)
        attach(m, "registers", self.registers, status=status, events=events)
        return named(m, "admit", order.open & ~store.clearing)
