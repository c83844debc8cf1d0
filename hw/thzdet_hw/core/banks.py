"""The double buffer that changes channel between two beats.

The host writes the *shadow* bank. Every beat carries an epoch bit, which flips at the beat that a commit
names. Beats of the new epoch read the shadow bank while older ones still read the *active* bank; once those
are through, shadow is copied to active and the host may write again. So a change needs no bubble, and only
the registers that differ need be written.
"""

import itertools
from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from ..library.block import Block
from ..library.counting import count
from ..library.pipeline import Pipeline, choose
from .regmap import Commit


class Page(Block):
    """Some words of a table, in groups of these `sizes`.

    A cycle later, `words` has the shadow bank's where a group is `fresh`, and the active's elsewhere.
    """

    has_reset = False

    def __init__(self, sizes: Sequence[int], bits: int) -> None:
        self.sizes, self.count = sizes, (words := sum(sizes))
        inputs = {
            "write": 1,
            "write_index": range(words),
            "write_data": bits,
            "read_index": range(words),
            "copy": 1,
            "fresh": len(sizes),
        }
        members = {name: In(shape) for name, shape in inputs.items()}
        super().__init__(
            f"page_{'_'.join(map(str, sizes))}x{bits}",
            members | {"read_data": Out(bits), "words": Out(words * bits)},
        )

    def build(self) -> Module:
        p = Pipeline()
        shadow = [
            p.register(f"shadow{k}", self.write_data, enable=self.write & (self.write_index == k))
            for k in range(self.count)
        ]
        active = p.register("active", Cat(shadow), enable=self.copy)
        spans, bits = itertools.pairwise([0, *itertools.accumulate(self.sizes)]), len(self.write_data)
        chosen = Cat(
            Mux(fresh, Cat(shadow[start:stop]), active[start * bits : stop * bits])
            for fresh, (start, stop) in zip(self.fresh, spans, strict=True)
        )
        p.drive(self.words, p.register("chosen", chosen))
        # The words lie wherever the datapath wants them, so reading one back takes its time.
        index = p.register("index", self.read_index)
        near = [p.register(f"near{k}", choose(index[:3], shadow[k : k + 8])) for k in range(0, self.count, 8)]
        p.drive(self.read_data, p.register("addressed", choose(index[3:], near)))
        return p.m


class Swap(Block):
    """Decides each beat's epoch, and when the old bank is free. The old epoch reads it for `drain` cycles."""

    def __init__(self, drain: int) -> None:
        self.drain = drain
        inputs = {"accept": 1, "last": 1, "commit": 1, "when": Commit, "swap_at": 32}
        outputs = {"epoch": 1, "settled": 1, "copy": 1, "pending": 1, "draining": 1, "late": 1, "beats": 32}
        members = {name: In(shape) for name, shape in inputs.items()}
        super().__init__("swap", members | {name: Out(shape) for name, shape in outputs.items()})

    def build(self) -> Module:
        m = Module()
        armed = Signal(Commit)
        current = Signal()
        between_packets = Signal(init=1)
        left = Signal(range(self.drain + 1))
        due = Signal()
        missed = Signal()
        reached = Signal()
        m.d.comb += [
            due.eq(
                (armed == Commit.NEXT_BEAT)
                | (armed == Commit.AT_BEAT) & reached
                | (armed == Commit.NEXT_PACKET) & between_packets
            ),
            reached.eq(self.beats == self.swap_at),
            missed.eq(
                (self.when == Commit.AT_BEAT) & ((self.swap_at - self.beats)[31] | reached & self.accept)
            ),
            self.epoch.eq(current ^ due),
            self.pending.eq(armed != Commit.CANCEL),
            self.draining.eq(current != self.settled),
        ]
        with m.If(self.commit):
            m.d.sync += [armed.eq(Mux(missed, Commit.NEXT_BEAT, self.when)), self.late.eq(missed)]
        m.d.sync += self.copy.eq(self.draining & (left == 1))
        with m.If(self.copy):
            m.d.sync += self.settled.eq(current)
        with m.Elif(self.draining):
            m.d.sync += left.eq(left - 1)
        count(Pipeline(m), self.beats, self.accept)
        with m.If(self.accept):
            m.d.sync += between_packets.eq(self.last)
            with m.If(due):
                m.d.sync += [current.eq(~current), armed.eq(Commit.CANCEL), left.eq(self.drain)]
        return m
