"""The families of detectors. Each is a module with the same names, which `Family` lists.

`thzdet_hw.families` and `thzdet_sim.benches.families` have the same modules, for the hardware and its benches.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..chip.estimates import Estimates, Slot
from ..chip.sweeps import Step
from ..fixed.coefficients import Coefficients
from ..fixed.output import Output
from ..fixed.tree_host import TreeCoefficients
from ..inputs.noise import Noise
from ..spec.constellation import Constellation
from ..spec.kinds import Kind
from ..spec.link import Link
from ..spec.words import WordLengths
from . import punctured, tree
from .piece import Found, Piece

Loaded = Coefficients | TreeCoefficients


class Family(Protocol):
    UNUSED_WORDS: tuple[str, ...]
    """The word lengths that mean nothing to it."""

    def float_model(self, piece: Piece) -> Found:
        """The floating-point detector, on a channel whose largest part is 1."""

    def float_kernel(self, piece: Piece) -> Found:
        """Its fast twin, at any scale."""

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

    def decompose(
        self, qam: Constellation, words: WordLengths, kind: Kind, given: Estimates, step: Step
    ) -> Slot:
        """What a core with slots does in place of the host."""

    def limited_on_chip(
        self, link: Link, words: WordLengths, kind: Kind, slot: Slot, H: np.ndarray, noise: Noise
    ) -> np.ndarray:
        """The channels on which quantisation then decides the errors. `link` is the widened one."""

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
        """The bit-accurate detector, on input words. Each layer may `skip` bits, as in `orders`."""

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


FAMILIES: dict[str, Family] = {"punctured": punctured, "tree": tree}
