"""A tree's LLRs."""

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from thzdet_golden.detectors.tree import flips

from ...formats import Formats, array
from ...library.arithmetic import exceeds, less_multiple, magnitude, round_shift, square
from ...library.block import Block
from ...library.stages import Staged, Stages
from .shapes import coarse, point


def gray(position: Value) -> Value:
    """The bits of an axis, the first in the highest place."""
    return ~(position ^ position.shift_right(1))


def label(position: View) -> Value:
    axes = [gray(each) for each in position]
    return Cat(axis[bit] for bit in range(len(axes[0])) for axis in reversed(axes))


def spacing(formats: Formats, d: Value) -> Value:
    """2d in a residual's steps, as far as a squarer can tell."""
    bits = formats.words.residual_bits + 1
    steps = round_shift(d.shift_left(1), formats.words.residual_shift)
    return Mux(steps[bits:].any(), (1 << bits) - 1, steps[:bits])


class Reliability(Block):
    """One level's LLRs, from each survivor's point there and its gap to the best, which come in order."""

    has_reset, latency = False, 5

    def __init__(self, formats: Formats, survivors: int) -> None:
        self.formats, self.arrivals = formats, {"gaps": 2, "boost": 3}
        super().__init__(
            "reliability",
            {
                "points": In(array(point(formats), survivors)),
                "left": In(coarse(formats)),
                "spacing": In(formats.words.residual_bits + 1),
                "gaps": In(array(formats.distance(), survivors - 1)),
                "boost": In(formats.llr_boost),
                "llrs": Out(formats.llrs),
            },
        )

    def _local(self, p: Stages, name: str, axis: int, depth: int, own: Staged) -> Staged:
        """What flipping a bit adds on this level alone."""
        bits, left = self.formats.words.residual_bits, self.left[axis]
        steps = flips(self.formats.qam)[:, depth].ravel().tolist()
        moved = less_multiple(
            p, f"steps{name}", left, self.spacing, Cat(left[-1], self.points[0][axis]), steps
        )
        moved = p.given(f"moved{name}", p.wire(f"moved{name}", moved))
        size = p.step(
            f"size{name}", lambda x: Mux(exceeds(x, bits), (1 << bits) - 1, magnitude(x, bits)), moved
        )
        rise = p.logic(f"rise{name}", lambda size, own: square(p, f"square{name}", size) - own, size, own)
        return p.step(f"local{name}", lambda rise: Mux(rise[-1], 0, rise[:-1]), rise)

    def build(self) -> Module:
        p, qam, words = Stages(), self.formats.qam, self.formats.words
        gaps, boost = (p.given(name, getattr(self, name), stage) for name, stage in self.arrivals.items())
        top, shift = (1 << words.llr_bits - 1) - 1, words.llr_shift + 1
        labels = [p.wire(f"label{s}", label(each)) for s, each in enumerate(self.points)]
        own = [
            p.step(
                f"own{axis}",
                lambda left, axis=axis: square(p, f"square{axis}", magnitude(left)),
                p.given("left", left),
            )
            for axis, left in enumerate(self.left)
        ]

        live = p.given("live", self.spacing.any())

        def twice(local: Value, flipped: Value, gaps: View, live: Value) -> Value:
            size = local + (gaps[len(gaps) - 1].shift_left(1) if len(gaps) else local)
            for s in reversed(range(len(gaps))):
                size = Mux(flipped[s], gaps[s].shift_left(1), size)
            return Mux(live, size, 0)

        def clipped(size: Value, boost: Value) -> Value:
            """In half steps. Bits that no boost brings into range are only tested."""
            halves = (size[: shift + words.llr_bits - 1] << boost).shift_right(shift - 1)
            over = (
                size[shift + words.llr_bits - 1 :].any()
                | halves[words.llr_bits :].any()
                | halves[1 : words.llr_bits].all()
            )
            return Mux(over, 2 * top, halves[: words.llr_bits])

        def with_sign(halves: Value, one: Value) -> Value:
            """A half goes away from zero."""
            return (Cat(halves[1:], 0) ^ (~one).replicate(len(halves))) + (halves[0] ^ ~one)

        for bit, llr in enumerate(self.llrs):
            first, *others = (each[qam.bits - 1 - bit] for each in labels)
            flipped, one = (
                p.given(f"flipped{bit}", Cat(each ^ first for each in others)),
                p.given(f"one{bit}", first),
            )
            local = self._local(p, str(bit), bit % qam.axes, bit // qam.axes, own[bit % qam.axes])
            halves = p.step(
                f"halves{bit}", clipped, p.step(f"twice{bit}", twice, local, flipped, gaps, live), boost
            )
            p.output(llr, p.step(f"llr{bit}", with_sign, halves, one, shape=words.llr_bits), self.latency)
        return p.m
