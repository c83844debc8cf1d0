"""The pairing of vectors and channels in a core with `paired` slots."""

from typing import ClassVar

from amaranth.hdl import Array, Cat, Module, Signal

from ..library.wires import attach, flop, named, pulse_line
from ..shell import axi
from ..shell.pairing import Pairing
from .slots import SlotOrder

_COUNT_BITS = 2
_PATIENCE = 3  # cycles for which a vector and a channel may both wait for one slot


class PairedOrder(SlotOrder):
    """Checks that a slot's k-th run of vectors reads its k-th channel. A run ends with the vector that releases it.

    The claims count transfers at each port on its own, and the prover decides when each happens. So they hold
    behind any FIFOs, register slices or clock crossings.
    """

    claims: ClassVar = {
        "seen": "a vector of a slot's k-th run reads, at every port, the k-th channel for that slot",
        "counted": "the channels and the runs of a slot are never so far apart that counting modulo 4 confuses them",
        "stuck": "a vector and a channel never wait for each other",
        "witness": "a vector can be accepted before its channel, and come to read it",
    }

    def __init__(self, cycles: int, latency: int, interval: int) -> None:
        super().__init__(cycles, latency, interval)
        self.release = Signal()
        self.free.append(self.release)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        order = self.order
        channels = self.intake.channels
        pairing = Pairing(axi.stream(1, 0, 1), release_at=0)
        offered = pairing.offered
        paired = pairing.paired
        attach(
            m,
            "pairing",
            pairing,
            channel=channels.valid,
            channel_slot=channels.payload.slot,
            taken=order.tick,
        )
        store, ready = self.subject(m, paired.tvalid, paired.tdest, pairing.granted)
        m.d.comb += [
            offered.tvalid.eq(self.valid),
            offered.tdest.eq(self.slot),
            offered.tdata.eq(self.release),
        ]
        m.d.comb += paired.tready.eq(ready)

        # What the two ports have seen: for each slot, its channels' bits by their number, and its finished runs.
        stream = self.intake.columns
        accept = named(m, "accept", offered.tvalid & offered.tready)
        sent = Array(Signal(_COUNT_BITS, name=f"sent{k}") for k in range(2))
        runs = Array(Signal(_COUNT_BITS, name=f"runs{k}") for k in range(2))
        bits = Signal(2 << _COUNT_BITS)
        with m.If(stream.tvalid & stream.tready & stream.tlast):
            place = Cat(sent[stream.tdest], stream.tdest)
            m.d.sync += bits.bit_select(place, 1).eq(self.intake.formats.column(stream.tdata).noise[0])
            m.d.sync += sent[stream.tdest].eq(sent[stream.tdest] + 1)
        with m.If(accept & self.release):
            m.d.sync += runs[self.slot].eq(runs[self.slot] + 1)
        leads = [
            Signal(range(-4, 4), name=f"lead{k}") for k in range(2)
        ]  # channels less runs, without wrapping
        for k, lead in enumerate(leads):
            arrives = stream.tvalid & stream.tready & stream.tlast & (stream.tdest == k)
            m.d.sync += lead.eq(lead + arrives - (accept & self.release & (self.slot == k)))

        # Follow one vector through the pairing's register and the order's, until it is issued.
        _, picked = self.follow(m, accept, 0)
        place = flop(m, "place", Cat(runs[self.slot], self.slot), enable=picked)
        early = flop(m, "early", sent[self.slot] == runs[self.slot], enable=picked)
        in_pairing = Signal()
        in_order = Signal()
        passes = in_pairing & paired.tvalid & paired.tready
        m.d.sync += [
            in_pairing.eq(picked | in_pairing & ~passes),
            in_order.eq(passes | in_order & ~order.issue),
        ]
        issued = named(m, "issued", in_order & order.issue)
        mine = flop(m, "mine", bits.bit_select(place, 1), enable=passes)
        since = pulse_line(m, "since", issued, 3 + order.channel_cycles)
        misread = (
            since[port.cycles[0]] & (getattr(store, name).bit != mine) for name, port in store.reads.items()
        )

        both_wait = pairing.vector_waits & channels.valid & (channels.payload.slot == paired.tdest)
        m.d.comb += [
            self.bad["seen"].eq(Cat(misread).any()),
            self.bad["counted"].eq(Cat((lead < -1) | (lead > 2) for lead in leads).any()),
            self.bad["stuck"].eq(pulse_line(m, "both_wait", both_wait, _PATIENCE).all()),
            self.bad["witness"].eq(issued & early & mine),
        ]
        return m
