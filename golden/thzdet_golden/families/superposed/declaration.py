"""The trees for several streams, as `common.declaration.Declaration` explains.

Each stream has its own copy of a tree's tables. Stream 1's have plain names, and the others a number: F, F_2, F_3.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...common import declaration as common
from ...common.declaration import Length, Table, Word, complex_word
from ...spec.link import Link
from ...spec.words import WordLengths, spread_bits
from ..tree.declaration import Tree
from .coefficients import CHANNEL_SHIFT_BITS, SAMPLE_SHIFT_BITS, SuperposedCoefficients

_LEAST_F_BITS = 8


def name_for(name: str, stream: int) -> str:
    """That of a stream's copy of a table. Streams count from 0 here, and from 1 in the name."""
    return f"{name}_{stream + 1}" if stream else name


class Superposed(Tree):
    """A tree that makes one *pass* for each stream. It has no names of its own: it takes over from `Tree`."""

    DETECTORS: ClassVar = {}
    LENGTHS = (
        *Tree.LENGTHS,
        Length("pass_bits", "A sample, as it is shifted down for one stream's search.", "y of a pass"),
    )
    SATURATIONS: ClassVar = {"z": "were at full scale in a pass", **Tree.SATURATIONS}

    @classmethod
    def suited(cls, link: Link, words: WordLengths) -> WordLengths:
        """Only y needs the bits that the stronger streams add.

        A pass has one more than a single stream would, since it can scale y only by a power of two.
        """
        spare = max(math.floor(spread_bits(link)), 0)
        pass_bits = min(words.y_bits - spare + 1, words.y_bits)
        return replace(words, pass_bits=pass_bits, f_bits=max(words.f_bits - spare, _LEAST_F_BITS))

    def __post_init__(self) -> None:
        super().__post_init__()
        self._one_pass = Tree(self.link, self.words.of_one_pass, self.core, self.kind)
        self.short_y = complex_word(self._one_pass.y.bits, rounding=common.HALF_UP)
        """A sample, as a pass takes it."""
        self.h = self.y

    def _of_stream(self, stream: int) -> Iterator[Table]:
        """Stream 1 is never cancelled, so it has no H."""
        meaning = (
            "Bit n puts the stream on antenna n. Set bit N-1, or clear all for a stream that is not in use."
        )
        yield Table("antennas", meaning, Word(self.link.tx))
        yield Table(
            "y_shift", "The right shift from y to the samples of the stream's pass.", Word(SAMPLE_SHIFT_BITS)
        )
        if stream:
            meaning = "The right shift from H times the stream's symbols to y."
            yield Table("h_shift", meaning, Word(CHANNEL_SHIFT_BITS))
            matrix = {"row": self.link.rx, "column": self.link.tx}
            yield Table("h", "What a grid unit of the stream adds to y.", self.h, matrix)
        yield from self._one_pass.tables()

    def tables(self) -> Iterator[Table]:
        for stream in range(len(self.link.streams)):
            for each in self._of_stream(stream):
                meaning = f"Stream {stream + 1}. {each.meaning}"
                yield each._replace(name=name_for(each.name, stream), meaning=meaning, address=None)

    def derived(
        self, link: Link, detector: str, loaded: SuperposedCoefficients, skip: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The tables of the streams that the link lacks are all 0."""
        blocks = len(loaded.f)
        found = {each.name: np.zeros((blocks, *each.shape), np.int64) for each in self.tables()}
        for stream, antennas in enumerate(link.antennas):
            mine = loaded.of_stream(stream)._asdict()
            mine["antennas"] = np.full(blocks, sum(1 << n for n in antennas))
            mine["y_shift"] = loaded.y_shift[:, stream]
            if stream:
                mine |= {"h": loaded.h[:, stream - 1], "h_shift": loaded.h_shift[:, stream - 1]}
            found |= {name_for(name, stream): each for name, each in mine.items()}
        return found

    def traced(self) -> tuple[str, ...]:
        return *super().traced(), "short_y", "h"
