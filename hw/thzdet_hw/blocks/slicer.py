"""PNC for a core that has no other detector. Nothing there compares distances, so it computes none."""

from functools import partial

from amaranth.hdl import Cat, Module, Mux, Value, signed
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array, complex_of
from ..library.arithmetic import fold_step, label_of, magnitude, residual, round_shift, square, times_point
from ..library.block import Block
from ..library.pipeline import Complex, parts
from ..library.stages import Staged, Stages


class Slice(Block):
    """One layer's label, by folding each axis once a bit; and its LLRs, if the core has them.

    The nearest point with a bit flipped lies d beyond the boundary that the bit's fold measures from.
    """

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats, self.latency = formats, self.cycles(formats)
        inputs = {"value": complex_of(self.bits(formats)), "d": formats.d, "skip": formats.skip}
        outputs = {"early": Out(formats.label), "label": Out(formats.label), "llrs": Out(formats.llrs)}
        super().__init__("slice", {name: In(shape) for name, shape in inputs.items()} | outputs)

    @staticmethod
    def bits(formats: Formats) -> int:
        return max(formats.words.ybar_bits, formats.product.size // 2) + 1

    @staticmethod
    def cycles(formats: Formats) -> int:
        """`early` is the label as soon as it is known, a cycle for each bit of an axis after the inputs."""
        return formats.qam.axis_bits + 4 * formats.core.soft

    def _llr(self, p: Stages, name: str, folded: Staged, own: Staged, one: Staged, d: Staged) -> Staged:
        formats, top = self.formats, (1 << self.formats.words.llr_bits - 1) - 1
        beyond = p.logic(f"beyond{name}", lambda x, d: Cat(magnitude(x) + d, 0).as_signed(), folded, d)
        size = p.step(f"size{name}", lambda x: residual(x, formats), beyond)
        rise = p.step(f"rise{name}", lambda size, own: square(p, f"square{name}", size) - own, size, own)
        near = p.logic(
            f"near{name}",
            lambda rise: Mux(rise[-1], 0, round_shift(rise[:-1], formats.words.llr_shift)),
            rise,
        )
        near = p.step(f"clipped{name}", lambda x: Mux(x > top, top, x), near, shape=range(top + 1))
        return p.step(
            f"llr{name}", lambda x, one: Mux(one, x, -x), near, one, shape=signed(formats.words.llr_bits)
        )

    def build(self) -> Module:
        p, formats, qam = Stages(), self.formats, self.formats.qam
        d, skip = p.given("d", self.d), p.given("skip", self.skip)
        folds = [[p.given(f"axis{axis}", part)] for axis, part in enumerate(parts(self.value)[: qam.axes])]

        def fold(depth: int, value: Value, d: Value, skip: Value) -> Value:
            return magnitude(value) - fold_step(d, depth, skip, qam)

        for axis, values in enumerate(folds):
            for depth in range(qam.axis_bits - 1 + formats.core.soft):
                values.append(p.step(f"folded{axis}_{depth}", partial(fold, depth), values[-1], d, skip))
        signs = [[values[depth][-1] for depth in range(qam.axis_bits)] for values in folds]
        label = p.step("label_q", label_of, signs, skip)
        p.output(self.early, label, label.stage)
        p.output(self.label, label, self.latency)
        for axis, values in enumerate(folds if formats.core.soft else []):
            own = p.logic(
                f"own{axis}",
                partial(square, p, f"own_square{axis}"),
                p.step(f"left{axis}", lambda x: residual(x, formats), values[-1]),
            )
            for depth in range(qam.axis_bits):
                bit = depth * qam.axes + axis
                p.output(
                    self.llrs[bit],
                    self._llr(p, str(bit), values[depth], own, label[qam.bits - 1 - bit], d),
                    self.latency,
                )
        return p.m


class Slicer(Block):
    """Slices the root, cancels it, and slices all other layers at once."""

    def __init__(self, formats: Formats) -> None:
        self.formats, self.latency, n = formats, self.cycles(formats), formats.tx
        inputs = {
            "valid": 1,
            "y": array(formats.ybar, n),
            "d": array(formats.d, n),
            "b": array(formats.b, n - 1),
            "skip": array(formats.skip, n),
        }
        outputs = {"out_valid": 1, "labels": array(formats.label, n), "llrs": array(formats.llrs, n)}
        super().__init__(
            "slicer",
            {name: In(shape) for name, shape in inputs.items()}
            | {name: Out(shape) for name, shape in outputs.items()},
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        return formats.qam.axis_bits + 2 + Slice.cycles(formats)

    def build(self) -> Module:
        p, formats, last = Stages(self.valid), self.formats, self.formats.tx - 1

        def sliced(n: int, value: Staged) -> Slice:
            block, given = (
                Slice(formats),
                {name: p.given(f"{name}{n}", getattr(self, name)[n]) for name in ("d", "skip")},
            )
            found = p.call(f"slice{n}", block, value=value, **given)
            p.output(self.labels[n], found["label"], self.latency)
            p.output(self.llrs[n], found["llrs"], self.latency)
            return block

        y = [p.given(f"y{n}", parts(each)) for n, each in enumerate(p.rows("y", self.y))]
        root = p.given("root", sliced(last, y[last]).early, formats.qam.axis_bits)
        for n, b in enumerate(p.rows("b", self.b)):
            times_root = partial(times_point, p, f"product{n}", qam=formats.qam)
            product = p.step(
                f"product{n}",
                times_root,
                p.given(f"b{n}", parts(b)),
                root,
                shape=signed(formats.product.size // 2),
            )
            sliced(n, p.step(f"cancelled{n}", lambda y, x: Complex(y.re - x.re, y.im - x.im), y[n], product))
        p.drive(self.out_valid, p.pulse(self.latency))
        return p.m
