"""Where a value's bits come from: a signal that exists, or logic that is built once its stage is known.

Logic has no stage of its own until something uses it. ``a + b``, from two values of stage 0, is built in stage 3 if
it is only added to a value of stage 3. So registers and inputs are all that is ever delayed, and their delays are
shared. To *pin* logic is to build it in the earliest stage that it can be in, so that its result is delayed.
"""

from collections.abc import Callable

from amaranth.hdl import ShapeLike, Signal, Value

from .naming import Meaning, explain, fresh, name_at, origin
from .timeline import Timeline, Window
from .wires import named

ALWAYS = 1 << 30
"""A constant is there from this many stages before an item, until as many after."""


class Net:
    """A signal: an input, a register, or logic that was pinned. A constant has no `timeline`.

    Its `stage` may be later than the first at which its `source` holds.
    """

    def __init__(self, timeline: Timeline | None, source: Window, stage: int | None = None) -> None:
        self.timeline = timeline
        self.source = source
        self.name = source.name
        self.stage = source.stage if stage is None else stage

    def window(self, stage: int, lasts: int = 1) -> Window:
        """The signal, delayed if need be, that has the value for `lasts` cycles from `stage`."""
        return self.timeline.delayed(self.source, stage, lasts) if self.timeline else self.source

    def pinned(self, name: str) -> "Net":
        """Itself."""
        return self

    def add_reader(self) -> None:
        """A signal can have any number."""


class Expression:
    """A `function` of other nodes' Amaranth signals. Its `stage` is the earliest: that of its last operand.

    Amaranth repeats an expression's logic at each use, so one with several readers is given a signal. That is not
    worth it for mere `wiring` of one operand, whose readers then count as the operand's.
    """

    def __init__(
        self,
        function: Callable[..., Value],
        operands: list["Node"],
        shape: ShapeLike,
        *,
        wiring: bool = False,
    ) -> None:
        if len({each.timeline for each in operands if each.timeline}) > 1:
            raise ValueError(f"{operands[0].name} meets a value of another timeline; `retime` one of them")
        latest = max(operands, key=lambda each: each.stage)
        self.timeline: Timeline | None = latest.timeline
        self._origin = None if wiring else origin()
        self.name: str = name_at(self._origin) if self._origin else latest.name
        self.stage: int = latest.stage
        self._function = function
        self._shape = shape
        self._operands = operands
        self._wiring = wiring
        self._readers = 0
        self._built: dict[tuple[int, int], Window] = {}
        for each in operands:
            each.add_reader()

    def window(self, stage: int, lasts: int = 1) -> Window:
        """The logic, built on operands that hold for `lasts` cycles from `stage`."""
        if not self.timeline:
            stage = -ALWAYS
            lasts = 1
        if (stage, lasts) not in self._built:
            operands = [each.window(stage, lasts) for each in self._operands]
            signal = self._function(*(each.signal for each in operands))
            if self._origin and all(signal is not each.signal for each in operands):
                signal.src_loc = self._origin  # by which the Verilog names it
            end = min(each.end for each in operands)
            self._built[stage, lasts] = Window(self.name, signal, stage, end - stage, self._shape)
        built = self._built[stage, lasts]
        if self._readers > 1 and not self._wiring:
            self._give_signal(built, "")
        return built

    def pinned(self, name: str) -> Net:
        """The logic in its own stage, on a signal of this name."""
        built = self.window(self.stage)
        if self.timeline and (name or not self._wiring):
            built.name = fresh(self.timeline.m, name or built.name)
        self._give_signal(built, name and built.name)
        return Net(self.timeline, built)

    def add_reader(self) -> None:
        """Note that one more piece of logic uses it."""
        self._readers += 1
        if self._wiring and self._readers > 1:
            self._operands[0].add_reader()

    def _give_signal(self, built: Window, name: str) -> None:
        if self.timeline and len(built.signal) and not isinstance(built.signal, Signal):
            built.signal = explain(named(self.timeline.m, name, built.signal), Meaning(self._shape))


Node = Net | Expression
