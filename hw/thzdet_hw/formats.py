"""The shape of every signal, from a design's word lengths."""

from amaranth.hdl import Shape, ShapeLike, signed, unsigned
from amaranth.lib import data

from thzdet_golden import Design, ThzdetError
from thzdet_golden.chip.estimates import noise_bits
from thzdet_golden.fixed.output import SATURATIONS
from thzdet_golden.inputs.errors import one_of
from thzdet_golden.spec.kinds import DETECTORS
from thzdet_golden.spec.words import ALPHA_EXTRA_BITS, LLR_BOOST_BITS, LLR_GAIN_BITS

TARGETS = ("fpga", "asic")
MAX_TX = 32
MAX_RX = 128
MAX_STREAMS = 4
MAX_SURVIVORS = 16


def whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8


def complex_of(bits: int) -> data.StructLayout:
    return data.StructLayout({"re": signed(bits), "im": signed(bits)})


def array(shape: ShapeLike, *lengths: int) -> ShapeLike:
    """`shape`, indexed by these lengths in order."""
    for length in reversed(lengths):
        shape = data.ArrayLayout(shape, length)
    return shape


class Formats:
    def __init__(self, design: Design, target: str = "fpga") -> None:
        self.target = one_of("target", target, TARGETS)
        self.recoded = self.target == "asic"
        """Whether the equaliser has adders and multiplexers in place of multipliers. No output bit depends on it."""
        link, words, core = design.link, design.words, design.core
        for what, count, most in [
            ("transmit antennas", link.tx, MAX_TX),
            ("receive antennas", link.rx, MAX_RX),
            ("streams", len(link.streams), MAX_STREAMS),
            ("survivors", core.survivors, MAX_SURVIVORS),
        ]:
            if count > most:
                raise ThzdetError(f"the hardware takes up to {most} {what}, not {count}; use the fixed model")
        if core.survivors and len(core.detectors) > 1:
            raise ThzdetError(f"a core with {core.detectors[-1]} has no other detector; build one for each")
        self.family = DETECTORS[core.detectors[-1]].family
        self.design, self.words, self.core = design, words, core
        self.qam = link.constellation
        self.rx, self.tx, self.streams = link.rx, link.tx, len(link.streams)
        self.roots = link.tx // core.root_folds if core.every_root else 1
        """How many roots are searched at once."""
        self.candidates = link.qam // core.candidate_folds
        """How many candidates of a root are tried at once."""

        self.y = complex_of(words.y_bits)
        self.f = complex_of(words.f_bits)
        self.exponent = unsigned(words.exponent_bits)
        self.equalised = "ybar" if core.survivors else "z"
        """What the equaliser makes. A tree's nulls the samples at once."""
        self.sum = complex_of(words.ybar_bits if core.survivors else words.sum_bits)
        self.z = complex_of(words.z_bits)
        self.gain = unsigned(words.gain_bits + 1)
        self.step = unsigned(words.z_frac + self.qam.axis_bits + words.power_bits + 1)
        self.d = unsigned(words.r_bits - 1)
        self.b = complex_of(words.r_bits)
        self.ybar = complex_of(words.ybar_bits)
        self.product = complex_of(words.r_bits + self.qam.axis_bits + 1)
        """An entry of R̊ times a grid point."""
        self.label = unsigned(self.qam.bits)
        self.level = Shape.cast(range(max(link.tx, 2)))
        """An antenna's place in a tree."""
        self.key = Shape.cast(range(core.slots or 2))
        """What names the coefficients of a beat: its slot, or its bank."""
        self.skip = Shape.cast(range(self.qam.axis_bits if core.slots else 1))
        """The bits of an axis that a layer leaves out, as in `thzdet_golden.spec.orders`."""

        # What the options add. Each is empty in a core without its option.
        self.augmented, axes, side = "assd" in core.detectors, self.qam.axes, self.qam.side
        self.g = complex_of(words.bias_bits)
        self.alpha = unsigned(words.bias_bits + ALPHA_EXTRA_BITS)
        self.bias = array(unsigned(words.bias_range), axes * self.augmented, side)
        self.llrs = array(signed(words.llr_bits), self.qam.bits * core.soft)
        self.priors = array(signed(words.llr_bits), link.tx * core.priors, self.qam.bits)
        self.llr_gain = unsigned(LLR_GAIN_BITS * (core.soft and (self.streams > 1 or core.slots > 0)))
        self.llr_boost = unsigned(LLR_BOOST_BITS * core.soft)
        cost = self.qam.axis_bits << words.llr_bits - 1 + words.llr_shift if core.priors else 0
        self.costs = array(Shape.cast(range(cost + 1)), axes * core.priors, side)
        """What a-priori LLRs add for each level of one layer's axes."""
        self.largest_offset = axes * (cost + ((1 << words.bias_range) - 1) * self.augmented)
        """The most that they and the bias add for the root."""
        self.clipped = unsigned(int(core.count_distance))
        """Whether a layer added as much to a distance as a saturated residual does."""
        counted = {"y", self.equalised, "ybar", *["distance"] * core.count_distance}
        self.saturations = [name for name in SATURATIONS if name in counted]
        self.flags = data.StructLayout(dict.fromkeys(self.saturations, 1))
        """What a vector saturated, of the things that the core counts."""
        self.decision = unsigned(self.qam.bits + self.llrs.size)
        """A label, with its LLRs above it."""

        spaced = signed(whole_bytes(words.llr_bits))
        self.input = data.StructLayout(
            {
                "y": array(complex_of(whole_bytes(words.y_bits)), core.lanes, link.rx),
                "priors": array(spaced, core.lanes * core.priors, link.tx, self.qam.bits),
            }
        )
        """TDATA in. Each number takes whole bytes, and only its low bits are read."""
        labels = array(self.label, core.lanes, self.streams, link.tx)
        self.output = data.StructLayout(
            {
                "labels": labels,
                "padding": -labels.size % 8,
                "llrs": array(spaced, core.lanes * core.soft, self.streams, link.tx, self.qam.bits),
                "flags": 8 * (core.slots > 0),
            }
        )
        """TDATA out."""
        samples, noise = array(complex_of(whole_bytes(words.y_bits)), link.rx), noise_bits(words)
        self.column = data.StructLayout(
            {"samples": samples, "noise": whole_bytes(noise), "bits": 8, "mode": 8}
        )
        """With slots, TDATA of the channel stream."""
        self.channel = data.StructLayout(
            {
                "columns": array(self.y, link.tx, link.rx),
                "skip": array(self.skip, link.tx),
                "layers": range(link.tx + 1),
                "noise": noise,
                "mode": 8,
            }
        )
        """A whole packet of those."""

    def distance(self, layers: int | None = None) -> Shape:
        """The sum of the squares of this many layers, or a whole distance."""
        squares = 2 * (layers or self.tx) * self.words.largest_square
        return Shape.cast(range(squares + (0 if layers else self.largest_offset) + 1))
