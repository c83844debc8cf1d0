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
) -> Carried:
    """A number that each item `update`s as it passes this `stage`, but only `when` that flag is set. Reset makes it 0.

    An item with `clear` set finds it at 0 too. Whatever the update reads must be there by that stage.
    """
    timeline = timeline_of(clear)
    m = timeline.m
    timeline.has_feedback = True
    held = explain(Signal(Shape.cast(shape), name=fresh(m, name)), Meaning(shape))
    before = mux(clear, 0, given(timeline, name, held, shape, stage))
    after = signal_at(shape, update(before), stage)
    enable = signal_at(1, pulse(timeline, stage) & staged(when), stage)
    with m.If(enable):
        m.d.sync += held.eq(after)
    return Carried(before, given(timeline, name, held, shape, stage + 1))
