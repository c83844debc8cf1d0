"""Delays: how a signal that is right in some cycles is made right in later ones.

With an item in every cycle, a delay is a chain of registers. With a longer interval each register holds its item for
all of it, so fewer are needed. A long delay is then a *belt*: a shift register that cuts an item into `interval`
pieces, and moves them along one place a cycle. It has as many flip-flops as the registers that it replaces, but
needs no multiplexers to hold them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from amaranth.hdl import Cat, Module, Mux, ShapeLike, Signal, Value

from .block import WIDEST
from .naming import Meaning, explain
from .wires import flop, named, pulse_line

_FLIP_FLOP, _MULTIPLEXER = 2, 1  # their relative areas
_MOST_PADDING = 1.5  # a belt's flip-flops over an item's bits, if the pieces are to be whole bits


@dataclass(eq=False)
class Window:
    """A signal that has an item's value for `lasts` cycles from its `stage`."""

    name: str
    signal: Value
    stage: int
    lasts: int
    shape: ShapeLike = None
    copies: dict[int, "Window"] = field(default_factory=dict, repr=False)
    """The delays that have been made of it, by their stage. Later requests share them."""
    belt: list[Signal] = field(default_factory=list, repr=False)
    """The register that cuts it up, and then the rest of its belt."""

    @property
    def end(self) -> int:
        """The first stage at which the value is gone."""
        return self.stage + self.lasts

    def descendants(self) -> Iterator["Window"]:
        """Its copies, and theirs."""
        for each in self.copies.values():
            yield each
            yield from each.descendants()


class Timeline:
    """The stages of the items that go through some logic in the module `m`.

    `start` is set in the cycle of an item's stage 0, and then not again for `interval` cycles. If it is `periodic`,
    it comes exactly that often, item or no item. A module may have several timelines.
    """

    def __init__(
        self, m: Module, start: Value | None = None, interval: int = 1, *, periodic: bool = False
    ) -> None:
        self.m = m
        self.interval = interval
        self.periodic = periodic
        self.uses_start = False
        """Whether any logic has asked for a `pulse`."""
        self.has_feedback = False
        """Whether any result depends on earlier cycles' inputs as well as on its own item's."""
        self._pulses = [start]

    def pulse(self, stage: int) -> Value:
        """Set while an item is at this stage. Reset clears it."""
        self.uses_start = True
        if self.periodic:
            stage %= self.interval
        while len(self._pulses) <= stage:
            self._pulses.append(pulse_line(self.m, f"pulse{len(self._pulses)}", self._pulses[-1], 1)[-1])
        return self._pulses[stage]

    def delayed(self, source: Window, stage: int, lasts: int = 1) -> Window:
        """`source`, or a copy of it, that has its value for `lasts` cycles from `stage`."""
        if source.stage <= stage and stage + lasts <= source.end:
            return source
        if stage <= source.stage or lasts > self.interval:
            raise ValueError(
                f"{source.name} comes at stage {source.stage}, and cannot hold for {lasts} from {stage}"
            )
        if not len(source.signal):
            return Window(source.name, source.signal, stage, self.interval)
        if self._belt_pays(source, stage, lasts):  # start from the latest register that has it anyway
            held = [each for each in source.descendants() if each.lasts > 1 and each.stage <= stage]
            source = max([source, *held], key=lambda each: each.stage)
        if self._belt_pays(source, stage, lasts):  # a value that must last needs a register after its belt
            source = self._belt_tap(source, stage if lasts == 1 else stage - 1)
        while stage + lasts > source.end:
            source = self._copy(source, min(stage, source.end))
        return source

    def _copy(self, source: Window, stage: int) -> Window:
        """A register that takes the value in the cycle before `stage`, and keeps it for an interval."""
        if stage not in source.copies:
            follows = stage == source.stage + 1 and source.lasts >= self.interval  # and so need not hold
            enable = None if follows else self.pulse(stage - 1)
            signal = flop(self.m, f"{source.name}_at{stage}", source.signal, enable=enable)
            explain(signal, Meaning(source.shape, stage))
            source.copies[stage] = Window(source.name, signal, stage, self.interval, source.shape)
        return source.copies[stage]

    def _belt_pays(self, source: Window, stage: int, lasts: int) -> bool:
        """Whether a belt takes no more area than registers would, give or take a multiplexer."""
        wait = stage - source.end
        bits = len(source.signal)
        padded = -(-bits // self.interval) * self.interval
        if self.interval == 1 or wait < 2 * self.interval or padded >= _MOST_PADDING * bits:
            return False
        holder = _FLIP_FLOP + _MULTIPLEXER
        belt = holder + _FLIP_FLOP * wait / self.interval + holder * (lasts > 1)
        registers = holder * -(-(wait + lasts) // self.interval)
        return belt <= registers + _MULTIPLEXER

    def _belt_tap(self, source: Window, stage: int) -> Window:
        """The place on the source's belt where all its pieces lie side by side at `stage`, for that one cycle."""
        if stage in source.copies:
            return source.copies[stage]
        bits = len(source.signal)
        piece = -(-bits // self.interval)
        belt = source.belt
        if not belt:
            belt.append(
                Signal(-(-bits // piece) * piece, name=f"{source.name}_belt_at{source.end}", reset_less=True)
            )
            load = self.pulse(source.end - 1)
            self.m.d.sync += belt[0].eq(Mux(load, source.signal.as_unsigned(), belt[0].shift_left(piece)))
        travelled = (stage - source.end) * piece
        while (missing := travelled + len(belt[0]) - sum(map(len, belt))) > 0:
            longest = WIDEST // piece * piece
            belt.append(Signal(min(missing, longest), name=f"{source.name}_belt{stage}", reset_less=True))
            self.m.d.sync += belt[-1].eq(Cat(belt[-2][-piece:], belt[-1]))
        tap = named(self.m, f"{source.name}_at{stage}", Cat(belt)[travelled:], source.signal.shape())
        source.copies[stage] = Window(source.name, tap, stage, 1, source.shape)
        return source.copies[stage]
