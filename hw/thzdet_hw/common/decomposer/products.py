"""Products of the channel H with other matrices, on a few multipliers that all entries share.

A block here takes the whole of H as its input `columns`. In each turn it picks a *part* of one column, which has as
many entries as the block has multipliers for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...formats import Formats
from ...library import (
    Complex,
    Pipeline,
    Ports,
    Staged,
    adder_tree,
    array,
    choose,
    chunks,
    complex_of,
    earliest,
    mux,
    pipeline,
    register,
    running_sum,
    step,
)
from ...library.ram import parked
from ...library.shapes import ComplexLayout, FixedPoint
from ...library.sharing import share
from ...library.steps import ports_being_built
from ..products import gauss_factors, gauss_product
from .arithmetic import SHIFT, round_to, shift_to, timed_sum
from .multiply import fraction, product


def part_width(formats: Formats, columns: int) -> int:
    """The fewest entries that a part can have, if this many whole columns are to fit in a channel's time.

    If they cannot, there are several blocks, each of which must end its last column with the channel's time.
    """
    rx = formats.rx
    cycles = formats.core.channel_cycles
    widths = [width for width in range(1, rx + 1) if rx % width == 0]
    if fitting := [width for width in widths if columns * rx // width <= cycles]:
        return fitting[0]
    whole = [width for width in reversed(widths) if cycles % (rx // width) == 0]
    return min(whole, key=lambda width: width * math.ceil(columns * rx / width / cycles))


def waiting(formats: Formats, name: str, columns: Staged, stage: int) -> Staged:
    """A channel's columns, for use from this `stage`. With `whitening` there are two sets, so they wait in RAMs."""
    return parked(ports_being_built(), name, columns, stage) if formats.core.whitening else columns


def _part_of_column(io: Ports, formats: Formats, entry: ComplexLayout, width: int) -> Staged:
    """Declare the inputs `columns`, `column` and `part`, and give the `width` entries that they name."""
    parts = formats.rx // width
    columns = io.input("columns", array(entry, formats.tx, formats.rx))
    picked = register(choose(io.input("column", range(formats.tx)), columns))
    part = io.input("part", range(parts))
    return register(choose(part, chunks(picked, parts)), name="entries") if parts > 1 else picked


def _sum_of_products(
    formats: Formats,
    pairs: Sequence[tuple[Complex, Complex]],
    first: Staged,
    shape: ComplexLayout,
    *,
    conjugate_x: bool,
    conjugate_y: bool = False,
) -> Complex:
    """``Σ x·y`` over these pairs, and over the turns since `first` was set, if that has a bit."""
    factors = [
        gauss_factors(x, y, conjugate_x=conjugate_x, conjugate_y=conjugate_y, add=timed_sum) for x, y in pairs
    ]
    k = [adder_tree(product(formats, a, b) for a, b in each) for each in zip(*factors, strict=True)]
    term = register(gauss_product(k, conjugate_y=conjugate_y), shape)
    return running_sum(term, first, shape) if first.width else term


def scale_to(formats: Formats, value: Complex, factor: Staged, shape: ComplexLayout) -> Complex:
    """A complex value times a real one, rounded to this shape and saturated."""
    return round_to(value.each(lambda part: product(formats, part, factor)), shape)


def dot_with_column(
    io: Ports, formats: Formats, entry: ComplexLayout, width: int, *, conjugate: bool
) -> Complex:
    """The body of a block for `dot_products`: a vector, or its `conjugate`, times a column of H. It is exact.

    It declares the inputs that `dot_products` drives. The vector's entries have the shape `entry`.
    """
    vector = io.input("vector", array(entry, width))
    first = io.input("first", int(width < formats.rx))
    pairs = list(zip(vector, _part_of_column(io, formats, formats.y, width), strict=True))
    shape = complex_of(entry.part.width + formats.words.y_bits + formats.rx.bit_length(), entry.part.frac)
    return _sum_of_products(formats, pairs, first, shape, conjugate_x=conjugate)


@dataclass(frozen=True, eq=False)
class Dot:
    """One job of `dot_products`."""

    vector: Sequence[Complex]
    column: Staged | int
    """Of H."""
    more: dict[str, Any]
    """The block's further inputs."""


def dot_products(block: Pipeline, columns: Staged, jobs: Sequence[Dot]) -> list[Complex]:
    """The output `entry` for each job, from the fewest copies of a block that was made with `dot_with_column`."""
    parts = len(jobs[0].vector) // block.inputs["vector"].shape.length
    turns = [
        {"vector": entries, "column": job.column, "part": part, "first": int(part == 0), **job.more}
        for job in jobs
        for part, entries in enumerate(chunks(list(job.vector), parts))
    ]
    assert columns.timeline
    found = share(block, columns.timeline.interval, turns, columns=columns)
    return [each.entry for each in found[parts - 1 :: parts]]


@dataclass(frozen=True)
class Weighing:
    """How `weigh` makes the weight of a column: a fraction times a `gain`, rounded to the shape `weight`."""

    gain: FixedPoint
    weight: ComplexLayout
    conjugate_all: bool
    """Whether every weight is conjugated. Otherwise each term says so for itself."""


@pipeline
def weigh(io: Ports, formats: Formats, width: int, how: Weighing) -> None:
    """A part of one row of the equaliser, as a weighted sum of H's conjugated columns: one term a turn.

    In:   entry, gain      the term's weight is their product
          conjugate        whether to conjugate the entry first
          first            set for a sum's first term
          shift            the right shift from the sum to the mantissas
          columns          all of H, or with whitening of G, of which column and part name some entries
    Out:  row              the mantissas of the sum so far
    """
    entry = io.input("entry", ComplexLayout(fraction(formats)))
    conjugate = io.input("conjugate", int(not how.conjugate_all))
    gain = io.input("gain", how.gain)
    shift = io.input("shift", SHIFT)
    first = io.input("first", 1)

    if conjugate.width:
        entry = register(
            Complex(entry.re, mux(conjugate, -entry.im, entry.im)), fraction(formats), name="turned"
        )
    weight = scale_to(formats, entry, gain, how.weight)
    column = formats.weighted
    bits = weight.re.width + column.part.width + formats.tx.bit_length()
    shape = complex_of(bits, weight.re.frac + column.part.frac)
    totals = [
        _sum_of_products(
            formats, [(weight, h)], first, shape, conjugate_x=how.conjugate_all, conjugate_y=True
        )
        for h in _part_of_column(io, formats, column, width)
    ]
    io.output(
        "row",
        [shift_to(each.floor(weight.re.frac), shift, formats.f) for each in totals],
        array(formats.f, width),
    )


@dataclass(frozen=True, eq=False)
class Term:
    """An `entry` of a matrix, which weighs the `column` of H that has this index."""

    entry: Complex
    column: Staged | int
    conjugate: bool = False


@dataclass(frozen=True, eq=False)
class Row:
    """A row of the equaliser: the sum of its `terms`, times a `gain`, and moved `shift` bits down."""

    terms: Sequence[Term]
    gain: Staged
    shift: Staged


@step
def equaliser_rows(
    formats: Formats, columns: Staged, rows: Sequence[Row], how: Weighing
) -> list[list[Complex]]:
    """The mantissas of these rows, from one `weigh`."""
    width = part_width(formats, sum(len(row.terms) for row in rows))
    turns = []
    last_turns = []
    for row in rows:
        for part in range(formats.rx // width):
            for index, term in enumerate(row.terms):
                flags = {"conjugate": int(term.conjugate), "first": int(index == 0), "part": part}
                turns.append(
                    {
                        "entry": term.entry,
                        "column": term.column,
                        "gain": row.gain,
                        "shift": row.shift,
                        **flags,
                    }
                )
            last_turns.append(len(turns) - 1)
    columns = waiting(formats, "weighted", columns, earliest([rows[0].gain, rows[0].shift]))
    found = share(weigh(formats, width, how), len(turns), turns, columns=columns)
    return chunks([entry for turn in last_turns for entry in found[turn].row], len(rows))
