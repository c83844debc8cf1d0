"""Finds the OFDM symbols in the stream of beats, and holds one up if its loops are not ready for it."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from thzdet_golden.common.tracking import MOST_BEATS

from ..formats import Formats
from ..library.block import Block


class Framing(Block):
    """An OFDM symbol ends with TLAST, or when it has all its beats.

    A symbol may start only when the loops have finished with the one that lies their delay before it. With symbols of
    the usual length they always have.

    In:   accept, tlast  a beat is accepted, and has TLAST
          restart        it has that bit set. Only that of a symbol's first beat counts.
          LOOP_free      the engine has finished with a symbol, for each kind of loop
    Out:  index, frame   the place in its symbol of the beat that is being accepted
          open           a beat may be
    """

    def __init__(self, formats: Formats) -> None:
        core = formats.core
        self.beats = core.tones // core.lanes or MOST_BEATS
        self.delays = dict(zip(formats.loops, formats.declared.delays(), strict=False))
        members = {"accept": In(1), "tlast": In(1), "restart": In(1)}
        members |= {f"{name}_free": In(1) for name in self.delays}
        members |= {"index": Out(range(self.beats)), "frame": Out(formats.frame), "open": Out(1)}
        super().__init__("framing", members)

    def build(self) -> Module:
        m = Module()
        first = Signal(init=1)
        restarted = Signal()
        last = Signal()
        restart = Signal()
        m.d.comb += last.eq(self.tlast | (self.index == self.beats - 1))
        m.d.comb += restart.eq(Mux(first, self.restart, restarted))
        with m.If(self.accept):
            m.d.sync += [first.eq(last), restarted.eq(restart), self.index.eq(Mux(last, 0, self.index + 1))]
        if self.delays:
            m.d.comb += [self.frame.first.eq(first), self.frame.last.eq(last), self.frame.restart.eq(restart)]

        ready = []
        for name, delay in self.delays.items():
            unfinished = Signal(range(delay + 1), name=f"{name}_unfinished")
            m.d.sync += unfinished.eq(unfinished + (self.accept & last) - getattr(self, f"{name}_free"))
            ready.append(unfinished != delay)
        m.d.comb += self.open.eq(Cat(ready).all() if ready else 1)
        return m
