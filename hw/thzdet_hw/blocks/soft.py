"""What a PCD needs for soft input and output."""

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from thzdet_golden.spec.words import LLR_GAIN_FRAC

from ..formats import Formats, array
from ..library.arithmetic import lesser
from ..library.block import Block
from ..library.pipeline import Pipeline, tree_latency

MINIMUM_LEVELS = 1


class Costs(Block):
    """One layer's a-priori LLRs as a distance for each level: the sum of |LLR| over the bits that it contradicts."""

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        super().__init__("costs", {"prior": In(formats.priors.elem_shape), "costs": Out(formats.costs)})

    def build(self) -> Module:
        p, qam, bits = Pipeline(), self.formats.qam, self.formats.words.llr_bits
        against = [
            [
                p.wire(f"against{value}_{k}", Mux(llr[-1] == value, -llr if value else llr, 0), bits)
                for value in (0, 1)
            ]
            for k, llr in enumerate(self.prior)
        ]
        for axis in range(qam.axes):
            for level in range(qam.side):
                terms = (
                    against[depth * qam.axes + axis][level >> qam.axis_bits - 1 - depth & 1]
                    for depth in range(qam.axis_bits)
                )
                total: Value = sum(terms)
                p.drive(
                    self.costs[axis][level],
                    p.register(f"cost{axis}_{level}", total).shift_left(self.formats.words.llr_shift),
                )
        return p.m


class MaxLog(Block):
    """The root's extrinsic LLRs, from its candidates' distances. With candidate folds, `phase` counts them."""

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        inputs = {
            "phase": range(formats.core.candidate_folds),
            "distances": array(formats.distance(), formats.candidates),
            "prior": array(formats.llrs.elem_shape, formats.qam.bits * formats.core.priors),
            "gain": formats.llr_gain,
        }
        super().__init__(
            "max_log", {name: In(shape) for name, shape in inputs.items()} | {"llrs": Out(formats.llrs)}
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        folded = formats.core.candidate_folds > 1
        return tree_latency(formats.candidates, MINIMUM_LEVELS) + folded + 2 + (formats.llr_gain.width > 0)

    def _least(self, p: Pipeline, place: int, value: int, phase: Value) -> Value:
        """The least distance of the labels whose bit at this place has this value."""
        formats, name = self.formats, f"least{place}_{value}_"
        low, depth = (formats.candidates - 1).bit_length(), tree_latency(formats.candidates, MINIMUM_LEVELS)
        mine = [
            distance for k, distance in enumerate(self.distances) if place >= low or k >> place & 1 == value
        ]
        least = p.delay(
            name, p.tree(name, mine, lesser, MINIMUM_LEVELS), depth - tree_latency(len(mine), MINIMUM_LEVELS)
        )
        if not len(phase):
            return least
        if place >= low:  # the phase holds this bit
            least = p.wire(f"{name}now", Mux(phase[place - low] == value, least, (1 << len(least)) - 1))
        kept = Signal(len(least), name=f"{name}kept", reset_less=True)
        p.m.d.sync += kept.eq(Mux(phase == 0, least, lesser(kept, least)))
        return kept

    def build(self) -> Module:
        p, formats, words = Pipeline(), self.formats, self.formats.words
        depth, top = tree_latency(formats.candidates, MINIMUM_LEVELS), (1 << words.llr_bits - 1) - 1
        phase, found = p.delay("phase", self.phase, depth), depth + (len(self.phase) > 0)
        prior, gain = p.delay("prior", self.prior, found), p.delay("gain", self.gain, found + 1)
        for bit, llr in enumerate(self.llrs):
            zero, one = (self._least(p, formats.qam.bits - 1 - bit, value, phase) for value in (0, 1))
            value, shift = zero - one, words.llr_shift
            value = p.register(
                f"difference{bit}", value - prior[bit].shift_left(shift) if len(prior) else value
            )
            if len(gain):
                value, shift = p.register(f"scaled{bit}", value * gain), shift + LLR_GAIN_FRAC
            if shift:  # a half goes away from zero
                value = p.wire(f"rounded{bit}", (value + (1 << shift - 1) - value[-1]).shift_right(shift))
            p.drive(
                llr,
                p.register(
                    f"llr{bit}", Mux(value > top, top, Mux(value < -top, -top, value)), signed(words.llr_bits)
                ),
            )
        return p.m
