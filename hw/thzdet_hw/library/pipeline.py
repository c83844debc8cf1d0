# amaranth: UnusedElaboratable=no
"""Blocks that are written as functions. Their ports, latency and delays are what the function comes to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

from amaranth.hdl import Module, Shape, ShapeLike, Signal, Value
from amaranth.lib.wiring import In, Out

from .block import Block
from .naming import fresh, name_at, origin
from .shapes import width_of
from .staging import earliest, given, leaves, signal_at, timeline_of, wire
from .steps import building
from .timeline import Timeline

P = ParamSpec("P")
S = TypeVar("S")


class Terminal(NamedTuple):
    """One port of a pipeline, and when it holds an item's value: for `lasts` cycles from `stage`."""

    shape: ShapeLike
    stage: int
    lasts: int


class _Result(NamedTuple):
    bundle: Any
    shape: ShapeLike
    lasts: int
    aligned: bool


class Ports:
    """What a pipeline's function declares its ports with. It may also set the module's `name`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.valid = Signal(name="")
        """Set as an item starts. The block has it as a port, and a reset with it, only if its logic uses it."""
        self.timeline = Timeline(Module(), self.valid)
        """That of its inputs. Its `m` is the module, for any logic in plain Amaranth."""
        self.phases = 1
        """The cycles over which one item goes in. `count_phases` sets it."""
        self.inputs: dict[str, Terminal] = {}
        self.outputs: dict[str, Terminal] = {}
        self.signals: dict[str, Value] = {}
        self.latency = 0
        self.memories: list[tuple[int, int]] = []
        """The depth and the width of each RAM in which values are `ram.parked`."""
        self._results: dict[str, _Result] = {}
        self._marks_results = False

    def every(self, interval: int, *, periodic: bool = False) -> None:
        """Say, before any input, that items come at most every `interval` cycles; or exactly, if `periodic`."""
        if self.inputs or self.phases > 1:
            raise ValueError("call `every` before any input, and not in a block that counts phases")
        self.timeline = Timeline(self.timeline.m, self.valid, interval, periodic=periodic)

    def input(self, name: str, shape: ShapeLike, *, stage: int = 0, lasts: int | None = None) -> Any:
        """An input, which is due at `stage` and must hold for `lasts` cycles, or else for the whole interval.

        One that is needed late can be due late, such as at ``stage=total.stage``. Its delay is then the parent's, who
        may have it for nothing.
        """
        self._check_new(name)
        lasts = lasts or self.timeline.interval
        self.inputs[name] = Terminal(shape, stage, max(lasts, self.phases))
        self.signals[name] = Signal(Shape.cast(shape), name="")
        return given(self.timeline, name, self.signals[name], shape, stage, lasts)

    def output(
        self, name: str, bundle: Any, shape: ShapeLike = None, *, lasts: int = 1, aligned: bool = True
    ) -> None:
        """An output of this `shape`, or of the value's own, which holds for `lasts` cycles.

        `aligned` outputs leave together, and the last of them to be ready sets the latency. Others leave when ready.
        The latency is at least 1, so a block without a register gets one. A number that is too wide is wrapped.
        """
        self._check_new(name)
        if shape is None and not hasattr(bundle, "shape"):
            raise TypeError(f"the output {name} is a {type(bundle).__name__}; give its shape too")
        shape = bundle.shape if shape is None else shape
        ready = wire(bundle, name=f"{name}_out") if width_of(shape) else bundle
        self._results[name] = _Result(ready, shape, lasts, aligned)

    def _check_new(self, name: str) -> None:
        if name in self.inputs or name in self._results:
            raise ValueError(f"{self.name} has two ports named {name}; rename one")

    def mark_results(self) -> None:
        """Give the block an `out_valid`, which is `valid` a latency later."""
        self._marks_results = True

    def finish(self) -> None:
        """Time the outputs. In a folded block they are those of the last phase."""
        ready = {
            name: earliest(each.bundle, each.lasts)
            for name, each in self._results.items()
            if width_of(each.shape)
        }
        together = max([1, *(stage for name, stage in ready.items() if self._results[name].aligned)])
        self.latency = together + self.phases - 1
        if self._marks_results:
            self.output(
                "out_valid", given(self.timeline, "done", self.timeline.pulse(self.latency), 1, together)
            )
        for name, (bundle, shape, lasts, aligned) in self._results.items():
            stage = together if aligned else max(ready.get(name, 0), 0)
            self.signals[name] = signal_at(shape, bundle, stage, lasts)
            self.outputs[name] = Terminal(shape, stage + self.phases - 1, lasts)


@dataclass(eq=False)
class _Trace:
    """One run of a pipeline's function. Its module can be used once."""

    io: Ports
    summary: Any
    used: bool = False


def _trace(function: Callable[..., Any], arguments: tuple, keywords: tuple) -> _Trace:
    io = Ports(function.__name__.strip("_"))
    with building(io):
        summary = function(io, *arguments, **dict(keywords))
        io.finish()
    return _Trace(io, summary)


_first_trace = lru_cache(maxsize=1024)(
    _trace
)  # the thousands of copies of a layer need the ports of just one


class Outputs(dict[str, Any]):
    """A block's outputs, as attributes or by name."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the block has no output {name!r}, only {', '.join(self)}")
        return self[name]


class Pipeline(Block, Generic[S]):
    """A block that `pipeline` made. Calling it on values adds a copy to their pipeline, and gives its outputs.

    `inputs` and `outputs` have each port's timing, and `latency` is the stage of the aligned outputs.
    Items must be `interval` cycles apart. `summary` is whatever its function returned.
    """

    def __init__(self, function: Callable[..., S], arguments: tuple, keywords: tuple) -> None:
        self._trace = _first_trace(function, arguments, keywords)
        self._is_placed = False
        io = self._trace.io
        self.__doc__ = function.__doc__
        self.inputs = io.inputs
        self.outputs = io.outputs
        self.latency = io.latency
        self.memories = io.memories
        self.interval = max(io.timeline.interval, io.phases)
        self.summary: S = self._trace.summary
        self.has_reset = io.timeline.uses_start
        members = {"valid": In(1)} if self.has_reset else {}
        members |= {name: In(port.shape) for name, port in io.inputs.items()}
        members |= {name: Out(port.shape) for name, port in io.outputs.items()}
        super().__init__(io.name, members)

    @property
    def definition(self) -> object:
        return self.recipe[1][0]

    def stage_of(self, port: str) -> int | None:
        terminal = self.inputs.get(port) or self.outputs.get(port)
        return terminal.stage if terminal else None

    @property
    def is_feed_forward(self) -> bool:
        """Whether it takes new inputs in every cycle, and its outputs follow from those alone."""
        io = self._trace.io
        return io.timeline.interval == 1 and not io.timeline.has_feedback

    def build(self) -> Module:
        trace = _trace(*self.recipe[1]) if self._trace.used else self._trace
        trace.used = True
        io = trace.io
        m = trace.io.timeline.m
        if self.has_reset:
            m.d.comb += io.valid.eq(self.valid)
        m.d.comb += [io.signals[name].eq(getattr(self, name)) for name in io.inputs]
        m.d.comb += [Value.cast(getattr(self, name)).eq(io.signals[name]) for name in io.outputs]
        return m

    def connected(self, inputs: dict[str, Any]) -> dict[str, Any]:
        """Of these inputs, those whose ports have any bits. All such ports must be among them, and no stranger."""
        wanted = [name for name, port in self.inputs.items() if width_of(port.shape)]
        if unknown := inputs.keys() - self.inputs.keys():
            raise TypeError(f"{self.module} has no input {min(unknown)}; it has {', '.join(wanted)}")
        if missing := [name for name in wanted if name not in inputs]:
            raise TypeError(f"{self.module} also needs {', '.join(missing)}")
        return {name: inputs[name] for name in wanted}

    def earliest_start(self, **inputs: Any) -> int:
        """The first stage at which it can start on these inputs, which may be just some of its own."""
        ports = [(self.inputs[name], bundle) for name, bundle in inputs.items()]
        return max([0, *(earliest(x, port.lasts) - port.stage for port, x in ports if width_of(port.shape))])

    def __call__(self, **inputs: Any) -> Outputs:
        """Add a copy that starts as soon as its inputs allow, and delay the earlier ones to meet it.

        As at an output, a number that is too wide for its port is wrapped.
        """
        return self.start_at(0, inputs)

    def start_at(self, stage: int, inputs: dict[str, Any]) -> Outputs:
        """The same, but the copy starts no sooner than this stage."""
        timeline = timeline_of(inputs)
        inputs = self.connected(inputs)
        if self.interval > timeline.interval:
            raise ValueError(
                f"{self.module} takes an item every {self.interval} cycles; say `every` in its parent"
            )
        start = max(self.earliest_start(**inputs), stage)
        copy = Pipeline(*self.recipe[1]) if self._is_placed else self
        self._is_placed = True
        function = self.recipe[1][0].__name__.strip("_")
        is_numbered = self.module.removeprefix(function).isdigit()  # as level2 is; sizes would only clutter
        label = fresh(timeline.m, name_at(origin(), self.module if is_numbered else function))
        timeline.m.submodules[f"u_{label}"] = copy
        timeline.has_feedback |= not self.is_feed_forward
        if self.has_reset:
            timeline.m.d.comb += copy.valid.eq(timeline.pulse(start))

        steady = timeline.interval  # for how long all inputs hold, and so the outputs of a feed-forward block
        for name, bundle in inputs.items():
            shape, stage, lasts = self.inputs[name]
            signal = signal_at(shape, bundle, start + stage, lasts)
            holds = 1
            timeline.m.d.comb += Value.cast(getattr(copy, name)).eq(signal)
            if timeline.interval > 1 and self.is_feed_forward:
                holds = min(x.at(start + stage).lasts for x in leaves(bundle))
            steady = min(steady, holds)
        return Outputs(
            (
                name,
                given(
                    timeline, f"{label}_{name}", getattr(copy, name), shape, start + stage, max(lasts, steady)
                ),
            )
            for name, (shape, stage, lasts) in self.outputs.items()
        )


def pipeline(function: Callable[Concatenate[Ports, P], S]) -> Callable[P, Pipeline[S]]:
    """Turn a function that declares ports on its first argument into one that makes a block from the others.

    Those must be hashable. The function's name and docstring become the Verilog module's.
    """

    @wraps(function)
    def make(*arguments: P.args, **keywords: P.kwargs) -> Pipeline[S]:
        return Pipeline(function, arguments, tuple(keywords.items()))

    return make
