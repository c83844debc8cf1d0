"""Folding: one item goes through a pipeline as several *phases*, in successive cycles, and so needs less logic."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from amaranth.hdl import Cat, Module, Mux, ShapeLike, Signal, Value

from .pipeline import Ports
from .selection import mux
from .staging import Feedback, earliest, given, map_leaves, register, timeline_of
from .values import Number, Staged
from .wires import named

B = TypeVar("B")


def phase_counters(m: Module, name: str, start: Value, outer: int, inner: int) -> tuple[Signal, Signal]:
    """Two nested counts that run through once from `start`, and rest at 0. The `inner` one is the faster."""
    slow = Signal(range(outer), name=f"{name}_outer")
    fast = Signal(range(inner), name=f"{name}_inner")
    with m.If(named(m, f"{name}_running", start | Cat(fast, slow).any())):
        m.d.sync += fast.eq(Mux(fast == inner - 1, 0, fast + 1))
        with m.If(fast == inner - 1):
            m.d.sync += slow.eq(Mux(slow == outer - 1, 0, slow + 1))
    return slow, fast


def count_phases(io: Ports, outer: int, inner: int) -> tuple[Staged, Staged]:
    """Fold a block into ``outer · inner`` phases, and give the two counts at stage 0. Call it before any input.

    The block's inputs then hold through all phases, and its outputs are those of the last.
    """
    timeline = io.timeline
    if timeline.interval > 1 or io.inputs:
        raise ValueError(
            "count phases before any input, and without `every`: each phase goes through like an item"
        )
    io.phases = outer * inner
    timeline.has_feedback |= io.phases > 1
    counts: Sequence[Value] = [Cat(), Cat()]
    if io.phases > 1:
        counts = phase_counters(timeline.m, "phase", timeline.pulse(0), outer, inner)
    return given(timeline, "outer", counts[0], range(outer)), given(
        timeline, "inner", counts[1], range(inner)
    )


def chunks(values: Any, count: int) -> list[Any]:
    """A list, or a value that is an array, cut into `count` runs of equal length."""
    size = len(values) // count
    return [values[start : start + size] for start in range(0, len(values), size)]


def _recur(update: Callable[[B], B], like: B, stage: int, name: str) -> tuple[B, B]:
    """Registers, shaped `like` a bundle, that take an `update` of themselves in every cycle.

    Returns what they hold before the update of an item at `stage`, and what they hold after it.
    """
    timeline = timeline_of(like)
    loops: dict[str, Feedback] = {}

    def opened(path: str, value: Staged) -> Staged:
        loops[path] = Feedback(timeline, name + path, value.shape, stage)
        return loops[path].value

    before = map_leaves(opened, like)
    after = register(map_leaves(lambda _, new, old: new.wrap(old.shape), update(before), before), name=name)
    map_leaves(lambda path, value: loops[path].close(value, 1), after)
    return before, after


def running_sum(term: Number, first: Staged, shape: ShapeLike) -> Number:
    """A stage later, the sum of `term` over the phases since `first` was set, wrapped to `shape`."""

    def added(total: Number) -> Number:
        return term + map_leaves(lambda _, part: mux(first, 0, part), total)

    return _recur(added, term.wrap(shape), earliest([term, first]), "total")[1]


def running_best(better: Callable[[B, B], B], value: B, first: Staged) -> B:
    """A stage later, the best `value` of the phases since `first` was set. `better` is given the earlier first."""
    return _recur(
        lambda best: mux(first, value, better(best, value)), value, earliest([value, first]), "best"
    )[1]


def gather(values: list[B], strobe: Staged, count: int) -> list[B]:
    """`values` as they were in each of the last `count` phases in which `strobe` was set, the oldest first.

    The newest are the present ones, so the result is for a phase that has the strobe itself.
    """
    history = [values]
    for _ in range(count - 1):
        newer = history[0]
        stage = earliest([newer, strobe])
        history.insert(0, _recur(lambda old, new=newer: mux(strobe, new, old), newer, stage, "earlier")[0])  # type: ignore[misc]
    return [value for group in history for value in group]
