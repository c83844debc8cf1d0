"""What the benches ask of every family, with the answers that most give."""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from thzdet_golden import Link
from thzdet_golden.families import Loaded
from thzdet_hw.shell.family import CoreFormats

from .. import stimulus
from ..stimulus import Arrays, Shapes


class Family:
    """The stimulus and the models for one design. `loaded` is always coefficients of the family's own type."""

    FLAT: ClassVar[dict[str, int]] = {"d": 1, "b": 0}
    """The values, by table, with which no layer has any weight, so that candidates tie."""
    MORE_BLOCKS: ClassVar[tuple[str, ...]] = ()
    """Those that it has a model of, even if a design does not use them."""

    def __init__(self, formats: CoreFormats) -> None:
        self.formats = formats
        self.words = formats.words
        self.reach = formats.words.f_bits + formats.words.max_exponent - 2
        """The bits that the equaliser's result can need."""

    # For the benches of its blocks

    def shapes(self) -> Shapes:
        """Those of its blocks' inputs, beyond the equaliser's."""
        raise NotImplementedError

    def realistic(self, rng: np.random.Generator, count: int) -> Arrays:
        """Those inputs for `count` vectors or more of a noisy link, whose channel changes every few vectors."""
        raise NotImplementedError

    def on_boundaries(self, rng: np.random.Generator, values: Arrays) -> None:
        """Moves the samples y on and next to the decision boundaries."""
        stimulus.on_slicer_boundaries(self.formats, rng, values)

    def cases(self, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
        """`stimulus.cases` for its blocks."""
        realistic = partial(self.realistic, rng)
        on_boundaries = partial(self.on_boundaries, rng)
        return stimulus.cases(self.formats, rng, count, self.shapes(), realistic, on_boundaries)

    def model(self, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
        """A block's inputs and outputs by port name, as (V, …)."""
        raise NotImplementedError

    def can_tie(self) -> list[str]:
        """The modes that choose among candidates."""
        return []

    def tied(self, values: Arrays) -> bool:
        """Whether two candidates tie for best in a block, for any of the first few vectors."""
        return False

    def special_cases(self, values: Arrays | None = None) -> dict[str, bool]:
        """What only this family's search can meet, and must; and whether it does in these `values` of a block."""
        return {}

    # For the bench of its core

    def plain(self) -> str:
        """A detector whose coefficients serve every mode."""
        return self.formats.core.detectors[0]

    def has_tie(self, link: Link, loaded: Any, y: np.ndarray) -> bool:
        """Whether two candidates tie for best in the core, for one channel's input words."""
        return False

    def other_link(self, rng: np.random.Generator, streams: int) -> Link:
        """Something that the core can be set to at run time."""
        return self.formats.design.link

    def hostile(self, rng: np.random.Generator, loaded: Any) -> Loaded:
        """Makes arbitrary the tables that only this family has, and the others legal."""
        raise NotImplementedError

    def in_mode(self, rng: np.random.Generator, loaded: Any, detector: str) -> Loaded:
        """The same factors under another detector."""
        return loaded

    def reachable(self) -> dict[str, bool]:
        """For each saturation that generous word lengths can put out of any input's reach, whether it is within."""
        return {self.formats.declared.EQUALISED: self.reach > self.formats.sum.part.width}
