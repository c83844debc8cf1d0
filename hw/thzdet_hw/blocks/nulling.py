"""From received samples to the nulled ones that a search starts from: ``ȳ = R̊ F y``.

A complex product ``(a + jb)(c + jd)`` takes three multipliers: with ``k = a(c + d)``, it is
``k − d(a + b)`` and ``k + c(b − a)``. In integers that is exact.
"""

import math
import operator
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib.wiring import In, Out

from ..arithmetic import round_shift, saturate, times_constant
from ..block import Block
from ..formats import Formats, array
from ..pipeline import Complex, Pipeline, parts, tree_latency

_SUM_LEVELS = 2


def _operands(p: Pipeline, name: str, coefficient: Any, sample: Any) -> list[tuple[Any, Any]]:
    """The registered factors of the three products."""
    factors = [
        (coefficient.re, sample.re + sample.im),
        (coefficient.re + coefficient.im, sample.im),
        (coefficient.im - coefficient.re, sample.re),
    ]
    return [
        (p.register(f"{name}_c{k}", a), p.register(f"{name}_s{k}", b)) for k, (a, b) in enumerate(factors)
    ]


def _sum_of_products(p: Pipeline, coefficients: Any, samples: Any) -> list[Any]:
    """The sums of each of the three products, two cycles and a tree later."""
    operands = [
        _operands(p, f"tap{m}", *pair) for m, pair in enumerate(zip(coefficients, samples, strict=True))
    ]
    sums = []
    for k, factors in enumerate(zip(*operands, strict=True)):
        products = [p.register(f"product{k}_{m}", a * b) for m, (a, b) in enumerate(factors)]
        sums.append(p.tree(f"sum{k}_", products, operator.add, _SUM_LEVELS))
    return sums


def column_folds(formats: Formats) -> int:
    """A folded core has cycles to spare, so a row of F is summed over this many."""
    return math.gcd(formats.rx, formats.core.candidate_folds)


class Row(Block):
    """One row of the equaliser: the sum of f·y, scaled by its exponent, rounded and saturated.

    With column folds, the sum runs over successive cycles, and `first` starts it.
    """

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        columns = formats.rx // column_folds(formats)
        super().__init__(
            "row",
            {
                "first": In(int(column_folds(formats) > 1)),
                "y": In(array(formats.y, columns)),
                "f": In(array(formats.f, columns)),
                "exponent": In(formats.exponent),
                "z": Out(formats.sum),
                "saturated": Out(1),
            },
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        return 5 + tree_latency(formats.rx // column_folds(formats), _SUM_LEVELS)

    def build(self) -> Module:
        p, words = Pipeline(), self.formats.words
        sums = _sum_of_products(p, self.f, self.y)
        before = self.cycles(self.formats) - 3
        shape = signed(words.y_bits + words.f_bits + self.formats.rx.bit_length())
        total = Complex(*(Signal(shape, name=f"total_{part}", reset_less=True) for part in Complex._fields))
        first = p.delay("first", self.first, before) if len(self.first) else None
        for register, term in zip(total, [sums[0] - sums[1], sums[0] + sums[2]], strict=True):
            p.m.d.sync += register.eq(term if first is None else term + Mux(first, 0, register))

        # The shift that all exponents share is wiring, and only the rest needs a shifter.
        least = words.f_shift - words.max_exponent
        exponent = p.delay("exponent", self.exponent, before)
        more = Mux(exponent > words.max_exponent, 0, words.max_exponent - exponent)
        more = p.register("shift", more, range(words.max_exponent + 1))
        twice = p.register("twice", Complex(*(part.shift_right(least - 1) >> more for part in total)))
        z, over = saturate(
            p, "z", Complex(*(round_shift(part, 1) for part in twice)), self.formats.sum.size // 2
        )
        p.drive(self.z, p.register("rounded", z))
        p.drive(self.saturated, p.register("over", over))
        return p.m


class Equaliser(Block):
    """``z = F y``, for all rows of F or, in a folded core, for as many as there are PCDs."""

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        rows, columns = formats.tx // formats.core.root_folds, formats.rx // column_folds(formats)
        super().__init__(
            "equaliser",
            {
                "valid": In(1),
                "first": In(int(column_folds(formats) > 1)),
                "y": In(array(formats.y, columns)),
                "f": In(array(formats.f, rows, columns)),
                "exponent": In(array(formats.exponent, rows)),
                "out_valid": Out(1),
                "z": Out(array(formats.sum, rows)),
                "saturated": Out(1),
            },
        )

    cycles = staticmethod(Row.cycles)

    def build(self) -> Module:
        p = Pipeline()
        rows = [
            p.add(f"row{n}", Row(self.formats), first=self.first, y=self.y, f=f, exponent=self.exponent[n])
            for n, f in enumerate(self.f)
        ]
        p.drive(self.z, [row.z for row in rows])
        p.drive(self.saturated, Cat(row.saturated for row in rows).any())
        p.drive(self.out_valid, p.valid("busy", self.valid, self.cycles(self.formats))[-1])
        return p.m


class Bias(Block):
    """What `assd` adds to the distance for each level l of the root's axes: ``2 l gamma - alpha l^2``."""

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        inputs = {
            "z": array(formats.z, formats.tx),
            "g": array(formats.g, formats.tx - 1),
            "alpha": array(formats.alpha, 2),
        }
        super().__init__(
            "bias", {name: In(shape) for name, shape in inputs.items()} | {"bias": Out(formats.bias)}
        )

    @staticmethod
    def _summing(formats: Formats) -> int:
        return 2 + tree_latency(max(formats.tx - 1, 1), _SUM_LEVELS)

    @staticmethod
    def cycles(formats: Formats) -> int:
        return 3 + Bias._summing(formats) + tree_latency(formats.qam.side, _SUM_LEVELS)

    def build(self) -> Module:
        p, words, qam, summed = Pipeline(), self.formats.words, self.formats.qam, self._summing(self.formats)
        drop, bits = words.z_frac - words.bias_z_frac, qam.axis_bits + 2 + words.bias_z_frac
        *above, root = (
            p.wire(
                f"z{n}",
                saturate(p, f"z{n}", Complex(z.re.shift_right(drop), z.im.shift_right(drop)), bits)[0],
            )
            for n, z in enumerate(self.z)
        )
        sums = _sum_of_products(p, self.g, above) if above else [0, 0, 0]
        weight, root = p.register("weight", self.alpha[1]), p.register("root", root)
        own = p.delay("own", Complex(weight * root.re, weight * root.im), summed - 1)
        gamma = p.register("gamma", Complex(own.re + sums[0] - sums[1], own.im + sums[0] + sums[2]))
        alpha = p.delay("alpha", self.alpha[0], summed)
        curves = {
            size: p.register(f"curve{size}", times_constant(alpha, size * size))
            for size in range(1, qam.side, 2)
        }
        for axis, part in enumerate(gamma[: qam.axes]):
            terms = []
            for index, level in enumerate(qam.levels.tolist()):
                slope = times_constant(part, 2 * abs(level))
                term = (slope if level > 0 else -slope) - curves[abs(level)].shift_left(words.bias_z_frac)
                terms.append(p.register(f"term{axis}_{index}", term.shift_right(words.bias_shift)))
            peak, top = (
                p.tree(f"peak{axis}_", terms, lambda a, b: Mux(a < b, b, a), _SUM_LEVELS),
                (1 << words.bias_range) - 1,
            )
            for index, term in enumerate(terms):
                name = f"{axis}_{index}"
                drop = p.wire(
                    f"drop{name}", peak - p.delay(f"term{name}", term, tree_latency(qam.side, _SUM_LEVELS))
                )
                left = Mux(drop[words.bias_range :].any(), 0, top - drop)
                p.drive(self.bias[axis][index], p.register(f"bias{name}", left, words.bias_range))
        return p.m


class Nulling(Block):
    """``ȳ = R̊ z`` for one root, which is the last layer: rounded down and saturated. For `assd`, its `Bias` too."""

    def __init__(self, formats: Formats) -> None:
        self.formats, more = formats, formats.augmented
        super().__init__(
            "nulling",
            {
                "valid": In(1),
                "z": In(array(formats.z, formats.tx)),
                "d": In(array(formats.d, formats.tx)),
                "b": In(array(formats.b, formats.tx - 1)),
                "g": In(array(formats.g, (formats.tx - 1) * more)),
                "alpha": In(array(formats.alpha, 2 * more)),
                "out_valid": Out(1),
                "y": Out(array(formats.ybar, formats.tx)),
                "bias": Out(formats.bias),
                "saturated": Out(1),
            },
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        return Bias.cycles(formats) if formats.augmented else 4

    def build(self) -> Module:
        p, words, root = Pipeline(), self.formats.words, self.formats.tx - 1
        over, cycles = Const(0), self.cycles(self.formats)
        for n in range(root + 1):
            d, z = p.register(f"d{n}", self.d[n]), p.register(f"z{n}", parts(self.z[n]))
            total = p.register(f"own{n}", Complex(d * z.re, d * z.im))
            if n < root:
                operands = _operands(p, f"layer{n}", self.b[n], self.z[root])
                k = [p.register(f"product{i}_{n}", a * b) for i, (a, b) in enumerate(operands)]
                total = Complex(total.re + k[0] - k[1], total.im + k[0] + k[2])
            total = p.register(f"total{n}", Complex(*(part.shift_right(words.z_frac) for part in total)))
            y, clipped = saturate(p, f"y{n}", total, words.ybar_bits)
            p.drive(self.y[n], p.delay(f"y{n}", y, cycles - 3))
            over |= clipped
        if self.formats.augmented:
            p.drive(
                self.bias, p.add("root_bias", Bias(self.formats), z=self.z, g=self.g, alpha=self.alpha).bias
            )
        p.drive(self.saturated, p.delay("over", over, cycles - 3))
        p.drive(self.out_valid, p.valid("busy", self.valid, cycles)[-1])
        return p.m
