"""Estimated gates of a punctured engine."""

from ...blocks.nulling import Nulling
from ...formats import Formats
from ...synthesis.weights import ADDER, MUX, PRODUCT, REGISTER, TABLE, complex_product
from .timing import Passes


def _search(formats: Formats) -> float:
    """One PCD."""
    words, qam, layers = formats.words, formats.qam, formats.tx - 1
    wide, distance = words.ybar_bits + 2, formats.distance().width
    square = TABLE * 2**words.residual_bits + (REGISTER + 2 * MUX) * words.residual_bits
    folds = (ADDER + MUX + REGISTER) * sum(words.r_bits + k + 1 for k in range(qam.axis_bits))
    axis = ADDER * wide + folds + square
    if formats.core.priors:
        total = (ADDER + REGISTER + MUX) * 3 * words.residual_bits
        cost = 2 * REGISTER * distance  # it waits two cycles for its square
        axis = (ADDER + REGISTER) * wide + qam.side * (ADDER * wide + square + cost + total)
    layer = 2 * axis + (1.5 * ADDER + 1.3 * REGISTER) * 2 * words.residual_bits
    choice = (ADDER + MUX + REGISTER) * distance * (1 + 0.7 * qam.bits * formats.core.soft)
    choice += (2 * MUX * formats.tx + 4 * REGISTER) * formats.core.count_distance
    lanes = formats.candidates
    shared = formats.core.candidate_folds == 1 and lanes > 1
    products = (
        lanes / 4 * (2.5 * ADDER + 2 * REGISTER) if shared else lanes * 3 * qam.axis_bits * (ADDER + MUX)
    ) * wide
    root = 2 * (qam.side if shared else lanes) * (ADDER * wide + square)
    return lanes * (layers * layer + choice) + layers * products + root + REGISTER * formats.tx * 3 * wide


def _slicer(formats: Formats) -> float:
    words, qam, wide = formats.words, formats.qam, formats.words.ybar_bits + 2
    hard = 2 * wide * ((2 * qam.axis_bits + 1) * (ADDER + MUX) + (2 * qam.axis_bits + 2) * REGISTER)
    llr = TABLE * 2**words.residual_bits + (2 * ADDER + 2 * REGISTER + MUX) * (wide + words.llr_bits)
    return formats.tx * (hard + 1.3 * qam.bits * llr * formats.core.soft)


def area(formats: Formats) -> dict[str, float]:
    words, core, n, timing = formats.words, formats.core, formats.tx, Passes(formats)
    own = 2 * (
        PRODUCT * (words.r_bits - 1) * words.z_bits
        + REGISTER * (words.r_bits + 2 * words.z_bits + 2 * words.ybar_bits)
    )
    nulling = n * own + (n - 1) * complex_product(words.r_bits, words.z_bits)
    if formats.augmented:
        nulling += n * complex_product(words.bias_bits, formats.qam.axis_bits + 2 + words.bias_z_frac)
    control = formats.roots * n * 3 * words.r_bits * REGISTER * (timing.select + Nulling.cycles(formats))
    if formats.streams > 1:
        carried = REGISTER * (timing.loop / timing.folds + 4) + 3 * ADDER + PRODUCT * words.gain_bits
        control += core.lanes * 2 * n * words.sum_bits * carried + formats.roots * n * 3 * words.r_bits * (
            4 * MUX + ADDER
        )
    return {
        "nulling": core.lanes * formats.roots * nulling,
        "search": core.lanes * formats.roots * (_slicer if core.detectors == ("pnc",) else _search)(formats),
        "control": control,
    }
