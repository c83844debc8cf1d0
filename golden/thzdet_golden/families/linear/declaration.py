"""The linear family, as `common.declaration.Declaration` explains."""

from collections.abc import Iterator
from typing import ClassVar

from ...common import declaration as common
from ...common.declaration import Abilities, Declaration, Fold, Table, Word
from ...spec.kinds import Basis, Kind, Llrs, Search
from ...spec.link import Link
from ...spec.options import Options

_ZERO_FORCING = Kind("linear", Search.NONE, Basis.INVERSE, Llrs.LINEAR)


class Linear(Declaration):
    """An equaliser, and a demapper for each layer."""

    DETECTORS: ClassVar = {"zf": _ZERO_FORCING, "mmse": _ZERO_FORCING._replace(augmented=True)}
    FLOAT_ONLY = ("zf",)
    LENGTHS = (
        *common.EQUALISER_LENGTHS,
        common.PRECISION_LENGTH,
        *common.ON_CHIP_LENGTHS,
        *common.OPTION_LENGTHS,
        *common.LLR_LENGTHS,
    )
    SATURATIONS: ClassVar = {"z": "saturated a linear estimate"}

    @classmethod
    def abilities(cls, kind: Kind) -> Abilities:
        return Abilities(slots=True)

    @classmethod
    def folds(cls, link: Link, core: Options, kind: Kind) -> tuple[Fold, Fold]:
        return Fold(link.tx, "layers"), Fold(link.rx, "receive antennas")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.estimate = self.estimate._replace(rounding=common.HALF_UP)

    @property
    def equalised(self) -> Word:
        return self.estimate

    def tables(self) -> Iterator[Table]:
        layers = {"layer": self.link.tx}
        yield from self.equaliser_tables("F", "The MMSE equaliser F, each row times its layer's precision")
        yield Table(
            "precision", "One over the mean square error of each layer's estimate.", self.precision, layers
        )
        if self.skip.bits:
            yield Table("skip", "The bits of an axis that each layer leaves out.", self.skip, layers)
        if self.core.reports:
            yield Table("misfit_limit", "The largest residual that noise explains.", self.precision, layers)

    def traced(self) -> tuple[str, ...]:
        return "precision", "estimate"
