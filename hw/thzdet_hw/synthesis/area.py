"""An estimate of a core's area in NAND2 equivalents, quick enough for a search to call thousands of times.

It counts the bits of multipliers, adders, registers and multiplexers, and the entries of squarers. Their
weights are fitted to `thzdet synth --target asic` in the OSU 180 nm library; docs/hardware.md has the error.
"""

from ..blocks.nulling import Nulling, column_folds
from ..core.regmap import register_map
from ..core.timing import Timing
from ..formats import Formats

_PRODUCT, _ADDER, _REGISTER, _MUX, _TABLE = 7.5, 7.0, 4.0, 2.0, 1.0


def _complex_product(a: int, b: int) -> float:
    """Three multipliers, with their operands and their results registered, and their share of the sum."""
    return _PRODUCT * (3 * a * b + a + 2 * b) + _ADDER * (5 * a + 4 * b) + _REGISTER * 6 * (a + b)


def _search(formats: Formats) -> float:
    """One PCD, or a PNC in a core that has nothing more."""
    words, qam, layers = formats.words, formats.qam, formats.tx - 1
    wide, distance = words.ybar_bits + 2, formats.distance().width
    square = _TABLE * 2**words.residual_bits + (_REGISTER + 2 * _MUX) * words.residual_bits
    folds = (_ADDER + _MUX + _REGISTER) * sum(words.r_bits + k + 1 for k in range(qam.axis_bits))
    axis = _ADDER * wide + folds + square
    if formats.core.priors:
        total = (_ADDER + _REGISTER + _MUX) * 3 * words.residual_bits
        cost = 2 * _REGISTER * distance  # it waits two cycles for its square
        axis = (_ADDER + _REGISTER) * wide + qam.side * (_ADDER * wide + square + cost + total)
    layer = 2 * axis + (1.5 * _ADDER + 1.3 * _REGISTER) * 2 * words.residual_bits
    choice = (_ADDER + _MUX + _REGISTER) * distance * (1 + 0.7 * qam.bits * formats.core.soft)
    choice += (2 * _MUX * formats.tx + 4 * _REGISTER) * formats.core.count_distance
    lanes = 1 if formats.core.detectors == ("pnc",) else formats.candidates
    shared = formats.core.candidate_folds == 1 and lanes > 1
    products = (
        lanes / 4 * (2.5 * _ADDER + 2 * _REGISTER) if shared else lanes * 3 * qam.axis_bits * (_ADDER + _MUX)
    ) * wide
    root = 2 * (qam.side if shared else lanes) * (_ADDER * wide + square)
    return lanes * (layers * layer + choice) + layers * products + root + _REGISTER * formats.tx * 3 * wide


def estimate(formats: Formats) -> dict[str, float]:
    """By part of the core."""
    words, core, n, timing = formats.words, formats.core, formats.tx, Timing(formats)
    shifter = (
        2 * (words.y_bits + words.f_bits) * (_MUX * words.max_exponent.bit_length() + 2 * _REGISTER + _ADDER)
    )
    row = formats.rx / column_folds(formats) * _complex_product(words.f_bits, words.y_bits) + shifter
    own = 2 * (
        _PRODUCT * (words.r_bits - 1) * words.z_bits
        + _REGISTER * (words.r_bits + 2 * words.z_bits + 2 * words.ybar_bits)
    )
    nulling = n * own + (n - 1) * _complex_product(words.r_bits, words.z_bits)
    if formats.augmented:
        nulling += n * _complex_product(words.bias_bits, formats.qam.axis_bits + 2 + words.bias_z_frac)
    stored = sum(each.count * each.bits for each in register_map(formats).values() if each.banked)
    control = (3 * _REGISTER + 4 * _MUX) * stored + 7000
    control += formats.roots * n * 3 * words.r_bits * _REGISTER * (timing.select + Nulling.cycles(formats))
    control += (
        timing.depth
        * (core.lanes * formats.streams * n * formats.decision.width + core.user_bits + 1)
        * (_REGISTER + 2 * _MUX)
    )
    if formats.streams > 1:
        carried = _REGISTER * (timing.loop / timing.folds + 4) + 3 * _ADDER + _PRODUCT * words.gain_bits
        control += core.lanes * 2 * n * words.sum_bits * carried + formats.roots * n * 3 * words.r_bits * (
            4 * _MUX + _ADDER
        )
    return {
        "equaliser": core.lanes * n / core.root_folds * row,
        "nulling": core.lanes * formats.roots * nulling,
        "search": core.lanes * formats.roots * _search(formats),
        "control": control,
    }
