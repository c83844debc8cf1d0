"""From equalised samples to the nulled ones that a punctured search starts from: ``ȳ = R̊ z``."""

from amaranth.hdl import Const, Module, Mux
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array
from ..library.arithmetic import reaches, saturate, times_constant
from ..library.block import Block
from ..library.pipeline import Complex, Pipeline, parts, tree_latency
from .products import SUM_LEVELS, operands_of, sum_of_products


class Bias(Block):
    """What `assd` adds to the distance for each level l of the root's axes: ``2 l gamma - alpha l^2``."""

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        inputs = {
            "z": array(formats.z, formats.tx),
            "g": array(formats.g, formats.tx - 1),
            "alpha": array(formats.alpha, 2),
            "skip": formats.skip,
        }
        super().__init__(
            "bias", {name: In(shape) for name, shape in inputs.items()} | {"bias": Out(formats.bias)}
        )

    @staticmethod
    def _summing(formats: Formats) -> int:
        return 2 + tree_latency(max(formats.tx - 1, 1), SUM_LEVELS)

    @staticmethod
    def cycles(formats: Formats) -> int:
        return 3 + Bias._summing(formats) + tree_latency(formats.qam.side, SUM_LEVELS)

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
        sums = sum_of_products(p, self.g, above) if above else [0, 0, 0]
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
            if len(self.skip):  # a level that the root does not use copies that of +1
                skip, one = p.delay(f"skip{axis}", self.skip, summed + 2), terms[qam.levels.tolist().index(1)]
                for k, level in enumerate(qam.levels.tolist()):
                    most = qam.axis_bits - abs(level).bit_length()  # that a root with this level can skip
                    if reaches(skip, most + 1):
                        terms[k] = p.wire(f"used{axis}_{k}", Mux(skip > most, one, terms[k]))
            peak, top = (
                p.tree(f"peak{axis}_", terms, lambda a, b: Mux(a < b, b, a), SUM_LEVELS),
                (1 << words.bias_range) - 1,
            )
            for index, term in enumerate(terms):
                name = f"{axis}_{index}"
                drop = p.wire(
                    f"drop{name}", peak - p.delay(f"term{name}", term, tree_latency(qam.side, SUM_LEVELS))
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
                "skip": In(formats.skip.width * more),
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
                operands = operands_of(p, f"layer{n}", self.b[n], self.z[root])
                k = [p.register(f"product{i}_{n}", a * b) for i, (a, b) in enumerate(operands)]
                total = Complex(total.re + k[0] - k[1], total.im + k[0] + k[2])
            total = p.register(f"total{n}", Complex(*(part.shift_right(words.z_frac) for part in total)))
            y, clipped = saturate(p, f"y{n}", total, words.ybar_bits)
            p.drive(self.y[n], p.delay(f"y{n}", y, cycles - 3))
            over |= clipped
        if self.formats.augmented:
            p.drive(
                self.bias,
                p.add(
                    "root_bias", Bias(self.formats), z=self.z, g=self.g, alpha=self.alpha, skip=self.skip
                ).bias,
            )
        p.drive(self.saturated, p.delay("over", over, cycles - 3))
        p.drive(self.out_valid, p.valid("busy", self.valid, cycles)[-1])
        return p.m
