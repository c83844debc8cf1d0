"""One path's children: cancel its symbols from a level's sample, and find the nearest points to what is left."""

import operator
from functools import partial

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from thzdet_golden.detectors.tree import by_distance

from ...formats import Formats, array, complex_of
from ...library.arithmetic import (
    clip,
    fold_step,
    less_multiple,
    lookup,
    plus_or_minus,
    reaches,
    residual,
    square,
)
from ...library.block import Block
from ...library.pipeline import Complex, pairwise, parts
from ...library.stages import Staged, Stages
from .shapes import Plan, distance, path, point, value_bits

_TERMS = 6  # that one stage adds up


def _total(values: list[Complex]) -> Complex:
    return Complex(*(pairwise(operator.add, list(column)) for column in zip(*values, strict=True)))


class Taps(Block):
    """`y`, if it has one, less the sum of b times a point, `latency` cycles later.

    A coordinate is a sum of digits ±1 and ±3 in base four, and two bits of its position choose each.
    """

    has_reset = False

    def __init__(self, formats: Formats, count: int, first: bool) -> None:
        self.formats, qam, words = formats, formats.qam, formats.words
        self.latency = self.cycles(formats)
        reach = (count * qam.axes * (qam.side - 1) << words.r_bits - 1) + (first << words.ybar_bits - 1)
        super().__init__(
            f"taps_{count}" + "_first" * first,
            {
                "y": In(array(formats.ybar, int(first))),
                "b": In(array(formats.b, count)),
                "triples": In(array(complex_of(words.r_bits + 2), count * (qam.side > 2))),
                "points": In(array(point(formats), count)),
                "rest": Out(complex_of(reach.bit_length() + 1)),
            },
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        """An FPGA has flip-flops to spare, and slow wires: there the terms get a register."""
        return 1 + (formats.target == "fpga")

    @staticmethod
    def most(formats: Formats) -> int:
        return max(_TERMS // (formats.qam.axes * -(-formats.qam.axis_bits // 2)), 1)

    def _terms(self, k: int, part: str, axis: int, negated: bool) -> list[tuple[Value, Value, int]]:
        """One part of b[k] times a coordinate, as (size, whether it is negative, weight in bits)."""
        position, terms = self.points[k][axis], []
        for low in range(0, len(position), 2):
            digit, size = position[low : low + 2], self.b[k][part]
            if len(digit) == 2:
                size = Mux(digit[0] == digit[1], self.triples[k][part], size)
            terms.append((size, digit[-1] if negated else ~digit[-1], low))
        return terms

    def build(self) -> Module:
        p, axes = Stages(), self.formats.qam.axes
        products = {"re": [("re", 0, True), ("im", 1, False)], "im": [("im", 0, True), ("re", 1, True)]}
        for name, factors in products.items():
            # Each term goes in with its sign bit flipped, so that none needs extending.
            terms, offset = [y[name] for y in self.y], 0
            for k in range(len(self.b)):
                for size, negative, weight in (each for f in factors[:axes] for each in self._terms(k, *f)):
                    top = 1 << len(size) - 1
                    biased = size.as_unsigned() ^ top ^ negative.replicate(len(size))
                    terms.append(Cat(negative.replicate(weight), biased))
                    terms.append(negative)
                    offset += top << weight
            terms = p.delay(f"terms_{name}", terms, self.latency - 1)
            total = pairwise(operator.add, [*terms, Const(-offset)])
            p.drive(self.rest[name], p.register(f"total_{name}", total, self.rest[name].shape()))
        return p.m


class Branch(Block):
    """The `children` of a path whose sample is `value`, with their distances.

    The slicer takes a multiple of d off toward zero once a bit, and the signs on the way are the position.
    """

    has_reset = False

    def __init__(self, plan: Plan) -> None:
        self.formats, self.ranks, formats = plan.formats, plan.children, plan.formats
        self.latency, count = self.cycles(formats), len(plan.children)
        before, after = distance(formats, plan.index), distance(formats, plan.index + 1)
        super().__init__(
            f"branch_{count}_{before.width}_{after.width}",
            {
                "value": In(complex_of(value_bits(formats))),
                "d": In(formats.d),
                "skip": In(formats.skip),
                "distance": In(before),
                "children": Out(array(path(formats, 1), count)),
                "distances": Out(array(after, count)),
            },
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        return formats.qam.axis_bits + 2

    def _slice(
        self, p: Stages, value: Staged, d: Staged, skip: Staged, side: int
    ) -> tuple[list[Staged], Staged]:
        """The bits of the nearest position, lowest first, and its residual."""
        name, qam, bits = value.name, self.formats.qam, list[Staged]()

        def toward_zero(depth: int, value: Value, d: Value, skip: Value) -> Value:
            return plus_or_minus(value, fold_step(d, depth, skip, qam), ~value[-1])

        for depth in range(qam.axis_bits if side > 1 else 0):
            bits.insert(0, p.logic(f"{name}_up{depth}", lambda value: ~value[-1], value))
            value = p.step(
                f"{name}_left{depth}", partial(toward_zero, depth), value, d, skip, shape=value.value.shape()
            )
        return bits, value

    def _order(self, side: int) -> np.ndarray:
        """An axis's positions, nearest first, by a skip, the slicer's bits, and whether the residual is positive."""
        skip, place = np.divmod(np.arange(2 * side << self.formats.skip.width), 2 * side)
        skip = np.minimum(skip, self.formats.qam.axis_bits - 1)
        used = side >> skip
        return by_distance(place % (2 * used) * 2 + 1 - 2 * used, np.full(len(place), 2), side, skip)[0]

    def _axis(self, p: Stages, axis: int, d: Staged, skip: Staged) -> list[tuple[Staged, Staged, Staged]]:
        """For each rank, nearest first: its position, its residual's magnitude, and whether that is negative."""
        formats, side = self.formats, self.formats.qam.sides[axis]
        bits, nearest = self._slice(p, p.given(f"axis{axis}", parts(self.value)[axis]), d, skip, side)
        place, order = (
            p.logic(f"place{axis}", lambda left, *rest: Cat(~left[-1], rest), nearest, bits, skip),
            self._order(side),
        )
        spacing = p.logic(
            f"spacing{axis}", lambda d: d.shift_left(1), p.given("d", p.at(d, nearest.stage), nearest.stage)
        )

        def ranked(rank: int) -> tuple[Staged, Staged, Staged]:
            name, steps = f"{axis}_{rank}", (order[:, rank] - order[:, 0]).tolist()
            left, far, most = nearest, p.constant(0), formats.qam.axis_bits - rank.bit_length()
            if rank:
                left = p.logic(
                    f"left{name}",
                    partial(less_multiple, p, f"steps{name}", factors=steps),
                    nearest,
                    spacing,
                    place,
                )
                far = p.logic(
                    f"far{name}",
                    lambda d, skip: (d == 0) | (skip > most if reaches(skip, most + 1) else 0),
                    d,
                    skip,
                )
            return (
                p.step(
                    f"position{name}",
                    partial(lookup, p, f"order{name}", entries=order[:, rank].tolist()),
                    place,
                ),
                p.step(f"size{name}", lambda left, far: residual(left, formats, far), left, far),
                p.step(f"below{name}", lambda left, far: left[-1] & ~far, left, far),
            )

        return [ranked(rank) for rank in range(1 + max(child[axis] for child in self.ranks))]

    def build(self) -> Module:
        p, formats, axes = Stages(), self.formats, self.formats.qam.axes
        d, before = p.given("d", self.d), p.given("distance", self.distance)
        skip = p.given("skip", self.skip)
        ranked = [self._axis(p, axis, d, skip) for axis in (0, 1)]
        squares = [
            [
                p.logic(f"energy{axis}_{k}", partial(square, p, f"square{axis}_{k}"), size)
                for k, (_, size, _) in enumerate(each)
            ]
            for axis, each in enumerate(ranked)
        ]
        for k, ranks in enumerate(self.ranks):
            child, both = self.children[k], [squares[axis][rank] for axis, rank in enumerate(ranks)]
            own = p.logic(f"own{k}", operator.add, *both)
            total = p.step(f"total{k}", operator.add, own, before, shape=self.distances[k].shape())
            p.output(self.distances[k], total, self.latency)
            if len(child.clipped):
                over = p.step(f"clipped{k}", lambda own: own >= formats.words.largest_square, own)
                p.output(child.clipped, over, self.latency)
            for axis, rank in enumerate(ranks[:axes]):
                position, size, below = ranked[axis][rank]
                p.output(child.points[0][axis], position, self.latency)
                if formats.core.soft:
                    size, below = p.at([size, below], self.latency)
                    p.drive(child.left[0][axis], Cat(size ^ below.replicate(len(size)), below))
        return p.m


class Expand(Block):
    """Cancels a path's `points` from a level's sample, and branches."""

    has_reset = False

    def __init__(self, plan: Plan) -> None:
        self.plan, self.latency, formats = plan, self.cycles(plan), plan.formats
        count = len(plan.children)
        super().__init__(
            f"expand{plan.index}",
            {
                "y": In(formats.ybar),
                "row": In(plan.coefficients),
                "triples": In(plan.triples),
                "points": In(array(point(formats), plan.index)),
                "distance": In(distance(formats, plan.index)),
                "children": Out(array(path(formats, 1), count)),
                "distances": Out(array(distance(formats, plan.index + 1), count)),
            },
        )

    @staticmethod
    def cycles(plan: Plan) -> int:
        sums, stages = -(-plan.index // Taps.most(plan.formats)), Taps.cycles(plan.formats) * (plan.index > 0)
        while sums > 1:
            sums, stages = -(-sums // _TERMS), stages + 1
        return stages + Branch.cycles(plan.formats)

    def build(self) -> Module:
        p, formats, most = Stages(), self.plan.formats, Taps.most(self.plan.formats)
        y, sums = p.given("y", self.y), []
        for first in range(0, self.plan.index, most):
            tables = {"b": self.row.b, "triples": self.triples, "points": self.points}
            inputs = {name: p.given(name, list(each)[first : first + most]) for name, each in tables.items()}
            taps = Taps(formats, min(most, self.plan.index - first), not first)
            sums.append(p.call(f"taps{first // most}", taps, y=[y] * (not first), **inputs)["rest"])
        sums = [p.given(each.name, parts(each.value), each.stage) for each in sums or [y]]
        while len(sums) > 1:
            groups = [sums[k : k + _TERMS] for k in range(0, len(sums), _TERMS)]
            sums = [p.step(f"sum{each[0].stage}_{k}", _total, each) for k, each in enumerate(groups)]
        value = p.logic(
            "value", lambda total: Complex(*(clip(part, value_bits(formats)) for part in total)), sums[0]
        )
        d, before = p.given("d", self.row.d), p.given("distance", self.distance)
        found = p.call(
            "branch",
            Branch(self.plan),
            value=value,
            d=d,
            skip=p.given("skip", self.row.skip),
            distance=before,
        )
        for name in ("children", "distances"):
            p.output(getattr(self, name), found[name], self.latency)
        return p.m
