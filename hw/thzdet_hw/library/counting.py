"""Counters whose carries are short, so that no statistic sets a core's clock."""

import itertools
import operator

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from .wires import balanced, flop, named

_GROUP = 16  # bits that are counted in one cycle


def ones(m: Module, name: str, bits: Value) -> Signal:
    """How many of these bits are set, a cycle later; or two, if they are many. Reset clears it."""
    terms = list(bits)
    if len(bits) > _GROUP:
        terms = [ones(m, f"{name}{k}", bits[k : k + _GROUP]) for k in range(0, len(bits), _GROUP)]
    total = Signal(range(len(bits) + 1), name=name)
    m.d.sync += total.eq(balanced(operator.add, terms))
    return total


def count(m: Module, total: Signal, more: Value, clear: Value | None = None, *, piece: int = 10) -> None:
    """Add `more` to `total` in every cycle. With a `clear` it stops at its greatest value; without, it wraps.

    The low part is a bit longer than `more`, so it never carries twice running. That leaves a cycle in which to
    find out how far its next carry will go, among the parts of `piece` bits above it.
    """
    low = len(more) + 1
    low_sum = named(m, f"{total.name}_low", total[:low] + more)
    edges = [*range(low, len(total), piece), len(total)]
    full = [flop(m, f"{total.name}_full{edge}", total[low:edge].all()) for edge in edges[1:]]
    carries = [low_sum[low], *(low_sum[low] & each for each in full)]
    pieces = [
        (total[start:stop] + carry)[: stop - start]
        for (start, stop), carry in zip(itertools.pairwise(edges), carries, strict=False)
    ]
    after = Cat(low_sum[:low], *pieces)
    m.d.sync += total.eq(after if clear is None else Mux(clear, 0, after | carries[-1].replicate(len(total))))
