"""Counters whose carries are short, so that no statistic sets a core's clock."""

import itertools
import operator

from amaranth.hdl import Cat, Mux, Signal, Value

from .pipeline import Pipeline, pairwise

_GROUP = 16  # bits that are counted in one cycle


def ones(p: Pipeline, name: str, bits: Value) -> Signal:
    """How many of these are set, a cycle later; or two, if they are many. Reset clears it."""
    terms = list(bits)
    if len(bits) > _GROUP:
        terms = [ones(p, f"{name}{k}", bits[k : k + _GROUP]) for k in range(0, len(bits), _GROUP)]
    total = Signal(range(len(bits) + 1), name=name)
    p.m.d.sync += total.eq(pairwise(operator.add, terms))
    return total


def count(p: Pipeline, total: Signal, more: Value, clear: Value | None = None, *, piece: int = 10) -> None:
    """Add `more` to `total` in every cycle. With a `clear` it stops at its greatest value; without, it wraps.

    The low part is a bit longer than `more`, so it never carries twice running. That leaves a cycle in which to
    find out how far its next carry will go.
    """
    name, low = total.name, len(more) + 1
    near = p.wire(f"{name}_low", total[:low] + more)
    edges = [*range(low, len(total), piece), len(total)]
    carries = [near[low]] + [
        near[low] & p.register(f"{name}_full{edge}", total[low:edge].all()) for edge in edges[1:]
    ]
    pieces = [
        (total[start:stop] + carry)[: stop - start]
        for (start, stop), carry in zip(itertools.pairwise(edges), carries, strict=False)
    ]
    after = Cat(near[:low], *pieces)
    p.m.d.sync += total.eq(
        after if clear is None else Mux(clear, 0, after | carries[-1].replicate(len(total)))
    )
