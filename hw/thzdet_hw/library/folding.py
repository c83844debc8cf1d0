"""Helpers for hardware that is shared over several cycles."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Mux, Signal, Value

from .pipeline import Bundle, Pipeline, T


def count_phases(
    p: Pipeline, name: str, start: Value, outer: int, inner: int
) -> tuple[Signal, Signal, Signal]:
    """Two nested phases that run once from `start`, at which they are 0, and whether they are running."""
    slow, fast = Signal(range(outer), name=f"{name}_outer"), Signal(range(inner), name=f"{name}_inner")
    running = p.wire(f"{name}_running", start | Cat(fast, slow).any())
    with p.m.If(running):
        p.m.d.sync += fast.eq(Mux(fast == inner - 1, 0, fast + 1))
        with p.m.If(fast == inner - 1):
            p.m.d.sync += slow.eq(Mux(slow == outer - 1, 0, slow + 1))
    return slow, fast, running


def gather(p: Pipeline, name: str, values: list[Bundle], strobe: Value, count: int) -> list[Bundle]:
    """These values as they were at the last `count` strobes, oldest first; the newest is the present one."""
    history = [values]
    for age in range(1, count):
        history.insert(
            0, [p.register(f"{name}{age}_{k}", v, enable=strobe) for k, v in enumerate(history[0])]
        )
    return [value for group in history for value in group]


def split(values: Sequence[T], count: int) -> list[list[T]]:
    size = len(values) // count
    return [[values[start + k] for k in range(size)] for start in range(0, len(values), size)]
