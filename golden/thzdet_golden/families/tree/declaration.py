"""The tree family, as `common.declaration.Declaration` explains."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ...common import declaration as common
from ...common.declaration import (
    SETTINGS,
    Abilities,
    Declaration,
    Fold,
    Length,
    Table,
    Word,
    complex_word,
    index_word,
)
from ...spec.kinds import Basis, Kind, Llrs, Search
from ...spec.link import Link
from ...spec.options import Options
from ...spec.words import LLR_BOOST_BITS
from .coefficients import (
    GAP_BITS,
    GAP_FRAC,
    INVERSE_EXPONENT_BITS,
    THRESHOLD_BITS,
    inverse_frac,
    leak_format,
    split,
)
from .linear_chip import misfit_limits

SURVIVORS = (1, 2, 4, 8, 16, 64)
GAP = Word(GAP_BITS, GAP_FRAC)
"""A difference of two path metrics, or the size of a linear LLR, as an `-mmse` tree joins them."""
THRESHOLD = Word(THRESHOLD_BITS, GAP_FRAC)
_K_BEST = Kind("tree", Search.K_BEST, Basis.SORTED, Llrs.LIST, augmented=True)


class Tree(Declaration):
    """K-best search of the sorted channel, and the sphere decoder that makes it exact."""

    DETECTORS: ClassVar = {
        "ml": _K_BEST._replace(search=Search.SPHERE, llrs=Llrs.NONE, survivors=16),
        **{f"tree{k}": _K_BEST._replace(survivors=k) for k in SURVIVORS},
        **{f"tree{k}-mmse": _K_BEST._replace(llrs=Llrs.LIST_AND_LINEAR, survivors=k) for k in SURVIVORS},
    }
    FLOAT_ONLY: ClassVar[tuple[str, ...]] = ("ml",)
    FOR_STREAMS = "superposed"
    LENGTHS: ClassVar[tuple[Length, ...]] = (
        *common.EQUALISER_LENGTHS,
        *common.R_LENGTHS,
        common.PRECISION_LENGTH,
        Length(
            "inverse_bits",
            "An entry of the tables INVERSE_D and INVERSE_B.",
            "inverse mantissa",
            when=lambda its: its.kind.with_linear,
        ),
        *common.RESIDUAL_LENGTHS,
        *common.ON_CHIP_LENGTHS,
        *common.OPTION_LENGTHS,
        *common.LLR_LENGTHS,
    )
    SATURATIONS: ClassVar = {"ybar": "saturated the nulled samples"}
    EQUALISED = "ybar"

    @classmethod
    def abilities(cls, kind: Kind) -> Abilities:
        return Abilities(slots=True, streams=True)

    @classmethod
    def folds(cls, link: Link, core: Options, kind: Kind) -> tuple[Fold, Fold]:
        return Fold(link.tx, "levels"), Fold(kind.survivors, "survivors")

    @classmethod
    def least_channel_cycles(cls, tx: int) -> int:
        return tx * (tx + 1) // 2

    def llr_ceiling(self) -> float:
        """A tree that joins its list with a linear estimate stops at its largest gap."""
        return 1 << GAP.bits - GAP.frac if self.kind.with_linear else super().llr_ceiling()

    def __post_init__(self) -> None:
        super().__post_init__()
        words = self.words
        self.weighs_list = self.core.soft or self.kind.with_linear
        """Whether its result depends on all survivors. An `-mmse` tree's labels are its LLRs' signs."""
        self.llr_boost = Word(LLR_BOOST_BITS * self.weighs_list)
        self.level = index_word(max(self.link.tx, 2))
        """An antenna's place in the tree."""
        self.leak = Word(*leak_format(self.link.constellation, words))
        self.inverse_exponent = Word(INVERSE_EXPONENT_BITS)
        self.inverse_d = Word(words.inverse_bits - 1, inverse_frac(words))
        self.inverse_b = complex_word(words.inverse_bits, inverse_frac(words))
        self.misfit_limit = Word(
            int(misfit_limits(words, self.link.tx)[-1]).bit_length(), words.distance_frac
        )

    @property
    def equalised(self) -> Word:
        """W nulls the samples at once."""
        return self.ybar

    def tables(self) -> Iterator[Table]:
        n = self.link.tx
        levels = {"level": n}
        triangle = {"entry": n * (n - 1) // 2}
        if self.weighs_list:
            yield self.boost_table()
        yield from self.equaliser_tables("W", "The nulling matrix W, whose row k gives level k its sample")
        yield Table(
            "d", "The diagonal of W H. Level 0 is detected first. 0 marks a dead level.", self.d, levels
        )
        yield Table("b", "Entry k(k-1)/2 + j is row k and column j < k of W H.", self.b, triangle)
        yield Table("level", "The level of each transmit antenna.", self.level, {"antenna": n})
        if self.skip.bits:
            yield Table("skip", "The bits of an axis that each level leaves out.", self.skip, levels)
        if self.kind.with_linear:
            yield from (each._replace(group="linear") for each in self._linear_tables(levels, triangle))

    def boost_table(self) -> Table:
        """The setting that a core has if its result depends on the size of the distances."""
        meaning = "The left shift that takes LLRs to their true scale."
        return Table("llr_boost", meaning, self.llr_boost, address=SETTINGS)

    def _linear_tables(self, levels: Mapping[str, int], triangle: Mapping[str, int]) -> Iterator[Table]:
        yield Table(
            "leak", "What the MMSE bias takes off a level's residual, for each grid unit.", self.leak, levels
        )
        meaning = "The exponent of a row of the inverse triangle, which takes residuals to linear estimates."
        yield Table("inverse_exponent", meaning, self.inverse_exponent, levels)
        yield Table("inverse_d", "That triangle's diagonal.", self.inverse_d, levels)
        yield Table("inverse_b", "Its other entries, in the order of B.", self.inverse_b, triangle)
        yield from self.trust_tables(levels)
        if self.core.reports:
            yield Table(
                "misfit_limit", "The largest metric of a winner that noise explains.", self.misfit_limit
            )

    def trust_tables(self, layers: Mapping[str, int]) -> Iterator[Table]:
        """How far the linear estimate and the list can be trusted. `layers` is the axis that they lie along."""
        yield Table(
            "precision", "One over the mean square error of a linear estimate.", self.precision, layers
        )
        meaning = "The path metric that is assumed for the vectors which the search dropped."
        yield Table("threshold", meaning, THRESHOLD)
        yield Table("ceiling", "The most by which that metric counts as above the winner's.", GAP, layers)

    def derived(self, link: Link, detector: str, loaded: Any, skip: np.ndarray) -> dict[str, np.ndarray]:
        return {"skip": split(loaded)[0].by_level(skip)}

    def traced(self) -> tuple[str, ...]:
        return "d", "b", "ybar", "residual", "distance", *("precision", "estimate") * self.kind.with_linear
