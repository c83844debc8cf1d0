"""The shape of every signal, from a design's word lengths.

Each number has its binary point. Equalised samples are in grid units, and whatever a search takes is in units of the
noise's deviation σ. So a distance, which is a path metric, is in σ², and a difference of two is an LLR.
"""

from dataclasses import replace
from enum import IntEnum

from amaranth.hdl import Shape, signed, unsigned
from amaranth.lib import data

from thzdet_golden import Design, ThzdetError
from thzdet_golden.common.chip.estimates import WEIGHTED_FRAC, noise_bits
from thzdet_golden.common.chip.linear import SINR_BITS
from thzdet_golden.common.chip.whitening import weighted_bits
from thzdet_golden.common.declaration import Word
from thzdet_golden.common.tracking import PILOT_BITS
from thzdet_golden.families import DETECTORS, declaration_of
from thzdet_golden.inputs.errors import one_of

from .library.shapes import ComplexLayout, FixedPoint, array, complex_of, fixed, ufixed

TARGETS = ("fpga", "asic")
MAX_TX = 32
MAX_RX = 128
MAX_STREAMS = 4
MAX_SURVIVORS = 16
BYTE = 8


class Mark(IntEnum):
    """The flags that a core with `reports` gives each vector."""

    CLIPPED = 1
    MISFIT = 2


def whole_bytes(bits: int) -> int:
    """These bits, rounded up to a multiple of eight."""
    return -(-bits // BYTE) * BYTE


def real_shape(word: Word) -> FixedPoint:
    """A declared format as a shape. Of a complex one, that is one part."""
    return FixedPoint(word.bits, word.signed, word.frac)


def complex_shape(word: Word) -> ComplexLayout:
    """A declared complex format as a shape."""
    return ComplexLayout(real_shape(word))


def _check_size(design: Design) -> None:
    link = design.link
    core = design.core
    for what, count, most in [
        ("transmit antennas", link.tx, MAX_TX),
        ("receive antennas", link.rx, MAX_RX),
        ("streams", len(link.streams), MAX_STREAMS),
        ("survivors", core.survivors, MAX_SURVIVORS),
    ]:
        if count > most:
            raise ThzdetError(f"the hardware takes up to {most} {what}, not {count}; use the fixed model")
    alone = [
        name
        for name in core.detectors
        if not declaration_of(DETECTORS[name]).abilities(DETECTORS[name]).shares_core
    ]
    if alone and len(core.detectors) > 1:
        raise ThzdetError(f"a core with {alone[-1]} has no other detector; build one for each")


class Formats:
    """The sizes and the signal shapes of a design, in its form for a `target`: an FPGA, or standard cells."""

    def __init__(self, design: Design, target: str = "fpga") -> None:
        self.target = one_of("target", target, TARGETS)
        self.recoded = self.target == "asic"
        """Whether products have adders and multiplexers in place of multipliers. No output bit depends on it."""
        _check_size(design)
        link = design.link
        self.design = design
        self.declared = design.declared
        self.words = design.detector_words
        self.detector = replace(design.declared, words=self.words)
        """The same declaration on those words."""
        self.core = design.core
        self.qam = link.constellation
        self.rx = link.rx
        self.tx = link.tx
        self.streams = len(link.streams)
        self.suffix = ""
        """Ends the names of the modules that a core has twice, for different sizes."""
        self._datapath()
        self._options()
        self._ports()

    def _datapath(self) -> None:
        """`Declaration` explains the formats that come from it."""
        words = self.words
        declared = self.declared
        self.y = complex_shape(declared.y)
        self.z = complex_shape(declared.z)
        self.ybar = complex_shape(declared.ybar)
        self.estimate = complex_shape(declared.estimate)
        self.precision = real_shape(declared.precision)
        self.sum = complex_shape(declared.equalised)
        """The equaliser's result."""
        self.f = complex_shape(declared.f)
        self.exponent = real_shape(declared.exponent)
        self.d = real_shape(declared.d)
        self.b = complex_shape(declared.b)
        self.residual = real_shape(declared.residual)
        self.skip = real_shape(declared.skip)
        self.largest_square = words.largest_square * 2.0**-words.distance_frac
        """What a saturated residual adds to a distance."""
        self.weighted = complex_of(weighted_bits(words), WEIGHTED_FRAC) if self.core.whitening else self.y
        """An entry of the columns that the equaliser's rows are made of: of G with `whitening`, and otherwise of H."""
        self.label = unsigned(self.qam.bits)
        self.key = Shape.cast(range(self.core.slots or self.core.tones // self.core.lanes or 2))
        """What names the coefficients of a beat: its slot, its place in an OFDM symbol, or its bank."""

    def _options(self) -> None:
        """What the options add. Each array or integer is empty in a core without its option."""
        words = self.words
        core = self.core
        qam = self.qam
        self.llr = fixed(words.llr_bits, words.llr_frac)
        self.largest_llr = ((1 << words.llr_bits - 1) - 1) * 2.0**-words.llr_frac
        self.llrs = array(self.llr, qam.bits * core.soft)
        self.priors = array(self.llr, self.tx * core.priors, qam.bits)
        self.decision = unsigned(qam.bits + self.llrs.size)
        """A label, with its LLRs above it."""
        self.llrs_out = array(fixed(self.design.words.llr_bits, words.llr_frac), qam.bits * core.soft)
        """The LLRs as they leave the core. With `llr_scaling` they are shorter than the detector's."""
        self.decision_out = unsigned(qam.bits + self.llrs_out.size)
        self.angle = unsigned(words.phase_bits)
        """A layer's phase, as a share of a turn."""
        self.angles = array(self.angle, core.lanes * core.phases, self.tx)
        """A beat's, by lane and layer."""
        self.loops = ["layer"] * core.tracks + ["antenna"] * core.tracks_antennas
        """The kinds of loop that the core has."""
        self.frame = data.StructLayout(dict.fromkeys(["first", "last", "restart"] * core.tracks, 1))
        """A beat's place in its OFDM symbol, and whether that symbol starts the loops anew."""
        self.pilot = unsigned(PILOT_BITS)
        self.pilots = array(self.pilot, core.lanes * core.tracks, self.tx)
        """A beat's codes, by lane and layer."""
        self.symbol = complex_shape(self.declared.symbol)
        self.symbols = array(self.symbol, core.lanes * core.equalised, self.tx)
        self.variances = array(real_shape(self.declared.variance), core.lanes * core.equalised, self.tx)
        self.sinr = array(fixed(SINR_BITS), self.tx * core.reports)
        """Each layer's SINR, in half decibels."""
        self.marks = array(unsigned(len(Mark)), core.lanes * core.reports)
        """Each vector's bits of `Mark`."""

        self.saturated = unsigned(int(core.count_distance))
        """Whether a layer added as much to a distance as a saturated residual does."""
        self.saturations = list(self.declared.saturations())
        self.flags = data.StructLayout(dict.fromkeys(self.saturations, 1))
        """What a vector saturated, of the things that the core counts."""

    def _ports(self) -> None:
        words = self.words
        core = self.core
        bits = self.qam.bits
        sample = complex_of(whole_bytes(words.y_bits))
        llr = signed(whole_bytes(self.design.words.llr_bits))
        self.input = data.StructLayout(
            {
                "y": array(sample, core.lanes, self.rx),
                "priors": array(llr, core.lanes * core.priors, self.tx, bits),
                "phases": array(unsigned(whole_bytes(words.phase_bits)), core.lanes * core.phases, self.tx),
                "pilots": self.pilots,
                "padding": -self.pilots.size % BYTE,
                "restart": BYTE * core.tracks,
                "release": BYTE * core.paired,
            }
        )
        """TDATA in. Each number takes whole bytes, and only its low bits are read."""
        labels = array(self.label, core.lanes, self.streams, self.tx)
        self.output = data.StructLayout(
            {
                "labels": labels,
                "padding": -labels.size % BYTE,
                "llrs": array(llr, core.lanes * core.soft, self.streams, self.tx, bits),
                "symbols": self.symbols,
                "variances": self.variances,
                "sinr": self.sinr,
                "marks": array(unsigned(BYTE), self.marks.length),
                "flags": BYTE * (core.slots > 0 or core.tracks),
            }
        )
        """TDATA out."""
        self.column = data.StructLayout(
            {
                "samples": array(sample, self.rx),
                "noise": whole_bytes(noise_bits(words)),
                "bits": BYTE,
                "mode": BYTE,
                "interference": BYTE * core.whitening,
            }
        )
        """With slots, TDATA of the channel stream."""
        self.channel = data.StructLayout(
            {
                "columns": array(self.y, self.tx, self.rx),
                "skip": array(self.skip, self.tx),
                "layers": range(self.tx + 1),
                "noise": noise_bits(words),
                "mode": BYTE,
            }
        )
        """A whole packet of those."""
        weighted = {"weighted": array(self.weighted, self.tx * core.whitening, self.rx)}
        self.whitened = data.StructLayout(self.channel.members | weighted)
        """The same as the decomposer takes it."""

    def distance(self, layers: int | None = None) -> FixedPoint:
        """The sum of the squared residuals of this many layers, or of all."""
        most = 2 * (self.tx if layers is None else layers) * self.words.largest_square
        return ufixed(most.bit_length(), self.words.distance_frac)
