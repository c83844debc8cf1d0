"""The linear family, as `common.declaration.Declaration` explains."""

from collections.abc import Iterator
from typing import ClassVar

from ...common import declaration as common
from ...common.chip.arithmetic import MANTISSA_FRAC
from ...common.declaration import Abilities, Declaration, Fold, Table, Word, complex_word, index_word
from ...spec.kinds import Basis, Kind, Llrs, Search
from ...spec.link import Link
from ...spec.options import Options
from ...spec.words import WordLengths

_ZERO_FORCING = Kind("linear", Search.NONE, Basis.INVERSE, Llrs.LINEAR)
LEAST_UNBIAS, MOST_UNBIAS = -8, 7
"""The exponents of the factor that takes an estimate to an equalised symbol."""
_PROBE_BITS = 12


def probe_bits(words: WordLengths) -> int:
    """The top bits of H and of y from which the antennas' phases are found."""
    return min(words.y_bits, _PROBE_BITS)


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
        return Abilities(slots=True, tracking=kind.augmented)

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
        if self.core.equalised:
            meaning = "The mantissa of the factor that takes each layer's estimate to its equalised symbol."
            yield Table("unbias", meaning, Word(MANTISSA_FRAC + 1, MANTISSA_FRAC), layers, "equalised")
            shift = index_word(MOST_UNBIAS - LEAST_UNBIAS + 1)
            yield Table(
                "unbias_shift", "The largest exponent less that factor's.", shift, layers, "equalised"
            )
            yield Table("variance", "That of the symbol's error.", self.variance, layers, "equalised")
        if self.core.tracks_antennas:
            matrix = {"row": self.link.rx, "column": self.link.tx}
            yield Table("h", "The top bits of H.", complex_word(probe_bits(self.words)), matrix, "channel")

    def traced(self) -> tuple[str, ...]:
        return "precision", "estimate"
