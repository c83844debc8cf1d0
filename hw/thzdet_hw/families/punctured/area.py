"""Estimated gates of a punctured engine."""

from ...common.gates import ADDER, MUX, PRODUCT, REGISTER, TABLE, DecomposerWork, complex_product
from .formats import Formats

_PUNCTURING_MULTIPLIERS = 10  # about


def _rough_setup(formats: Formats) -> int:
    """About how many stages of a pass come before its search."""
    return (4 if formats.streams > 1 else 1) + (9 if formats.augmented else 4)


def _rough_pass(formats: Formats) -> int:
    """About how many cycles a pass takes."""
    core = formats.core
    axis_bits = formats.qam.axis_bits
    if core.detectors == ("pnc",):
        search = 2 * axis_bits + 2 + 4 * core.soft
    else:
        search = axis_bits + 4 + formats.candidates.bit_length() + 2 * core.soft + 2 * core.priors
    return _rough_setup(formats) + search + core.folds


def rough_latency(formats: Formats) -> int:
    """About how many cycles the engine takes after its equaliser."""
    return _rough_pass(formats) + (formats.streams - 1) * (_rough_pass(formats) + 4)


def _search(formats: Formats) -> float:
    """One PCD."""
    words = formats.words
    qam = formats.qam
    layers = formats.tx - 1
    wide = words.ybar_bits + 2
    distance = formats.distance().width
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
    words = formats.words
    qam = formats.qam
    wide = formats.words.ybar_bits + 2
    hard = 2 * wide * ((2 * qam.axis_bits + 1) * (ADDER + MUX) + (2 * qam.axis_bits + 2) * REGISTER)
    llr = TABLE * 2**words.residual_bits + (2 * ADDER + 2 * REGISTER + MUX) * (wide + words.llr_bits)
    return formats.tx * (hard + 1.3 * qam.bits * llr * formats.core.soft)


def area(formats: Formats) -> dict[str, float]:
    """Of nulling, the search, and the coefficients and streams that go along with them."""
    words = formats.words
    core = formats.core
    n = formats.tx
    own = 2 * (
        PRODUCT * (words.r_bits - 1) * words.z_bits
        + REGISTER * (words.r_bits + 2 * words.z_bits + 2 * words.ybar_bits)
    )
    nulling = n * own + (n - 1) * complex_product(words.r_bits, words.z_bits)
    if formats.augmented:
        nulling += n * complex_product(words.bias_bits, formats.qam.axis_bits + 2 + words.bias_z_frac)
    control = formats.roots * n * 3 * words.r_bits * REGISTER * _rough_setup(formats)
    if formats.streams > 1:
        carried = (
            REGISTER * ((_rough_pass(formats) + 4) / core.folds + 4) + 3 * ADDER + PRODUCT * words.gain_bits
        )
        control += core.lanes * 2 * n * words.sum_bits * carried + formats.roots * n * 3 * words.r_bits * (
            4 * MUX + ADDER
        )
    return {
        "nulling": core.lanes * formats.roots * nulling,
        "search": core.lanes * formats.roots * (_slicer if core.detectors == ("pnc",) else _search)(formats),
        "control": control,
    }


def decomposer_work(formats: Formats) -> DecomposerWork:
    """The inverse, the equaliser, and the puncturing."""
    return DecomposerWork(formats.tx, _PUNCTURING_MULTIPLIERS, [(formats.words.p_bits + 2, formats.tx**2)])
