"""The pairing of vectors and channels in a core with `paired` slots."""

from typing import ClassVar

from amaranth.hdl import Cat, Module, Signal

from ..library.wires import attach, flop, named, pulse_line
from ..shell import axi
from ..shell.pairing import Pairing
from .slots import SlotOrder

_PATIENCE = 3  # cycles for which a vector and a channel may both wait for one slot


class PairedOrder(SlotOrder):
    """Checks that a slot's k-th run of vectors reads its k-th channel. A run ends with the vector that releases it.

    A channel is *granted* when the rest of the core first sees it, and a vector *passes* when that takes it. The first
    three claims add up to the whole: in one piece, the prover gives up on it. It decides when each transfer happens
    at either port, so they hold behind any FIFOs, register slices or clock crossings.
    """

    claims: ClassVar = {
        "once": "each channel is granted once and each vector passes once, unchanged and in their ports' orders",
        "counted": "a slot's k-th run of vectors passes after its k-th channel is granted, and before the next is",
        "seen": "a vector reads, at every port, the last channel granted for its slot before it passed",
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

        # What each port has taken in, and the core has yet to grant or pass.
        stream = self.intake.columns
        stored = named(m, "stored", stream.tvalid & stream.tready & stream.tlast)
        accept = named(m, "accept", offered.tvalid & offered.tready)
        grant = named(m, "grant", pairing.granted & ~flop(m, "was_granted", pairing.granted))
        passes = named(m, "passes", paired.tvalid & paired.tready)
        facts = Cat(self.intake.formats.column(stream.tdata).noise[0], stream.tdest)
        bit, channel_slot = flop(m, "channel", facts, enable=stored)
        release, slot = flop(m, "vector", Cat(self.release, self.slot), enable=accept)
        has_channel = Signal()
        has_vector = Signal()
        m.d.sync += [
            has_channel.eq(stored | has_channel & ~grant),
            has_vector.eq(accept | has_vector & ~passes),
        ]
        lost = stored & has_channel & ~grant | accept & has_vector & ~passes
        invented = grant & ~has_channel | passes & (~has_vector | (paired.tdest != slot))

        # For each slot, its last channel's bit; and its channels less its finished runs, which must be 0 or 1.
        latest = Signal(2)
        lead = Signal(2)
        with m.If(grant):
            m.d.sync += [latest.bit_select(channel_slot, 1).eq(bit), lead.bit_select(channel_slot, 1).eq(1)]
        with m.If(passes & release):
            m.d.sync += lead.bit_select(slot, 1).eq(0)
        miscounted = grant & lead.bit_select(channel_slot, 1) | passes & ~lead.bit_select(slot, 1)

        # Follow one vector from its passing, until it has read every port.
        _, picked = self.follow(m, passes, 0)
        mine = flop(m, "mine", latest.bit_select(slot, 1), enable=picked)
        waited = Signal()
        m.d.sync += waited.eq(pairing.vector_waits | waited & ~passes)
        had_waited = flop(m, "had_waited", waited, enable=picked)
        held = Signal()
        m.d.sync += held.eq(picked | held & ~order.issue)
        since = pulse_line(m, "since", held & order.issue, 3 + order.channel_cycles)
        misread = (
            since[port.cycles[0]] & (getattr(store, name).bit != mine) for name, port in store.reads.items()
        )

        both_wait = pairing.vector_waits & channels.valid & (channels.payload.slot == paired.tdest)
        m.d.comb += [
            self.bad["seen"].eq(Cat(misread).any()),
            self.bad["once"].eq(lost | invented),
            self.bad["counted"].eq(miscounted),
            self.bad["stuck"].eq(pulse_line(m, "both_wait", both_wait, _PATIENCE).all()),
            self.bad["witness"].eq(since[0] & had_waited & mine),
        ]
        return m
