"""One path's children: cancel its symbols from a level's sample, and find the nearest points to what is left."""

from dataclasses import dataclass

import numpy as np

from thzdet_golden.families.tree.float_model import by_distance

from ....common.slicing import fold_offset, residual, square
from ....library import (
    Ports,
    Staged,
    array,
    cat,
    constant,
    invert_if,
    lookup,
    mux,
    pipeline,
    plus_or_minus,
    register,
    wire,
    within,
)
from ....library.shapes import FixedPoint
from ..formats import Formats
from .cancel import Row, cancel
from .shapes import Plan, cancelled, coefficients, less_multiple, path, point, signed_residuals

_SLOW_TABLE_BITS = 7


@dataclass(frozen=True, eq=False)
class _Choice:
    """One position on one axis."""

    position: Staged
    square: Staged
    """What it adds to the distance."""
    residual: Staged
    """Signed, and as coarse as the squarer took it."""


def _enumeration(formats: Formats, side: int) -> np.ndarray:
    """An axis's positions, nearest first, which is the Schnorr–Euchner order.

    The row is given by, from the lowest bit: whether the residual is positive, the slicer's bits, and the skip.
    """
    skip, place = np.divmod(np.arange(2 * side << formats.skip.width), 2 * side)
    skip = np.minimum(skip, formats.qam.axis_bits - 1)
    used = side >> skip
    # With d = 2, each odd value lies between a point and a boundary.
    return by_distance(place % (2 * used) * 2 + 1 - 2 * used, np.full(len(place), 2), side, skip)[0]


def _moved(nearest: Staged, d: Staged, place: Staged, known: Staged, moves: list[int]) -> Staged:
    """The residual of the position that lies `moves[place]` from the nearest.

    Of `place`, all but the residual's sign is `known` a stage sooner. A table as large as that of 256-QAM in all
    its orders is too slow to stand before the adder, so it is looked up then, for both signs.
    """
    if place.width < _SLOW_TABLE_BITS or any(abs(each) != 1 for each in moves):
        return less_multiple(nearest, d << 1, place, moves)
    upward = register([lookup(known, (int(each > 0) for each in moves[sign::2])) for sign in (0, 1)])
    return less_multiple(nearest, d << 1, mux(nearest < 0, *upward).wrap(1), [-1, 1])


def _nearest_first(
    formats: Formats, value: Staged, d: Staged, skip: Staged, side: int, count: int
) -> list[_Choice]:
    """The `count` positions that are nearest to `value`, on an axis of `side` positions.

    The slicer takes a multiple of d off toward zero once a bit, and the signs on the way are the nearest position.
    """
    qam = formats.qam
    bits: list[Staged] = []
    nearest = value
    for depth in range(qam.axis_bits if side > 1 else 0):
        upward = wire(nearest >= 0, name=f"upward{depth}")
        bits.insert(0, upward)
        folded = plus_or_minus(nearest, fold_offset(d, depth, skip, qam), upward)
        nearest = register(folded, value.shape, name=f"fold{depth}")
    place = wire(cat(nearest >= 0, bits, skip))
    order = _enumeration(formats, side)

    choices: list[_Choice] = []
    for rank in range(count):
        with within(f"choice{rank}"):
            left = nearest
            far = constant(0)
            if rank:  # a dead level has no second point, and a layer that skips bits has fewer
                left = _moved(nearest, d, place, cat(bits, skip), (order[:, rank] - order[:, 0]).tolist())
                far = wire((d == 0) | (skip > qam.axis_bits - rank.bit_length()))
            position = register(lookup(place, order[:, rank]))
            size = register(residual(left, formats, far))
            negative = register((left < 0) & ~far)
            squared = wire(square(size, formats))
        signed = cat(invert_if(size, negative), negative).with_frac(size.frac)
        if (
            rank and formats.core.kind.with_linear
        ):  # the linear estimate needs what is truly left on a dead level
            signed = mux(far, choices[0].residual, signed.wrap(choices[0].residual.shape))
        choices.append(_Choice(position, squared, signed))
    return choices


@pipeline
def branch(
    io: Ports, formats: Formats, children: tuple[tuple[int, int], ...], before: FixedPoint, after: FixedPoint
) -> None:
    """The children of one path, and their path metrics.

    Each axis is folded once a bit, which leaves its offset from the nearest position. Choice k of an axis is its
    k-th nearest position, with the size of its residual and that squared. A child is one choice on each axis.
    A choice is *far*, and costs the most, if there is no such position: where d is 0, or the layer has fewer.

    In:   value      the level's sample, without the path's symbols
          d, skip    the level's diagonal entry, and with slots the bits that its layer skips
          distance   the path's metric
    Out:  children   each one's decision on this level
          distances  each one's metric: distance + |value - d x|^2
    """
    io.name = f"branch_{len(children)}_{before.width}_{after.width}"
    qam = formats.qam
    value = io.input("value", cancelled(formats))
    d = io.input("d", formats.d)
    skip = io.input("skip", formats.skip)
    distance = io.input("distance", before)

    by_axis = []
    for axis, part, side, ranks in zip(
        ("re", "im"), value, qam.sides, zip(*children, strict=True), strict=True
    ):
        with within(axis):
            by_axis.append(_nearest_first(formats, part, d, skip, side, 1 + max(ranks)))
    decisions, distances = [], []
    for child, ranks in enumerate(children):
        choices = [each[rank] for each, rank in zip(by_axis, ranks, strict=True)]
        own = choices[0].square + choices[1].square
        distances.append(register(own + distance, after, name=f"metric_child{child}"))
        decisions.append(
            {
                "points": [[each.position for each in choices[: qam.axes]]],
                "residuals": [[each.residual for each in choices[: signed_residuals(formats).length]]],
                "saturated": own >= formats.largest_square,
            }
        )
    io.output("children", decisions, array(path(formats, 1), len(children)))
    io.output("distances", distances, array(after, len(children)))


@pipeline
def expand(io: Ports, formats: Formats, plan: Plan) -> None:
    """Cancels one path's symbols from a level's sample, and branches.

    In:   y                    the level's sample
          row, triples         its coefficients, and three times each b
          points, distance     the path's symbols, and its metric
    Out:  children, distances  as the branch block's
    """
    io.name = f"expand{plan.index}"
    before = formats.distance(plan.index)
    y = io.input("y", formats.ybar)
    row = io.input("row", coefficients(formats, plan.index))
    thrice = io.input("triples", Row.of_triangle(formats).triples(plan.index))
    points = io.input("points", array(point(formats), plan.index))
    distance = io.input("distance", before)

    value = cancel(formats, y, row.b, thrice, points)
    block = branch(formats, plan.children, before, formats.distance(plan.index + 1))
    for name, found in block(value=value, d=row.d, skip=row.skip, distance=distance).items():
        io.output(name, found)
