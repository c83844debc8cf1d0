"""What a family of detectors says about itself, once, for all three packages.

A family's `declaration.py` has one subclass of `Declaration`. The class says what the family can do. An instance is
for one design, and lists its word lengths, its tables of coefficients and its signals. From those come the refusals,
the registers and their header, the hardware's and the benches' shapes, `signal_formats`, and the knobs of `tune`.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..spec.kinds import Kind
from ..spec.link import Link
from ..spec.options import Options
from ..spec.words import SYMBOL_BITS, SYMBOL_FRAC, VARIANCE_BITS, WordLengths
from .demapper import EstimateWord
from .tracking import Delays

SETTINGS = 0x40
"""The address of a family's first register."""
HALF_UP, DOWN, HALF_AWAY = "nearest_posinf", "floor", "nearest_away"
"""Ways to round, in fxpmath's words."""


class Word(NamedTuple):
    """A fixed-point format: an integer of `bits` bits that stands for itself over ``2^frac``."""

    bits: int
    frac: int = 0
    signed: bool = False
    complex: bool = False
    """Whether it is two such integers, the real part first."""
    rounding: str = "around"
    """How a value gets into it. By default the host rounds it to the nearest, with a half to even; or it is exact."""


def complex_word(bits: int, frac: int = 0, rounding: str = "around") -> Word:
    """A complex number whose parts are two's complement."""
    return Word(bits, frac, signed=True, complex=True, rounding=rounding)


def index_word(count: int) -> Word:
    """A whole number below `count`."""
    return Word((count - 1).bit_length())


class Table(NamedTuple):
    """Coefficients of one format, which a core holds for each channel."""

    name: str
    """That of its register, and of its field in the family's coefficients."""
    meaning: str
    word: Word
    axes: Mapping[str, int] = {}
    """The name and the length of each. A table with none is one word."""
    group: str = "search"
    """Names the tables that one block reads together."""
    address: int | None = None
    """Of a setting that has a fixed place. The others follow each other."""
    values: Mapping[str, int] = {}
    """If only some values are legal, those by name."""

    @property
    def count(self) -> int:  # type: ignore[override]
        """Its integers."""
        return math.prod(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its integers in NumPy, for one channel. A complex number is a last axis of two."""
        return *self.axes.values(), *(2,) * self.word.complex


class Length(NamedTuple):
    """A field of `WordLengths`, as a family uses it."""

    name: str
    meaning: str
    knob: str = ""
    """What `tune` calls the move that changes it. Without one, it is not tuned."""
    with_it: tuple[str, ...] = ()
    """The fields that this move changes by as much, so that a range stays as it is."""
    when: Callable[[Any], object] = lambda declared: True
    """Whether a design has a use for it."""


EQUALISER_LENGTHS = (
    Length("y_bits", "A sample.", "y"),
    Length("crest_db", "Full scale of y over its rms, at most, in dB.", when=lambda its: its.words.crest_db),
    Length("f_bits", "An entry of the equaliser's matrix.", "F mantissa"),
    Length("exponent_bits", "The left shift that a row of that matrix shares.", "F exponent"),
)
Z_LENGTHS = (
    Length("z_bits", "An equalised sample.", "z range"),
    Length("z_frac", "Its bits below one unit of the grid.", "z resolution", ("z_bits",)),
)
R_LENGTHS = (
    Length("r_bits", "An entry of the tables D and B.", "R range", ("ybar_bits",)),
    Length("r_frac", "Their bits below sigma.", "R resolution", ("r_bits", "ybar_bits")),
    Length("ybar_bits", "A nulled sample, in the steps of D and B.", "ybar range"),
)
PRECISION_LENGTH = Length(
    "precision_frac",
    "A linear estimate's fraction bits, beyond two for each bit of an axis.",
    "estimate resolution",
    when=lambda its: its.kind.demaps,
)
RESIDUAL_LENGTHS = (
    Length(
        "residual_bits",
        "What is left of a sample after its symbol, as it is squared. It has no sign.",
        "residual range",
    ),
    Length("residual_frac", "Its bits below sigma.", "residual resolution", ("residual_bits",)),
)
ON_CHIP_LENGTHS = (
    Length(
        "p_bits",
        "An entry of the matrix that the core inverts.",
        "P resolution",
        when=lambda its: its.core.slots,
    ),
    Length(
        "ridge_bits",
        "The core counts the noise as at least its strongest column's energy over 4^this.",
        "least ridge",
        when=lambda its: its.core.slots,
    ),
)
OPTION_LENGTHS = (
    Length(
        "weight_bits", "An entry of the covariance's inverse.", "weights", when=lambda its: its.core.whitening
    ),
    Length(
        "phase_bits",
        "A phase, as a share of a turn.",
        "phase",
        when=lambda its: its.core.phases or its.core.tracks,
    ),
)
LLR_LENGTHS = (
    Length("llr_bits", "An LLR.", "LLR range", when=lambda its: its.core.soft),
    Length("llr_frac", "Its bits below 1.", "LLR resolution", ("llr_bits",), lambda its: its.core.soft),
)


class Abilities(NamedTuple):
    """What a detector can do in fixed point, and so in hardware. It is refused anything else."""

    slots: bool = False
    """Decompose channels on chip, and with that take an order for each layer."""
    streams: bool = False
    """Take superposed streams."""
    priors: bool = False
    """Take a-priori LLRs."""
    some_antennas: bool = False
    """Take one stream that leaves some antennas unused."""
    shares_core: bool = False
    """Be one mode of a core that has others of its family."""
    bpsk: bool = True
    """Take BPSK, in floating point too."""
    tracking: bool = False
    """Follow the oscillators and give equalised symbols, in floating point too. Its family is a `BandFamily`."""
    by_tone: bool = False
    """Keep a host's coefficients for each tone of a band. Neighbouring tones then share some."""


class Fold(NamedTuple):
    """What a core can spread over several cycles."""

    number: int
    what: str
    used: bool = True
    """Whether any of its detectors has these."""


@dataclass(eq=False)
class Declaration:
    """A family, as it is in one design. `kind` is the detector in question, of those that the core has."""

    link: Link
    words: WordLengths
    core: Options
    kind: Kind

    DETECTORS: ClassVar[dict[str, Kind]] = {}
    """By name."""
    FLOAT_ONLY: ClassVar[tuple[str, ...]] = ()
    """Those of them that have no fixed-point form."""
    FOR_STREAMS: ClassVar[str] = ""
    """The family that takes over in fixed point if there are several streams, unless this one has them itself."""
    FOR_CORRELATED: ClassVar[bool] = False
    """Whether part of its hardware works only on correlated channels, so that a bench must send some."""
    SCALES_LLRS: ClassVar[bool] = True
    """Whether its hosted cores give LLRs at their true scale at any SNR, and so have an `llr_scale` of 1."""
    DOUBTS_PILOTS: ClassVar[bool] = True
    """With `tracking`, whether it stops feeding small phases forward while the pilots are too noisy for that."""
    LENGTHS: ClassVar[tuple[Length, ...]]
    """The word lengths that it has, in the order of its datapath."""
    SATURATIONS: ClassVar[dict[str, str]] = {"z": "saturated z", "ybar": "saturated the nulled samples"}
    """What a vector can have done that the core counts, besides clipping y and saturating a distance."""
    EQUALISED: ClassVar[str] = "z"
    """Which of those counts the equaliser's result."""

    # What the family can do

    @classmethod
    def abilities(cls, kind: Kind) -> Abilities:
        """Those of one of its detectors."""
        raise NotImplementedError

    @classmethod
    def refusal(cls, link: Link) -> str:
        """Why it cannot take this link in any arithmetic, with the remedy; or "" if it can."""
        return ""

    @classmethod
    def instead(cls, name: str) -> str:
        """The nearest detector to this one that takes BPSK, slots and an order for each layer."""
        return name

    @classmethod
    def suited(cls, link: Link, words: WordLengths) -> WordLengths:
        """Derived word lengths, as a core of this family with a host needs them."""
        return words

    @classmethod
    def folds(cls, link: Link, core: Options, kind: Kind) -> tuple[Fold, Fold]:
        """What `root_folds` and `candidate_folds` divide."""
        raise NotImplementedError

    @classmethod
    def least_channel_cycles(cls, tx: int) -> int:
        """With slots, the cycles for which a channel of this many layers keeps the decomposer busy."""
        return tx**2

    def delays(self) -> Delays:
        """With `tracking`, those of its loops."""
        return Delays(layers=2, antennas=2)

    @property
    def stride(self) -> int:
        """And they work from the *watched* tones, which are the multiples of this."""
        return 1

    @property
    def array(self) -> str:
        """The shape that each end's antennas must have, in words; or "" if any will do."""
        return ""

    def trial_band(self, rng: np.random.Generator, link: Link, tones: int) -> np.ndarray:
        """(tones, M, N) Channels of the kind that it tracks, for benches. Their columns are about orthonormal."""
        return np.linalg.qr(rng.standard_normal((tones, link.rx, link.tx, 2)) @ [1, 1j])[0]

    def has_llrs(self) -> bool:
        """Whether the core gives this detector's LLRs."""
        return self.core.soft

    def llr_ceiling(self) -> float:
        """The size that its LLRs never pass, however long their word is."""
        return math.inf

    def needs_tuned_link(self) -> bool:
        """Whether it has error floors in fading, and is meant for a line of sight with tuned arrays."""
        return False

    # Its word lengths

    @classmethod
    def check_words(cls, words: WordLengths, kind: Kind, *, soft: bool) -> None:
        """Refuse word lengths that do not suit this detector."""
        words.check_options(soft=soft, bias=False)

    def lengths(self) -> list[Length]:
        """Those that this design has a use for."""
        return [each for each in self.LENGTHS if each.when(self)]

    def knobs(self) -> list[str]:
        """The moves of `tune` on which this detector's results depend."""
        return [each.knob for each in self.lengths() if each.knob]

    # The formats that families share. Equalised samples are in grid units, and what a search takes is in σ.

    def __post_init__(self) -> None:
        words = self.words
        qam = self.link.constellation
        estimate = EstimateWord.of(qam, words)
        self.y = complex_word(words.y_bits)
        """A received sample, in steps of the input word."""
        self.exponent = Word(words.exponent_bits)
        self.total = complex_word(words.sum_bits, words.z_frac, HALF_UP)
        """An equalised sample that holds all streams."""
        self.z = complex_word(words.z_bits, words.z_frac, HALF_UP)
        """The same, on the grid of the stream that is being detected."""
        self.d = Word(words.r_bits - 1, words.r_frac)
        """An entry on the diagonal of R."""
        self.b = complex_word(words.r_bits, words.r_frac)
        """One off it."""
        self.ybar = complex_word(words.ybar_bits, words.r_frac, HALF_UP)
        """A nulled sample."""
        self.residual = Word(words.residual_bits, words.residual_frac, rounding=DOWN)
        """The magnitude that enters a squarer."""
        self.distance = Word((2 * self.link.tx * words.largest_square).bit_length(), words.distance_frac)
        """A path metric: the sum of all layers' squares."""
        self.estimate = complex_word(*estimate, DOWN)
        """A layer's linear estimate, times its precision."""
        self.precision = Word(estimate.precision_bits, estimate.frac)
        """One over that estimate's mean square error."""
        self.skip = index_word(qam.axis_bits if self.core.slots else 1)
        """The bits of an axis that a layer leaves out, as in `spec.orders`."""
        self.symbol = complex_word(SYMBOL_BITS, SYMBOL_FRAC, HALF_UP)
        """With `equalised`, a symbol as it leaves the core."""
        self.variance = Word(VARIANCE_BITS, signed=True)
        """And the variance of its error, in half decibels."""

    @property
    def equalised(self) -> Word:
        """The equaliser's result."""
        return self.total

    @property
    def f(self) -> Word:
        """An entry of the equaliser, before it is multiplied by 2^exponent."""
        return complex_word(self.words.f_bits, self.words.f_shift + self.equalised.frac)

    # Its tables

    def tables(self) -> Iterator[Table]:
        """All that the core holds for a channel, in the order of the addresses."""
        raise NotImplementedError

    def equaliser_tables(self, matrix: str, meaning: str) -> list[Table]:
        """The exponents and the mantissas of the equaliser, whose `matrix` has this letter in the datasheet."""
        rows = {"row": self.link.tx}
        return [
            Table("exponent", f"The exponent of a row of {matrix}.", self.exponent, rows, "equaliser"),
            Table("f", f"{meaning}; part 0 is real.", self.f, rows | {"column": self.link.rx}, "equaliser"),
        ]

    def contents(self, link: Link, detector: str, loaded: Any, skip: np.ndarray) -> dict[str, np.ndarray]:
        """What the tables hold, as (B, …), for B channels' coefficients and the bits (B, N) that their antennas skip.

        `link` is what the core is set to. Those that the coefficients do not decide are left out.
        """
        found = loaded._asdict() | self.derived(link, detector, loaded, skip)
        return {each.name: found[each.name] for each in self.tables() if each.name in found}

    def derived(self, link: Link, detector: str, loaded: Any, skip: np.ndarray) -> dict[str, np.ndarray]:
        """Those of `contents` that are not simply fields of the coefficients."""
        return {"skip": skip}

    # Its signals

    def signals(self) -> dict[str, Word]:
        """The formats of those that `trace` follows."""
        return {
            "y": self.y,
            "f": self.f._replace(frac=0),
            "exponent": self.exponent,
            **{name: getattr(self, name) for name in self.traced()},
            "label": Word(self.link.constellation.bits),
            "llr": Word(self.words.llr_bits, self.words.llr_frac, signed=True, rounding=HALF_AWAY),
        }

    def traced(self) -> tuple[str, ...]:
        """The names of the signals between the equaliser and the labels. Each is a format of this class."""
        raise NotImplementedError

    def saturations(self) -> dict[str, str]:
        """For each counter that the core has, what the vectors that it counts did."""
        distance = {"distance": "had a winner whose distance saturated"} if self.core.count_distance else {}
        return {"y": "had a sample at full scale", **self.SATURATIONS, **distance}
