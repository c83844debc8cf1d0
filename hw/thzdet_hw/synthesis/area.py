"""An estimate of a core's area in NAND2 equivalents, quick enough for a search to call thousands of times."""

from ..blocks.nulling import column_folds
from ..core.regmap import register_map
from ..core.timing import Timing
from ..families import family_of
from ..formats import Formats
from .weights import ADDER, MUX, REGISTER, complex_product


def estimate(formats: Formats) -> dict[str, float]:
    """By part of the core."""
    words, core, n = formats.words, formats.core, formats.tx
    shifter = (
        2 * (words.y_bits + words.f_bits) * (MUX * words.max_exponent.bit_length() + 2 * REGISTER + ADDER)
    )
    row = formats.rx / column_folds(formats) * complex_product(words.f_bits, words.y_bits) + shifter
    stored = sum(each.count * each.bits for each in register_map(formats).values() if each.banked)
    queued = Timing(formats).depth * (
        core.lanes * formats.streams * n * formats.decision.width + core.user_bits + 1
    )
    shell = (3 * REGISTER + 4 * MUX) * stored + (REGISTER + 2 * MUX) * queued + 7000
    return {
        "equaliser": core.lanes * n / core.root_folds * row,
        **family_of(formats).area(formats),
        "shell": shell,
    }
