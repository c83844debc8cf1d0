"""The lattice family, as `common.declaration.Declaration` explains."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...common import declaration as common
from ...common.declaration import Abilities, Declaration, Length, Table, Word, complex_word, index_word
from ...spec.kinds import Basis, Kind, Llrs, Search
from ...spec.link import Link
from ...spec.words import WordLengths
from ..tree.declaration import SURVIVORS, Tree
from .coefficients import LatticeCoefficients, offset_bits
from .decomposition import window_of

_COORDINATE_BITS = 2
"""More bits in z. Without them, a 16×16 untuned link cannot have its best basis, and loses a decibel."""
_FLAG = Word(1)


class Lattice(Tree):
    """The `-mmse` trees, in a basis that the host has lattice-reduced."""

    DETECTORS: ClassVar = {
        f"tree{k}-lattice": Kind("lattice", Search.K_BEST, Basis.REDUCED, Llrs.LIST_AND_LINEAR, True, k)
        for k in SURVIVORS[:-1]
    }
    FLOAT_ONLY = ()
    FOR_STREAMS = ""
    FOR_CORRELATED = True
    LENGTHS = (
        *common.EQUALISER_LENGTHS,
        *common.Z_LENGTHS,
        Length("power_bits", "The bits that z has in addition.", when=lambda its: its.words.power_bits),
        *common.R_LENGTHS,
        common.PRECISION_LENGTH,
        Length("basis_bits", "An entry of the table BASIS.", "basis range"),
        *common.RESIDUAL_LENGTHS,
        *common.LLR_LENGTHS,
    )
    SATURATIONS = Declaration.SATURATIONS
    EQUALISED = "z"

    @classmethod
    def abilities(cls, kind: Kind) -> Abilities:
        return Abilities(bpsk=False)

    @classmethod
    def instead(cls, name: str) -> str:
        return name.replace("lattice", "mmse")

    @classmethod
    def suited(cls, link: Link, words: WordLengths) -> WordLengths:
        """With room in z for the coordinates of a reduced basis, which are sums of many symbols."""
        return replace(words, z_bits=words.z_bits + _COORDINATE_BITS)

    def __post_init__(self) -> None:
        super().__post_init__()
        words = self.words
        qam = self.link.constellation
        self.centre = complex_word(words.sum_bits - words.z_frac)
        self.offset = complex_word(offset_bits(qam, words), words.z_frac)
        """A coordinate's linear estimate, less its centre."""
        self.basis = complex_word(words.basis_bits)
        """An entry of U."""
        self.window_skip = index_word(window_of(qam).axis_bits - qam.axis_bits + 1)
        """The bits of the window's axis that a level leaves out."""

    @property
    def equalised(self) -> Word:
        return self.total

    def tables(self) -> Iterator[Table]:
        n = self.link.tx
        levels = {"level": n}
        antennas = {"antenna": n}
        yield self.boost_table()._replace(group="symbols")
        yield from self.equaliser_tables(
            "F", "The equaliser F, whose row k estimates the coordinate of level k"
        )
        yield Table("mixed", "1 if a level's coordinate is a sum of several symbols.", _FLAG, levels, "grid")
        yield Table("odd", "1 if the parts of a mixed level's centre are odd.", _FLAG, levels, "grid")
        yield Table("r", "The diagonal of R, by which the offsets are multiplied.", self.d, levels)
        yield Table(
            "d", "The diagonal that is searched. Level 0 is first. 0 marks a dead level.", self.d, levels
        )
        yield Table(
            "b", "Entry k(k-1)/2 + j is row k and column j < k of R.", self.b, {"entry": n * (n - 1) // 2}
        )
        if self.window_skip.bits:
            yield Table(
                "skip", "1 on a plain level, which keeps to the four inner points.", self.window_skip, levels
            )
        after_the_search = [
            Table("basis", "U, which takes coordinates to symbols.", self.basis, antennas | levels),
            Table(
                "weighted",
                "1 unless an antenna's symbol is the coordinate of a plain level.",
                _FLAG,
                antennas,
            ),
            *self.trust_tables(antennas),
        ]
        yield from (each._replace(group="symbols") for each in after_the_search)

    def derived(
        self, link: Link, detector: str, loaded: LatticeCoefficients, skip: np.ndarray
    ) -> dict[str, np.ndarray]:
        return {"skip": loaded.skip(self.link.constellation)}

    def traced(self) -> tuple[str, ...]:
        return "total", "z", *super().traced(), "centre", "offset", "basis"
