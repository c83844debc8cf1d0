"""The `dft` family, as `common.declaration.Declaration` explains."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...common import declaration as common
from ...common.band import GROUP
from ...common.declaration import DOWN, Abilities, Declaration, Fold, Length, Table, Word, complex_word
from ...common.tracking import Delays
from ...inputs.errors import ThzdetError
from ...spec.kinds import Basis, Kind, Llrs, Search
from ...spec.link import Link
from ...spec.options import Options
from ...spec.words import WordLengths
from .decomposition import ARRAYS, neighbours, transform

ORDERS = (4, 16, 64)
PRECISION = Word(7, 3)
"""One over the variance of an equalised symbol's error. At its largest, 16, a bit is wrong once in 10⁸."""
LOOP_CYCLES = Delays(layers=25, antennas=33)
"""For each kind of loop, the cycles from a beat's reading its angles to a later beat's reading what it taught."""
_WATCHED_TONES = 16  # that the loops work from, at least, if there are as many
_TRIAL_GAIN_ERROR, _TRIAL_SCATTER = 0.07, 0.04  # rms
_TRIAL_TONES = 64  # over which a trial radio's phase turns once at most

_WORDS = {
    4: {"y_bits": 7, "turn_bits": 7, "turn_steps": 5, "scale_bits": 4, "phase_bits": 8, "z_bits": 7},
    16: {"y_bits": 8, "turn_bits": 9, "turn_steps": 6, "scale_bits": 5, "phase_bits": 9, "z_bits": 8},
    64: {"y_bits": 10, "turn_bits": 11, "turn_steps": 7, "scale_bits": 7, "phase_bits": 10, "z_bits": 10},
}
_CORRECTIONS = {
    4: {"line_bits": 4, "rest_bits": 2, "correction_frac": 5, "coarse_bits": 2},
    16: {"line_bits": 5, "rest_bits": 3, "correction_frac": 6, "coarse_bits": 3},
    64: {"line_bits": 7, "rest_bits": 5, "correction_frac": 8, "coarse_bits": 5},
}
"""The default word lengths, by QAM order."""


class Dft(Declaration):
    """A gain and a turn for each antenna, a DFT, a small correction, and a gain and a turn for each layer."""

    DETECTORS: ClassVar = {"dft": Kind("dft", Search.NONE, Basis.FACTORED, Llrs.LINEAR, augmented=True)}
    DOUBTS_PILOTS = False
    LENGTHS = (
        Length("y_bits", "A sample.", "y"),
        Length("scale_bits", "The gain of one antenna or layer on one tone.", "gain"),
        Length("phase_bits", "A phase, as a share of a turn.", "phase"),
        Length("turn_bits", "A sample after its antenna's gain.", "turned sample"),
        Length("turn_steps", "The steps of CORDIC in a turn.", "CORDIC steps"),
        Length("z_bits", "A sample after the DFT. It holds twice the outermost point."),
        Length("z_frac", "Its bits below one unit of the grid.", "z resolution", ("z_bits",)),
        Length("coarse_bits", "The copy of that sample which the correction multiplies.", "coarse z"),
        Length("line_bits", "An entry of the correction along the array's lines.", "line range"),
        Length("rest_bits", "Any other entry of it.", "rest range"),
        Length("correction_frac", "Their fraction bits.", "C resolution", ("line_bits", "rest_bits")),
        *common.LLR_LENGTHS,
    )
    SATURATIONS: ClassVar = {"z": "saturated a sample after an antenna's gain, the DFT or its correction"}

    @classmethod
    def abilities(cls, kind: Kind) -> Abilities:
        return Abilities(bpsk=False, tracking=True, by_tone=True)

    @classmethod
    def refusal(cls, link: Link) -> str:
        if link.rx != link.tx or link.tx not in ARRAYS:
            return (
                f"dft is for arrays of 2×2, 2×4 or 4×4 antennas at both ends, not for {link.rx}x{link.tx}; "
                "use a link of 4x4, 8x8 or 16x16, or mmse"
            )
        if link.qam not in ORDERS or link.orders or link.streams != (link.tx,):
            return "dft takes one stream on every antenna, with one order from QPSK to 64-QAM; use mmse"
        return ""

    @classmethod
    def instead(cls, name: str) -> str:
        return "mmse"

    @classmethod
    def suited(cls, link: Link, words: WordLengths) -> WordLengths:
        """They follow from the order alone, since a channel that fits has orthogonal columns."""
        if link.qam not in ORDERS:
            return words
        own = _WORDS[link.qam] | _CORRECTIONS[link.qam]
        return replace(words, **own, z_frac=own["z_bits"] - link.constellation.axis_bits - 2)

    @classmethod
    def folds(cls, link: Link, core: Options, kind: Kind) -> tuple[Fold, Fold]:
        return Fold(link.tx, "roots", used=False), Fold(link.qam, "candidates", used=False)

    @classmethod
    def check_words(cls, words: WordLengths, kind: Kind, *, soft: bool) -> None:
        for name, low, high in [
            ("z_bits", words.coarse_bits + 2, min(words.turn_bits + 1, 14)),
            ("z_frac", 3, words.z_bits),
            ("phase_bits", 6, 12),
            ("turn_steps", 3, min(words.turn_bits, words.z_bits)),
            ("turn_bits", 6, words.y_bits + words.scale_bits - 1),
        ]:
            if not low <= getattr(words, name) <= high:
                raise ThzdetError(
                    f"{name} is {getattr(words, name)}; for dft with these other words, keep it from {low} to {high}"
                )

    def needs_tuned_link(self) -> bool:
        return True

    def trial_band(self, rng: np.random.Generator, link: Link, tones: int) -> np.ndarray:
        """A tuned link with some scatter, whose radios have errors of gain, any phase, and a skew."""
        size = link.tx
        sizes = 1 + _TRIAL_GAIN_ERROR * rng.standard_normal((2, tones, size))
        start, skew = rng.random((2, 2, 1, size))
        a, b = sizes * np.exp(
            2j * np.pi * (start + skew * np.arange(tones)[:, None] / max(tones, _TRIAL_TONES))
        )
        scatter = _TRIAL_SCATTER * rng.standard_normal((size, size, 2)) @ [1, 1j]
        return a[:, :, None] * (transform(size).conj() + scatter) * b[:, None] / np.sqrt(size)

    @property
    def beats(self) -> int:
        """Those of one OFDM symbol."""
        return max(self.core.tones // self.core.lanes, 1)

    def delays(self) -> Delays:
        """The least with which OFDM symbols can follow each other at the full rate."""
        return Delays(*(1 + -(-(cycles - 1) // self.beats) for cycles in LOOP_CYCLES))

    @property
    def stride(self) -> int:
        return next((each for each in (GROUP, 2) if self.core.tones >= each * _WATCHED_TONES), 1)

    @property
    def array(self) -> str:
        return "{} rows and {} columns".format(*ARRAYS[self.link.tx])

    def __post_init__(self) -> None:
        super().__post_init__()
        words = self.words
        frac = words.z_bits - self.link.constellation.axis_bits - 2
        self.gain = Word(words.scale_bits, words.scale_bits)
        self.angle = Word(words.phase_bits)
        self.u = complex_word(words.turn_bits + 1, rounding=DOWN)
        """An antenna's sample after its gain and its turn. This and the next two stand for themselves plus ½."""
        self.w = complex_word(words.z_bits, frac, DOWN)
        """A layer's sample after the DFT, and after the correction."""
        self.z = complex_word(words.z_bits + 2, frac + 1, DOWN)
        """The same after the layer's gain and its turn, on the grid."""
        self.line = complex_word(words.line_bits, words.correction_frac, DOWN)
        self.rest = complex_word(words.rest_bits, words.correction_frac, DOWN)
        self.precision = PRECISION

    def tables(self) -> Iterator[Table]:
        """Those of one group of tones. Those without the axis "tone" serve them all."""
        size = self.link.tx
        antennas = {"tone": GROUP, "antenna": size}
        layers = {"tone": GROUP, "layer": size}
        yield Table("antenna_gain", "The gain on each antenna's sample.", self.gain, antennas, "antennas")
        yield Table(
            "antenna_angle", "The angle by which it is turned back.", self.angle, antennas, "antennas"
        )
        line, rest = ({"layer": size, "source": each.shape[1]} for each in neighbours(size))
        meaning = (
            "(1 + j) times the correction from the other layers in a layer's row or column, less half a step."
        )
        yield Table("line", meaning, self.line, line, "correction")
        yield Table("rest", "The same from all the remaining layers.", self.rest, rest, "correction")
        yield Table("layer_gain", "The gain on each layer's sample.", self.gain, layers, "gains")
        yield Table("layer_angle", "The angle by which it is turned back.", self.angle, layers, "angles")
        if self.core.soft:
            yield Table("precision", "One over the variance of its error.", self.precision, layers, "quality")
        if self.core.equalised:
            yield Table("variance", "That variance, in half decibels.", self.variance, layers, "quality")

    def signals(self) -> dict[str, Word]:
        return {name: word for name, word in super().signals().items() if name not in ("f", "exponent")}

    def traced(self) -> tuple[str, ...]:
        return "u", "w", "z"
