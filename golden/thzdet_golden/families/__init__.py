"""The families of detectors. A *family* is a set of detectors that share their coefficients.

Each is a folder with the same files. Its `declaration` says what it can do and what it holds. Its `family` has the
names that `Family` lists, and is all that the receiver needs of its models. Those with detectors of their own also
have the names of `FloatFamily`, and those that can decompose a channel on chip those of `ChipFamily`.
Those that can follow oscillators have the names of `BandFamily`, and those that keep each tone's coefficients of
`ToneFamily`. `thzdet_hw.families` has the hardware, under the same folder names.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, Protocol, cast

import numpy as np

from ..common.band import Equalised, LinearReceiver, Tones, Turns
from ..common.chip.estimates import Estimates, Slot
from ..common.chip.inversion import PivotStep
from ..common.declaration import Declaration
from ..common.fixed_model import Output, Ranges, Traced
from ..common.piece import Found, Piece
from ..common.tracking import Seen
from ..inputs.errors import ThzdetError, one_of
from ..inputs.noise import Noise
from ..spec.constellation import Constellation
from ..spec.kinds import Kind, Llrs
from ..spec.link import Link
from ..spec.words import WordLengths
from .dft import family as dft
from .dft.coefficients import DftCoefficients
from .lattice import family as lattice
from .lattice.coefficients import LatticeCoefficients
from .linear import family as linear
from .linear.coefficients import LinearCoefficients
from .punctured import family as punctured
from .punctured.coefficients import Coefficients
from .superposed import family as superposed
from .superposed.coefficients import SuperposedCoefficients
from .tree import family as tree
from .tree.coefficients import MmseTreeCoefficients, TreeCoefficients

Loaded = (
    Coefficients
    | TreeCoefficients
    | MmseTreeCoefficients
    | LinearCoefficients
    | LatticeCoefficients
    | SuperposedCoefficients
    | DftCoefficients
)


class FloatFamily(Protocol):
    """A family's floating-point model."""

    def float_model(self, piece: Piece) -> Found:
        """The floating-point detector, on a channel whose largest part is 1."""

    def float_kernel(self, piece: Piece) -> Found:
        """Its fast twin, at any scale."""


class Family(Protocol):
    """A family's fixed-point model, and its host's step."""

    @property
    def Declared(self) -> type[Declaration]:
        """Its declaration."""

    def host_model(
        self,
        link: Link,
        words: WordLengths,
        kind: Kind,
        H: np.ndarray,
        noise: Noise,
        y_gain: np.ndarray | None,
    ) -> Loaded:
        """The host's step."""

    def host_kernel(
        self, link: Link, words: WordLengths, kind: Kind, H: np.ndarray, sigma: np.ndarray, y_gain: np.ndarray
    ) -> Loaded:
        """Its fast twin, on tiles, for white noise. A gain of 0 is left to it."""

    def limited(
        self,
        link: Link,
        words: WordLengths,
        kind: Kind,
        H: np.ndarray,
        noise: Noise,
        prepare: Callable[[Kind], Any],
    ) -> np.ndarray:
        """Of the channels that the host's step marked, those on which quantisation does decide the errors."""

    def fixed_model(
        self,
        link: Link,
        words: WordLengths,
        kind: Kind,
        loaded: Any,
        y: np.ndarray,
        soft: bool,
        prior: np.ndarray | None,
        skip: np.ndarray | None = None,
    ) -> Output:
        """The bit-accurate detector, on input words. Each layer may `skip` bits, as in `orders`.

        A family whose cores can have `phases` also takes `angles` (B, J, N), here and in its kernel.
        """

    def fixed_kernel(
        self,
        link: Link,
        words: WordLengths,
        kind: Kind,
        loaded: Any,
        y: np.ndarray,
        soft: bool,
        prior: np.ndarray,
        skip: np.ndarray,
    ) -> Output | None:
        """Its fast twin, on tiles. `prior` may be empty. None for what only the model does."""

    def trace(self, link: Link, words: WordLengths, kind: Kind, loaded: Any, y: np.ndarray) -> Traced:
        """The signals that its declaration names, for the first channel and vector of these input words."""

    def ranges(
        self, link: Link, words: WordLengths, loaded: Any, y: np.ndarray, labels: np.ndarray
    ) -> Ranges:
        """The signals whose range `tune` reports, if these `labels` were sent."""


class ChipFamily(Protocol):
    """What a family does on chip, in place of a host."""

    def decompose(
        self, qam: Constellation, words: WordLengths, kind: Kind, given: Estimates, step: PivotStep
    ) -> Slot:
        """What a core with slots does in place of the host."""

    def limited_on_chip(
        self, link: Link, words: WordLengths, kind: Kind, slot: Slot, H: np.ndarray, noise: Noise
    ) -> np.ndarray:
        """The channels on which quantisation then decides the errors. `link` is the widened one."""


class BandFamily(Protocol):
    """What a family does with whole OFDM frames. Its B channels are the K tones of each of F frames."""

    def linear_receiver(self, kind: Kind, H: np.ndarray, noise: Noise, tones: int) -> LinearReceiver:
        """Its floating-point equaliser, for symbols of energy 1."""

    def observe(
        self, core: Declaration, held: Tones, y: np.ndarray, pilots: np.ndarray, turns: Turns
    ) -> Seen:
        """What the core learns from one OFDM symbol: input words (F, K, M, 2), and pilots' codes (F, K, N)."""

    def band_model(
        self, core: Declaration, held: Tones, y: np.ndarray, turns: Turns | None, soft: bool
    ) -> tuple[Output, Equalised]:
        """What it makes of input words (B, J, M, 2), once the `turns` (B, J, …) are known."""


class ToneFamily(Protocol):
    """The host of a family whose cores keep coefficients for each tone."""

    def prepare_band(
        self, core: Declaration, H: np.ndarray, noise: Noise, y_gain: np.ndarray | None, tones: int
    ) -> Loaded:
        """The host's step for channels (B, M, N) that are bands of this many `tones`. A band has one input gain."""

    def aligned(
        self, core: Declaration, H: np.ndarray, noise: Noise, previous: Any, tones: int
    ) -> tuple[np.ndarray, Noise]:
        """New estimates of those, turned so that their coefficients can follow the `previous` ones without a jump."""

    def explain_fit(self, core: Declaration, H: np.ndarray, noise: Noise, loaded: Any) -> str:
        """For tones that are `limited`: why, and what would do better."""


FAMILIES: dict[str, Family] = {
    "linear": linear,
    "dft": dft,
    "punctured": punctured,
    "tree": tree,
    "lattice": lattice,
    "superposed": superposed,
}
DETECTORS = {name: kind for each in FAMILIES.values() for name, kind in each.Declared.DETECTORS.items()}
FIXED_DETECTORS = tuple(
    name for name, kind in DETECTORS.items() if name not in FAMILIES[kind.family].Declared.FLOAT_ONLY
)
"""Those with a fixed-point model, and so with hardware."""


def family_of(kind: Kind) -> Family:
    """The one that runs this detector in fixed point."""
    return FAMILIES[kind.family]


def float_family_of(kind: Kind) -> FloatFamily:
    """The one that runs it in floating point."""
    return cast(FloatFamily, family_of(kind))


def chip_family_of(kind: Kind) -> ChipFamily:
    """For a detector whose `Abilities` include slots."""
    return cast(ChipFamily, family_of(kind))


def band_family_of(kind: Kind) -> BandFamily:
    """For a detector whose `Abilities` include tracking."""
    return cast(BandFamily, family_of(kind))


def tone_family_of(kind: Kind) -> ToneFamily:
    """For one whose `Abilities` include `by_tone`."""
    return cast(ToneFamily, family_of(kind))


def declaration_of(kind: Kind) -> type[Declaration]:
    """That of a detector's family."""
    return family_of(kind).Declared


def kind_for(detector: str, streams: int) -> Kind:
    """A detector as it is in fixed point, in a core that is built for this many streams."""
    kind = DETECTORS[detector]
    other = declaration_of(kind).FOR_STREAMS
    return kind._replace(family=other) if other and streams > 1 else kind


def unused_words(detector: str) -> set[str]:
    """The word lengths that mean nothing to a detector, in any core."""
    own = {each.name for streams in (1, 2) for each in declaration_of(kind_for(detector, streams)).LENGTHS}
    return {each.name for each in fields(WordLengths)} - own


def check_detector(
    link: Link, detector: str, fixed_point: bool, *, soft: bool = False, priors: bool = False
) -> str:
    """The detector's name, provided that it can do this on this link, in this arithmetic."""
    name = one_of("detector", detector, DETECTORS)
    kind = DETECTORS[name]
    can = declaration_of(kind).abilities(kind)
    instead = declaration_of(kind).instead(name)
    superposed = len(link.streams) > 1
    with_llrs = [each for each in (FIXED_DETECTORS if fixed_point else DETECTORS) if DETECTORS[each].soft]
    unsuited = declaration_of(kind).refusal(link)
    refusals = [
        (bool(unsuited), unsuited),
        (link.qam < 4 and not can.bpsk, f"{name} takes QPSK or more; for BPSK, use {instead}"),
        (
            fixed_point and name not in FIXED_DETECTORS,
            f"{name} has no fixed-point form; use the float model, or {', '.join(FIXED_DETECTORS)}",
        ),
        (
            fixed_point and link.orders and not can.slots,
            f"{name} takes one order for all layers in fixed point; use the float model, or {instead}",
        ),
        (
            fixed_point and superposed and (priors or not can.streams),
            f"{'a-priori input' if priors else name} takes one stream in fixed point; "
            "for superposed streams use ssd, a tree like tree4-mmse, or the float model",
        ),
        (soft and not kind.soft, f"{name} has no soft output; use {', '.join(with_llrs)}"),
        (
            soft and superposed and kind.llrs is Llrs.SLICER,
            f"{name} has soft output for one stream only; use ssd for superposed streams",
        ),
        (priors and not kind.priors, f"{name} takes no a-priori input; use ssd or assd"),
        (
            fixed_point and priors and not can.priors,
            f"{name} takes no a-priori input in fixed point; use the float model, or assd",
        ),
        (
            fixed_point and not superposed and link.symbols < link.tx and not can.some_antennas,
            f"{name} takes every antenna in fixed point; leave the unused columns out of H",
        ),
    ]
    for applies, refusal in refusals:
        if applies:
            raise ThzdetError(refusal)
    return name
