"""Keeps what the loops have found until the OFDM symbol for which it is meant."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ...library.block import Block
from ...library.wires import by_one_hot, flop, named


class Waiting(Block):
    """A ring of words, one for each OFDM symbol of a loop's delay. It counts symbols, and not cycles.

    Symbol s reads its word as it starts, looks at it again when its errors are known, and then replaces it with that
    for symbol s + delay. For the first delay after a reset or a restart, the words count as 0.

    In:   start, start_anew  a symbol starts, and does so with a restart
          look, look_anew    the same, as it is done
          write, new         its result
    Out:  word               from the cycle after start, until the next
          used               in the cycle of look
    """

    def __init__(self, name: str, delay: int, bits: int) -> None:
        self.delay = delay
        strobes = {each: In(1) for each in ("start", "start_anew", "look", "look_anew", "write")}
        super().__init__(name, strobes | {"new": In(bits), "word": Out(bits), "used": Out(bits)})

    def _place(self, m: Module, name: str, step: Value) -> Signal:
        """A bit for each word. The one that is set moves on at each `step`."""
        place = Signal(self.delay, name=f"{name}_place", init=1)
        with m.If(step):
            m.d.sync += place.eq(place.rotate_left(1))
        return place

    def _read(self, m: Module, name: str, words: list[Signal], step: Value, anew: Value) -> Value:
        age = Signal(range(self.delay + 1), name=f"{name}_age")
        ripe = named(m, f"{name}_ripe", (age == self.delay) & ~anew)
        with m.If(step & ~ripe):
            m.d.sync += age.eq(Mux(anew, 1, age + 1))
        return by_one_hot(named(m, f"{name}_picks", Mux(ripe, self._place(m, name, step), 0)), words)

    def build(self) -> Module:
        m = Module()
        place = self._place(m, "write", self.write)
        words = [flop(m, f"word{k}", self.new, enable=self.write & place[k]) for k in range(self.delay)]
        due = self._read(m, "start", words, self.start, self.start_anew)
        m.d.comb += self.word.eq(flop(m, "held", due, enable=self.start))
        m.d.comb += self.used.eq(self._read(m, "look", words, self.look, self.look_anew))
        return m
