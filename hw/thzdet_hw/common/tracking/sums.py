"""What is gathered over the beats of an OFDM symbol. Each result holds for the symbol's last beat."""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth.hdl import ShapeLike
from amaranth.lib import data

from ...library import Complex, Staged, any_of, earliest, fixed, mux, register, total_of
from ...library.shapes import part_of
from ...library.state import carried
from ...library.values import Number
from ..slicing import magnitude

MARKS = data.StructLayout({"is_pilot": 1, "is_data": 1, "near": 1})
"""Of one layer's sample: whether it counts as a pilot or as data, and whether it lies near a point."""


def over_symbol(term: Number, first: Staged, shape: ShapeLike) -> Number:
    """A stage later, the sum of `term` over the beats since `first` was set."""
    if isinstance(term, Complex):
        return term.each(lambda part: over_symbol(part, first, part_of(shape)))
    return carried("sum", shape, earliest([term, first]), lambda before: before + term, clear=first).after


def _ever(flag: Staged, first: Staged) -> Staged:
    return carried("ever", 1, earliest([flag, first]), lambda before: before | flag, clear=first).after


def from_first_beat(value: Staged, first: Staged) -> Staged:
    """A stage later, the number that the symbol's first beat had."""
    return carried(
        "kept", value.shape, earliest([value, first]), lambda _: value, clear=first, when=first
    ).after


@dataclass(frozen=True, eq=False)
class Vote:
    """One layer's, on an OFDM symbol."""

    fits: Staged
    had_data: Staged


def vote(correlations: Sequence[Complex], marks: Sequence[Staged], first: Staged, most: int) -> Vote:
    """As the golden package's `votes`, from the tones of each beat. A symbol has at `most` so many."""

    def balance(hits: list[Staged], counted: list[Staged]) -> Staged:
        terms = [mux(counts, mux(hit, 1, -1), 0) for hit, counts in zip(hits, counted, strict=True)]
        return over_symbol(total_of(terms), first, fixed(most.bit_length() + 1))

    aligned = register([(magnitude(each.im) << 1) < each.re for each in correlations])
    is_pilot = [each.is_pilot for each in marks]
    is_data = [each.is_data for each in marks]
    by_pilots = balance(aligned, is_pilot)
    by_data = balance([each.near for each in marks], is_data)
    fits = register(mux(_ever(any_of(is_pilot), first), by_pilots >= 0, by_data >= 0))
    return Vote(fits, _ever(any_of(is_data), first))
