"""What the shell needs of the family of detectors that it carries."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, Self

from thzdet_golden import Design

from ..common.engine import Engine
from ..common.gates import DecomposerWork
from ..formats import Formats
from ..library import Pipeline, Staged


class Family(Protocol):
    """The names in each `families/*/family.py`."""

    @property
    def Formats(self) -> type["CoreFormats"]:
        """The shapes of its signals. Each `formats` below is one of these."""

    TERMS: dict[str, str]
    """What a datasheet must explain."""
    BLOCKS: dict[str, Callable[[Any], Pipeline]]
    """Those of its blocks that can be verified or synthesised on their own, by name."""

    @property
    def SEARCHES(self) -> tuple[str, ...]:
        """Those of them that decide whole vectors, and take all of a folded core's cycles for one."""

    def blocks(self, formats: Any) -> list[str]:
        """Those of `BLOCKS` that make up this design's search, from the inside out."""

    def llr_notes(self, formats: Any) -> list[Path]:
        """What a datasheet must say of this design's LLRs, beyond that calibrated ones are so."""

    def engine(self, formats: Any) -> Engine:
        """Its datapath, with the ports that `common.engine` lists."""

    def area(self, formats: Any) -> dict[str, float]:
        """Estimated gates of the engine's parts, besides the equaliser."""

    def rough_latency(self, formats: Any) -> int:
        """For such estimates, which cannot wait for an engine to be built: about its cycles after the equaliser."""


class ChipFamily(Family, Protocol):
    """One whose cores can have slots."""

    def decompose(self, formats: Any, channel: Staged) -> dict[str, Any]:
        """The words of its registers, and the flag "singular", for a `Formats.channel`."""

    def decomposer_work(self, formats: Any) -> DecomposerWork:
        """For an estimate of its gates."""


class CoreFormats(Formats):
    """A design's formats, and the `family` that its core carries. `families.formats_of` makes them."""

    def __init__(self, design: Design, family: Family, target: str) -> None:
        super().__init__(design, target)
        self.family = family

    @cached_property
    def one_pass(self) -> Self:
        """Those of `Design.one_pass`, which the equaliser and the search are built from."""
        design = self.design
        return self if design.passes == 1 else type(self)(design.one_pass, self.family, self.target)
