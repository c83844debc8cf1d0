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

from ..common.tables import WORD_BITS
from ..library.block import Block
from ..library.counting import count
from ..library.wires import by_index, flop
from .regmap import Commit

_NEAR_BITS = (
    3  # of the index of a word, which choose among its neighbours in the first cycle of reading it back
)


class Page(Block):
    """Some words of a table in both banks. They are in groups, one for each port that reads them.

    In:   write, write_index, write_data  a word for the shadow bank
          copy                            shadow goes to active
          fresh                           for each group, whether its beat is of the new epoch
          read_index                      a word of the shadow bank, to read back
    Out:  words                           a cycle later: a fresh group's from shadow, and the others from active
          read_data                       three cycles later
    """

    has_reset = False

    def __init__(self, sizes: Sequence[int], bits: int) -> None:
        self.sizes = sizes
        self.count = sum(sizes)
        members = {
            "write": In(1),
            "write_index": In(range(self.count)),
            "write_data": In(bits),
            "read_index": In(range(self.count)),
            "copy": In(1),
            "fresh": In(len(sizes)),
            "read_data": Out(bits),
            "words": Out(self.count * bits),
        }
        super().__init__(f"page_{'_'.join(map(str, sizes))}x{bits}", members)

    def build(self) -> Module:
        m = Module()
        bits = len(self.write_data)
        shadow = [
            flop(m, f"shadow{k}", self.write_data, enable=self.write & (self.write_index == k))
            for k in range(self.count)
        ]
        active = flop(m, "active", Cat(shadow), enable=self.copy)
        spans = itertools.pairwise([0, *itertools.accumulate(self.sizes)])
        chosen = Cat(
            Mux(fresh, Cat(shadow[start:stop]), active[start * bits : stop * bits])
            for fresh, (start, stop) in zip(self.fresh, spans, strict=True)
        )
        m.d.comb += self.words.eq(flop(m, "chosen", chosen))

        # The words lie wherever the datapath wants them, so reading one back takes its time.
        index = flop(m, "index", self.read_index)
        group = 1 << _NEAR_BITS
        near = [
            flop(m, f"near{k}", by_index(index, shadow[k : k + group])) for k in range(0, self.count, group)
        ]
        m.d.comb += self.read_data.eq(flop(m, "addressed", by_index(index[_NEAR_BITS:], near)))
        return m


class Swap(Block):
    """Decides each beat's epoch, and when the old bank is free.

    In:   accept, last    a beat is accepted, and ends its packet
          commit, when    COMMIT is written, with this value
          swap_at         the register SWAP_AT
    Out:  epoch           of the beat that is being accepted
          settled         the epoch whose coefficients are in the active bank
          copy            shadow goes to active, once the old epoch has drained
          pending, draining, late  the bits of STATUS
          beats           the register BEATS
    """

    def __init__(self, drain: int) -> None:
        self.drain = drain
        """For how many cycles after its acceptance a beat reads coefficients."""
        inputs = {
            "accept": In(1),
            "last": In(1),
            "commit": In(1),
            "when": In(Commit),
            "swap_at": In(WORD_BITS),
        }
        flags = {name: Out(1) for name in ["epoch", "settled", "copy", "pending", "draining", "late"]}
        super().__init__("swap", inputs | flags | {"beats": Out(WORD_BITS)})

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
                (self.when == Commit.AT_BEAT)
                & ((self.swap_at - self.beats)[WORD_BITS - 1] | reached & self.accept)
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
        count(m, self.beats, self.accept)
        with m.If(self.accept):
            m.d.sync += between_packets.eq(self.last)
            with m.If(due):
                m.d.sync += [current.eq(~current), armed.eq(Commit.CANCEL), left.eq(self.drain)]
        return m
