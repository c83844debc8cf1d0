"""State that outlasts an item, such as a sum over an OFDM symbol or a loop's phase."""

from collections.abc import Callable
from typing import NamedTuple

from amaranth.hdl import Shape, ShapeLike, Signal

from .naming import Meaning, explain, fresh
from .selection import mux
from .staging import given, pulse, signal_at, timeline_of
from .values import Real, Staged, staged


class Carried(NamedTuple):
    """A register, as an item sees it."""

    before: Staged
    """At the item's stage."""
    after: Staged
    """A stage later."""


def carried(
    name: str,
    shape: ShapeLike,
    stage: int,
    update: Callable[[Staged], Staged],
    *,
    clear: Staged,
    when: Real = 1,
    hurried: bool = False,
) -> Carried:
    """A number that each item `update`s as it passes this `stage`, but only `when` that flag is set. Reset makes it 0.

    An item with `clear` set finds it at 0 too. Whatever the update reads must be there by that stage.
    If that is `hurried`, it reads a second register, which is cleared a stage ahead, and not through a multiplexer.
    """
    timeline = timeline_of(clear)
    m = timeline.m
    timeline.has_feedback = True
    held = explain(Signal(Shape.cast(shape), name=fresh(m, name)), Meaning(shape))
    working = Signal(Shape.cast(shape), name=fresh(m, f"{name}_working")) if hurried else held
    before = given(timeline, name, working, shape, stage)
    before = before if hurried else mux(clear, 0, before)
    after = signal_at(shape, update(before), stage)
    enable = signal_at(1, pulse(timeline, stage) & staged(when), stage)
    with m.If(enable):
        m.d.sync += [held.eq(after), working.eq(after)] if hurried else held.eq(after)
    if hurried:
        with m.If(signal_at(1, pulse(timeline, stage - 1) & staged(when) & clear, stage - 1)):
            m.d.sync += working.eq(0)
    return Carried(before, given(timeline, name, held, shape, stage + 1))
