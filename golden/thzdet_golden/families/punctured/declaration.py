"""The punctured family, as `common.declaration.Declaration` explains."""

from collections.abc import Iterator
from enum import IntEnum
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...common import declaration as common
from ...common.declaration import SETTINGS, Abilities, Declaration, Fold, Length, Table, Word, complex_word
from ...common.fixed_model import stream_constants
from ...spec.kinds import Basis, Kind, Llrs, Search
from ...spec.link import Link, rooted
from ...spec.options import Options
from ...spec.words import ALPHA_EXTRA_BITS, LLR_GAIN_BITS, LLR_GAIN_FRAC, SHIFT_BITS, WordLengths
from .coefficients import Augmentation, Coefficients

_STREAM_SETTINGS = 0x80
"""The address of the first register that has a word for each stream."""
_STREAM_SETTING_BYTES = 0x10
"""From one such register to the next: room for the four streams that hardware can have."""


class Mode(IntEnum):
    """The values of the MODE register."""

    PNC = 0
    PCD = 1
    SSD = 2
    ASSD = 3


MODE_BITS = max(Mode).bit_length()


def _kind(search: Search, basis: Basis, llrs: Llrs = Llrs.NONE, *, augmented: bool = False) -> Kind:
    return Kind("punctured", search, basis, llrs, augmented)


class Punctured(Declaration):
    """The paper's detectors, and their unpunctured baselines."""

    DETECTORS: ClassVar = {
        "nc": _kind(Search.CANCELLATION, Basis.TRIANGULAR),
        "cd": _kind(Search.CHASE, Basis.TRIANGULAR),
        "lord": _kind(Search.SUBSPACE, Basis.TRIANGULAR, Llrs.LIST),
        "pnc": _kind(Search.CANCELLATION, Basis.PUNCTURED, Llrs.SLICER),
        "pcd": _kind(Search.CHASE, Basis.PUNCTURED),
        "ssd": _kind(Search.SUBSPACE, Basis.PUNCTURED, Llrs.LIST),
        "assd": _kind(Search.SUBSPACE, Basis.PUNCTURED, Llrs.LIST, augmented=True),
        "ssd-joint": _kind(Search.JOINT, Basis.PUNCTURED),
        "assd-joint": _kind(Search.JOINT, Basis.PUNCTURED, augmented=True),
        "lord-joint": _kind(Search.JOINT, Basis.TRIANGULAR),
    }
    FLOAT_ONLY = ("nc", "cd", "lord", "ssd-joint", "assd-joint", "lord-joint")
    SCALES_LLRS = False
    LENGTHS = (
        *common.EQUALISER_LENGTHS,
        *common.Z_LENGTHS,
        *common.R_LENGTHS,
        *common.RESIDUAL_LENGTHS,
        Length(
            "power_bits",
            "The bits that z has in addition while it holds several streams.",
            when=lambda its: its.streams > 1,
        ),
        Length(
            "gain_bits",
            "The fraction bits of a stream's gain.",
            "stream gain",
            when=lambda its: its.streams > 1,
        ),
        *common.ON_CHIP_LENGTHS,
        *common.LLR_LENGTHS,
        Length("bias_bits", "An entry of the table G.", "bias range", when=lambda its: its.kind.augmented),
        Length(
            "bias_frac",
            "Its bits below sigma squared.",
            "bias resolution",
            ("bias_bits",),
            lambda its: its.kind.augmented,
        ),
    )

    @classmethod
    def abilities(cls, kind: Kind) -> Abilities:
        return Abilities(
            slots=True, streams=not kind.augmented, priors=kind.priors, some_antennas=True, shares_core=True
        )

    @classmethod
    def folds(cls, link: Link, core: Options, kind: Kind) -> tuple[Fold, Fold]:
        return Fold(link.tx, "roots", kind.every_root), Fold(link.qam, "candidates", kind.compares)

    def has_llrs(self) -> bool:
        """A core that has SSD takes LLRs from its lists, and has no slicer's."""
        return self.core.soft and (self.kind.every_root or not self.every_root)

    def needs_tuned_link(self) -> bool:
        return not self.kind.compares or self.streams > 1

    @classmethod
    def check_words(cls, words: WordLengths, kind: Kind, *, soft: bool) -> None:
        words.check_options(soft=soft, bias=kind.augmented)

    def knobs(self) -> list[str]:
        """PNC squares no residual, so it cannot tell what the core's other detectors need of one."""
        blind = not self.kind.compares and len(self.core.detectors) > 1
        return [knob for knob in super().knobs() if not (blind and knob.startswith("residual"))]

    def __post_init__(self) -> None:
        super().__post_init__()
        words = self.words
        core = self.core
        self.streams = len(self.link.streams)
        self.augmented = "assd" in core.detectors
        self.every_root = self.augmented or "ssd" in core.detectors
        self.stored_roots = range(0 if self.every_root else self.link.tx - 1, self.link.tx)
        """The antennas whose factors the core keeps: all for SSD, and otherwise the last."""
        self.ybar = self.ybar._replace(rounding=common.DOWN)
        largest = 2 * self.link.tx * words.largest_square + (2 << words.bias_range) * self.augmented
        self.distance = Word(largest.bit_length(), words.distance_frac)
        self.gain = Word(words.gain_bits + 1, words.gain_bits)
        """What takes the equaliser's result to a stream's grid."""
        step_frac = words.z_frac + self.link.constellation.axis_bits
        self.step = Word(step_frac + words.power_bits + 1, step_frac)
        """One unit of a stream's grid, in the equaliser's result."""
        has_llr_gain = core.soft and (self.streams > 1 or core.slots > 0)
        self.llr_gain = Word(LLR_GAIN_BITS * has_llr_gain, LLR_GAIN_FRAC)
        self.g = complex_word(words.bias_bits, words.bias_frac)
        self.alpha = Word(words.bias_bits + ALPHA_EXTRA_BITS, words.bias_frac)

    def tables(self) -> Iterator[Table]:
        modes = {name.upper(): Mode[name.upper()].value for name in self.core.detectors}
        yield Table("mode", "The detector.", Word(MODE_BITS), address=SETTINGS, values=modes)
        yield from self._stream_settings()
        yield from self.equaliser_tables("F", "The equaliser")

        n = self.link.tx
        roots = len(self.stored_roots)
        order = (
            "Layer k of root t is antenna (t + 1 + k) mod N" if roots == n else "The only root is antenna N-1"
        )
        diagonal = {"root": roots, "layer": n}
        column = {"root": roots, "layer": n - 1}
        yield Table("d", f"The punctured factor's diagonal. {order}.", self.d, diagonal)
        yield Table("b", "Its last column, above the root.", self.b, column)
        if self.augmented:
            yield Table(
                "own", "The diagonal that nulling uses; equal to D, except for ASSD.", self.d, diagonal
            )
            yield Table("g", "The layers' weights in ASSD's term for the root; otherwise 0.", self.g, column)
            meaning = "That term's curvature, and the root's weight; otherwise 0."
            yield Table("alpha", meaning, self.alpha, {"root": roots, "term": 2})
        if self.skip.bits:
            yield Table(
                "skip", "The bits of an axis that each antenna leaves out.", self.skip, {"antenna": n}
            )

    def _stream_settings(self) -> Iterator[Table]:
        settings = [
            ("antennas", "Bit n puts the stream on antenna n. Set bit N-1, or clear all.", Word(self.link.tx))
        ]
        if self.streams > 1:
            settings += [
                ("gain", f"2^{self.gain.frac} sqrt(p_1/p_i), or 0 for an unused stream.", self.gain),
                ("step", f"2^{self.step.frac} sqrt(p_i/p_1).", self.step),
                ("shift", "The right shift of D and B for the stream.", Word(SHIFT_BITS)),
            ]
        if self.llr_gain.bits:
            settings.append(("llr_gain", "The factor on the stream's LLRs, in sixteenths.", self.llr_gain))
        for index, setting in enumerate(settings):
            address = _STREAM_SETTINGS + _STREAM_SETTING_BYTES * index
            yield Table(*setting, {"stream": self.streams}, address=address)

    def derived(
        self, link: Link, detector: str, loaded: Coefficients, skip: np.ndarray
    ) -> dict[str, np.ndarray]:
        """A root's row of each table starts at the antenna after it, so that the root comes last."""
        blocks = len(loaded.f)
        orders = [rooted(range(link.tx), root) for root in self.stored_roots]
        factors = [loaded.of(order) for order in orders]
        extras = [
            loaded.augmentation(order) or Augmentation(R.d, 0 * R.b, np.zeros((blocks, 2), int))
            for order, R in zip(orders, factors, strict=True)
        ]
        gains, steps = stream_constants(link, self.words)

        def by_stream(values: ArrayLike) -> np.ndarray:
            table = np.zeros((blocks, self.streams), np.int64)
            table[:, : len(link.streams)] = values
            return table

        return {
            "mode": np.full(blocks, Mode[detector.upper()]),
            "antennas": by_stream([sum(1 << n for n in antennas) for antennas in link.antennas]),
            "gain": by_stream(gains),
            "step": by_stream(steps),
            "shift": by_stream(loaded.shift),
            "llr_gain": by_stream(loaded.llr_gain),
            "skip": skip,
            "d": np.stack([R.d for R in factors], axis=1),
            "b": np.stack([R.b for R in factors], axis=1),
            **{
                name: np.stack([getattr(each, name) for each in extras], axis=1)
                for name in Augmentation._fields
            },
        }

    def traced(self) -> tuple[str, ...]:
        return "total", "z", "d", "b", "ybar", "residual", "distance"
