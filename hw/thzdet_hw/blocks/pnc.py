"""Punctured nulling and cancellation. With R̊ punctured, no layer waits for another."""

import operator

from amaranth.hdl import Cat, Const, Module, Value, signed
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array
from ..library.arithmetic import (
    exceeds,
    fold_step,
    label_of,
    lesser,
    magnitude,
    residual,
    slice_label,
    square,
    times_constant,
    times_point,
)
from ..library.block import Block
from ..library.pipeline import Complex, Pipeline, parts, tree_latency

_SUM_LEVELS = 2


def _cancel(y: View, product: View, turn: int) -> Complex:
    """``y − j^turn · product``."""
    re, im = (product.im, product.re) if turn % 2 else (product.re, product.im)
    return Complex(y.re + re if turn in (1, 2) else y.re - re, y.im + im if turn in (2, 3) else y.im - im)


def energy(p: Pipeline, value: Complex, formats: Formats, far: Complex | None = None) -> Value:
    """The squared magnitude of a residual, two cycles later. A part that is `far` saturates."""
    pairs = zip(p.wire("left", value), far or (0, 0), strict=True)
    coarse = p.register("residual", Complex(*(residual(part, formats, flag) for part, flag in pairs)))
    squares = square(p, "square_re", coarse.re) + square(p, "square_im", coarse.im)
    return p.register("energy", squares, formats.distance(1))


def column_times(p: Pipeline, name: str, d: Value, b: View, label: Value, formats: Formats) -> list[Complex]:
    """R̊'s last column times a candidate for the root, a cycle later."""
    column = [*map(parts, b), Complex(d[len(d) - 1], None)]
    shape = signed(formats.product.size // 2)
    return [
        p.register(f"{name}{n}", times_point(p, f"{name}{n}", r, label, formats.qam), shape)
        for n, r in enumerate(column)
    ]


class Layer(Block):
    """Cancels the root from one layer, slices it, and squares what is left.

    Folds each axis once a bit, so it needs no divider; the signs met on the way are the Gray bits.
    A stage has one adder, which is what 100 MHz allows on a full FPGA.
    """

    has_reset = False

    def __init__(self, formats: Formats, turn: int, labels: bool) -> None:
        self.formats, self.turn = formats, turn
        super().__init__(
            f"layer_turn{turn}" + ("" if labels else "_distance"),
            {
                "y": In(formats.ybar),
                "product": In(formats.product),
                "d": In(formats.d),
                "skip": In(formats.skip),
                "costs": In(formats.costs),
                "label": Out(formats.label if labels else 0),
                "distance": Out(formats.distance(1)),
            },
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        return formats.qam.axis_bits + (4 if formats.core.priors else 2)

    def build(self) -> Module:
        p, qam = Pipeline(), self.formats.qam
        value, d = _cancel(self.y, self.product, self.turn), self.d
        words, far = self.formats.words, Complex(Const(0), Const(0))
        skip = self.skip
        signs: list[list[Value]] = [[] for _ in range(qam.axes)]
        for depth in range(qam.axis_bits):
            value, far, d = (
                p.register(f"folded{depth}", value),
                p.register(f"far{depth}", far),
                p.register(f"d{depth}", d),
            )
            skip = p.register(f"skip{depth}", skip)
            left = self.cycles(self.formats) - depth - 1
            # Beyond this, a value is outside the constellation by more than a residual can hold, whatever d is.
            # One `far` bit then stands for its high bits, which makes the adders after it narrow.
            outermost = ((1 << qam.axis_bits - depth) - 1) * ((1 << len(d)) - 1)
            bits = (outermost + (1 << words.residual_bits + words.residual_shift)).bit_length()
            folded, flags = list(value), list(far)
            for axis, part in enumerate(value[: qam.axes]):
                if len(self.label):
                    signs[axis].append(p.delay(f"sign{axis}_{depth}", part[-1] & ~far[axis], left))
                folded[axis] = magnitude(part, bits) - fold_step(d, depth, skip, qam)
                flags[axis] |= exceeds(part, bits)
            value, far = Complex(*folded), Complex(*flags)
        p.drive(self.distance, self._cheapest(p) if len(self.costs) else energy(p, value, self.formats, far))
        if len(self.label):
            p.drive(self.label, label_of(signs, p.delay("skip", skip, left)))
        return p.m

    def _cheapest(self, p: Pipeline) -> Value:
        """With a-priori costs the nearest level need not be the best, so each gets a squarer."""
        formats, qam = self.formats, self.formats.qam
        value, costs = (
            p.register("cancelled", _cancel(self.y, self.product, self.turn)),
            p.delay("costs", self.costs, 2),
        )
        multiples = {
            size: p.register(f"d_times{size}", times_constant(self.d, size)) for size in range(1, qam.side, 2)
        }

        def squared(name: str, left: Value) -> Value:
            return square(
                p,
                f"square{name}",
                p.register(f"residual{name}", residual(p.wire(f"left{name}", left), formats)),
            )

        axes = []
        for axis, part in enumerate(value[: qam.axes]):
            lefts = (
                part - multiples[level] if level > 0 else part + multiples[-level]
                for level in qam.levels.tolist()
            )
            totals = [
                p.register(f"total{axis}_{k}", squared(f"{axis}_{k}", left) + costs[axis][k])
                for k, left in enumerate(lefts)
            ]
            axes.append(p.tree(f"least{axis}_", totals, lesser, 1))
        if qam.axes == 1:
            axes.append(p.delay("square_im", squared("_im", value.im), self.cycles(formats) - 3))
        return p.register("energy", axes[0] + axes[1], formats.distance(1))


class PNC(Block):
    """Slices all layers above the root at once, and sums the distance.

    On its own it takes R̊'s column `b` and slices the root too. As part of a PCD it takes `product`, that
    column times a candidate, and turns it by `turn` right angles, so that c, jc, −c and −jc share one
    product; its `labels` then lack the root, and are left out if nobody needs them.
    There, the distance also gains `offset` for the root, and the layers' a-priori `costs`.
    """

    def __init__(self, formats: Formats, *, turn: int | None = None, labels: bool = True) -> None:
        self.formats, self.turn, n = formats, turn, formats.tx
        alone = turn is None
        super().__init__(
            "pnc" if alone else f"pnc_turn{turn}" + ("" if labels else "_distance"),
            {
                "valid": In(1),
                "y": In(array(formats.ybar, n)),
                "d": In(array(formats.d, n if alone else n - 1)),
                **(
                    {"b": In(array(formats.b, n - 1))}
                    if alone
                    else {"product": In(array(formats.product, n))}
                ),
                "skip": In(array(formats.skip, n)),
                "costs": In(array(formats.costs, 0 if alone else n - 1)),
                "offset": In(range(1 if alone else formats.largest_offset + 1)),
                "out_valid": Out(1),
                "labels": Out(array(formats.label, n if alone else (n - 1) * labels)),
                "distance": Out(formats.distance()),
                "clipped": Out(0 if alone else formats.clipped),
            },
        )

    @staticmethod
    def cycles(formats: Formats, alone: bool = True) -> int:
        return 2 * alone + Layer.cycles(formats) + tree_latency(formats.tx, _SUM_LEVELS)

    def build(self) -> Module:
        p, formats, root = Pipeline(), self.formats, self.formats.tx - 1
        latency, turn = self.cycles(formats, self.turn is None), self.turn or 0
        if self.turn is None:
            label = p.register(
                "root", slice_label(p, parts(self.y[root]), self.d[root], self.skip[root], formats.qam)
            )
            p.drive(self.labels[root], p.delay("root", label, latency - 1))
            d = p.register("diagonal", self.d)
            product = column_times(p, "product", d, p.register("column", self.b), label, formats)
            y, d = p.delay("y", self.y, 2), p.delay("diagonal", d, 1)
        else:
            y, d, product = self.y, self.d, self.product

        distances, skip = [], p.delay("skip", self.skip, 2 * (self.turn is None))
        for n in range(root):
            layer = Layer(formats, turn, len(self.labels) > 0)
            distances.append(
                p.add(f"layer{n}", layer, y=y[n], product=product[n], d=d[n], skip=skip[n]).distance
            )
            if len(self.costs):
                p.drive(layer.costs, self.costs[n])
            if len(self.labels):
                p.drive(
                    self.labels[n], p.delay(f"label{n}", layer.label, tree_latency(root + 1, _SUM_LEVELS))
                )
        own = energy(p, _cancel(y[root], product[root], turn), formats)
        if len(self.clipped):
            top = formats.words.largest_square
            over = [
                p.delay("own_over", own >= top, Layer.cycles(formats) - 2),
                *(each >= top for each in distances),
            ]
            p.drive(self.clipped, p.delay("over", Cat(over).any(), tree_latency(root + 1, _SUM_LEVELS)))
        if len(self.offset):
            own += p.delay("offset", self.offset, 2)
        distances.append(p.delay("energy", own, Layer.cycles(formats) - 2))
        p.drive(self.distance, p.tree("sum", distances, operator.add, _SUM_LEVELS))
        p.drive(self.out_valid, p.valid("busy", self.valid, latency)[-1])
        return p.m
