"""Unpunctured nulling and cancellation: the baseline that shows what puncturing saves. No core uses it."""

from amaranth.hdl import Cat, Module, signed
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array, complex_of
from ..library.arithmetic import slice_label, times_point
from ..library.block import Block
from ..library.pipeline import Complex, Pipeline, parts
from .pnc import energy


def _running(formats: Formats) -> int:
    """Bits of a partly cancelled sample. It wraps, which costs nothing and never happens on a real channel."""
    return formats.words.ybar_bits + 2


class Tap(Block):
    """One entry of R above the diagonal: `rest` is y less b times a symbol, a cycle later."""

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats, sample = formats, complex_of(_running(formats))
        super().__init__(
            "tap", {"y": In(sample), "b": In(formats.b), "label": In(formats.label), "rest": Out(sample)}
        )

    def build(self) -> Module:
        p = Pipeline()
        product = times_point(p, "product", parts(self.b), self.label, self.formats.qam)
        product, y = (
            p.register("product", product, signed(self.formats.product.size // 2)),
            p.register("y_q", self.y),
        )
        p.drive(self.rest, Complex(y.re - product.re, y.im - product.im))
        return p.m


class NC(Block):
    """Back-substitution: each layer waits two cycles for the decision below it.

    `b` is R above the diagonal, column by column. Unlike the other blocks, this reads d[n]
    `skew(n)` cycles after the vector, and column n one cycle later. Delaying them to match would
    charge NC for registers that a channel which seldom changes does not need.
    """

    def __init__(self, formats: Formats) -> None:
        self.formats, n = formats, formats.tx
        super().__init__(
            "nc",
            {
                "valid": In(1),
                "y": In(array(formats.ybar, n)),
                "d": In(array(formats.d, n)),
                "b": In(array(formats.b, n * (n - 1) // 2)),
                "out_valid": Out(1),
                "labels": Out(array(formats.label, n)),
                "distance": Out(formats.distance()),
            },
        )

    @staticmethod
    def skew(formats: Formats, column: int) -> int:
        return 2 * (formats.tx - 1 - column)

    @staticmethod
    def cycles(formats: Formats) -> int:
        return 2 * formats.tx + 3

    def build(self) -> Module:
        p, formats, shape = Pipeline(), self.formats, signed(_running(self.formats))
        samples, total = [p.wire(f"y{n}", parts(each), shape) for n, each in enumerate(self.y)], 0
        for n in reversed(range(formats.tx)):
            label = p.register(f"label{n}", slice_label(p, samples[n], self.d[n], Cat(), formats.qam))
            *above, own = (p.register(f"y{k}_at{n}", samples[k]) for k in range(n + 1))
            column = p.wire(
                f"column{n}",
                self.b.as_value()[n * (n - 1) // 2 * formats.b.size :][: n * formats.b.size],
                array(formats.b, n),
            )
            taps = [
                p.add(f"tap{k}_{n}", Tap(formats), y=y, b=column[k], label=label) for k, y in enumerate(above)
            ]
            samples = [parts(tap.rest) for tap in taps]
            point = times_point(
                p, f"own{n}", Complex(p.register(f"d{n}", self.d[n]), None), label, formats.qam
            )
            point, own = p.register(f"own{n}", point), p.register(f"own_y{n}", own)
            total = p.register(
                f"total{n}",
                total + energy(p, Complex(own.re - point.re, own.im - point.im), formats),
                formats.distance(formats.tx - n),
            )
            total = p.delay(f"total{n}", total, int(n > 0))
            p.drive(
                self.labels[n], p.delay(f"label{n}", label, self.cycles(formats) - self.skew(formats, n) - 1)
            )
        p.drive(self.distance, total)
        p.drive(self.out_valid, p.valid("busy", self.valid, self.cycles(formats))[-1])
        return p.m
