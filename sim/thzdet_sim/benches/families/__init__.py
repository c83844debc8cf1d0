"""What the benches need to know of each family. Each is a module with the names that `Family` lists."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from thzdet_golden import Link
from thzdet_golden.families import Loaded
from thzdet_hw.shell.family import CoreFormats

from ..stimulus import Arrays
from . import lattice, linear, punctured, superposed, tree


class Family(Protocol):
    """Each `formats` is of the family's own type."""

    FLAT: dict[str, int]
    """The values, by table, with which no layer has any weight, so that candidates tie."""

    @property
    def MORE_BLOCKS(self) -> tuple[str, ...]:
        """Those that it has a model of, even if a design does not use them."""

    def plain(self, formats: Any) -> str:
        """A detector whose coefficients serve every mode."""

    def cases(self, formats: Any, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
        """`stimulus.cases` for its blocks."""

    def model(self, formats: Any, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
        """A block's inputs and outputs by port name, as (V, …)."""

    def can_tie(self, formats: Any) -> list[str]:
        """The modes that choose among candidates."""

    def tied(self, formats: Any, values: Arrays) -> bool:
        """Whether two candidates tie for best in a block."""

    def has_tie(self, formats: Any, link: Link, loaded: Any, y: np.ndarray) -> bool:
        """Whether they do in the core, for one channel's input words."""

    def special_cases(self, formats: Any, values: Arrays | None = None) -> dict[str, bool]:
        """What only this family's search can meet, and must; and whether it does in these `values` of a block."""

    def other_link(self, formats: Any, rng: np.random.Generator, streams: int) -> Link:
        """Something that the core can be set to at run time."""

    def hostile(self, formats: Any, rng: np.random.Generator, loaded: Any) -> Loaded:
        """Makes arbitrary the tables that only this family has, and the others legal."""

    def in_mode(self, formats: Any, rng: np.random.Generator, loaded: Any, detector: str) -> Loaded:
        """The same factors under another detector."""

    def reachable(self, formats: Any) -> dict[str, bool]:
        """Generous word lengths can put a saturation out of any input's reach."""


_FAMILIES: dict[str, Family] = {
    "punctured": punctured,
    "tree": tree,
    "linear": linear,
    "lattice": lattice,
    "superposed": superposed,
}


def family_of(formats: CoreFormats) -> Family:
    """What the benches know of a design's family."""
    return _FAMILIES[formats.design.family]
