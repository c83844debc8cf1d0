"""The families of detectors that a core can carry. Each is a package with the names that `Family` lists."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from thzdet_golden import Link

from ..core.engine import Engine
from ..core.tables import Port, Register
from ..formats import Formats
from ..library.stages import Operand, Staged, Stages
from . import punctured, tree


class Family(Protocol):
    TERMS: dict[str, str]
    """What a datasheet must explain."""

    def registers(self, formats: Formats) -> Iterator[Register]:
        """Its banked registers."""

    def values(
        self, formats: Formats, link: Link, detector: str, coefficients: Any, skip: np.ndarray
    ) -> dict[str, np.ndarray]:
        """What each holds, as (B, …), for the coefficients of the golden model's family and the skips (B, N)."""

    def ports(self, formats: Formats) -> dict[str, Port]:
        """Each word of those registers is in one."""

    def engine(self, formats: Formats) -> Engine: ...

    def decompose(self, formats: Formats, p: Stages, channel: Staged) -> dict[str, Operand]:
        """In a core with slots, what makes the words of those registers, and the flag "singular"."""

    def cycles(self, formats: Formats) -> int:
        """The engine's latency."""

    def blocks(self, formats: Formats) -> list[str]:
        """Those of the catalogue that its search has, from the inside out."""

    def area(self, formats: Formats) -> dict[str, float]:
        """Estimated gates of the engine's parts, besides the equaliser."""


_FAMILIES: dict[str, Family] = {"punctured": punctured, "tree": tree}


def family_of(formats: Formats) -> Family:
    return _FAMILIES[formats.family]
