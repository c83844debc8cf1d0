"""Pairs vectors with their channels, whatever the order in which the two ports bring them."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..library.block import Block
from ..library.wires import by_index, flop, named


def _decoded(m: Module, name: str, slot: Value, strobe: Value) -> Value:
    """A bit for each slot, of which only this one's follows `strobe`. Rows and columns share their decoders."""
    low = len(slot) // 2
    columns = named(m, f"{name}_columns", Cat(slot[:low] == k for k in range(1 << low)))
    return Cat(Mux(strobe & (slot[low:] == row), columns, 0) for row in range(1 << len(slot) - low))


class Pairing(Block):
    """Each slot is full or empty. A channel waits for an empty slot and fills it, and a vector waits for a full one.

    The vector that has its release bit set is its channel's last, and empties the slot. So a slot's k-th run of
    vectors passes after its k-th channel and before the next, which is the order that the rest of the core goes by.

    In:   offered                    AXI4-Stream: the vectors from outside. Bit release_at of TDATA is that bit.
          channel, channel_slot      a whole channel has come, for this slot; set until it is taken
          taken                      the decomposer takes a granted channel
    Out:  paired                     the same vectors, each held until its slot is full
          granted                    that channel has filled its slot, and may be taken
          vector_waits, channel_waits
    """

    def __init__(self, vectors: wiring.Signature, release_at: int) -> None:
        self.release_at = release_at
        members = {"offered": In(vectors), "paired": Out(vectors)}
        members |= {"channel": In(1), "channel_slot": In(vectors.members["tdest"].shape), "taken": In(1)}
        members |= {"granted": Out(1), "vector_waits": Out(1), "channel_waits": Out(1)}
        super().__init__("pairing", members)

    def build(self) -> Module:
        m = Module()
        offered = self.offered
        paired = self.paired
        full = Signal(1 << len(self.channel_slot))

        filling = Signal()  # in the first cycle of a grant
        grant = named(m, "grant", self.channel & ~self.granted & ~by_index(self.channel_slot, [*full]))
        m.d.sync += [filling.eq(grant), self.granted.eq(grant | self.granted & ~self.taken)]

        emptying = named(m, "emptying", paired.tvalid & paired.tready & paired.tdata[self.release_at])
        filled = _decoded(m, "filled", self.channel_slot, filling)
        m.d.sync += full.eq((full | filled) & ~_decoded(m, "emptied", paired.tdest, emptying))

        # One vector is held, with whether its slot is full. Both of this cycle's changes count for the next vector.
        held = Signal()
        may_pass = Signal()
        with m.If(offered.tready):
            stays_full = by_index(offered.tdest, [*full]) & ~(emptying & (paired.tdest == offered.tdest))
            m.d.sync += may_pass.eq(stays_full | filling & (self.channel_slot == offered.tdest))
            m.d.sync += held.eq(offered.tvalid)
        with m.Elif(filling & (self.channel_slot == paired.tdest)):
            m.d.sync += may_pass.eq(1)
        for name in sorted(offered.signature.members.keys() - {"tvalid", "tready"}):
            kept = flop(m, f"held_{name}", getattr(offered, name), enable=offered.tready)
            m.d.comb += getattr(paired, name).eq(kept)
        m.d.comb += [
            paired.tvalid.eq(held & may_pass),
            offered.tready.eq(paired.tready & ~self.vector_waits),
            self.vector_waits.eq(held & ~may_pass),
        ]
        m.d.sync += self.channel_waits.eq(self.channel & ~self.granted & ~grant)
        return m
