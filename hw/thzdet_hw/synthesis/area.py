"""An estimate of a core's area in NAND2 equivalents, quick enough for a search to call thousands of times."""

import math

from ..blocks.equaliser import column_folds
from ..blocks.recoded import terms
from ..core.regmap import register_map
from ..core.timing import Timing
from ..decomposer.products import width_for
from ..families import family_of
from ..formats import Formats
from .weights import ADDER, MUX, PICK, PRODUCT, REGISTER, complex_product


def _decomposer(formats: Formats) -> float:
    words, n, cycles, tree = (
        formats.words,
        formats.tx,
        formats.core.channel_cycles,
        formats.core.survivors > 0,
    )
    steps, dots = 2 * n - 1 if tree else n, n * (n + 1) // 2
    phases, held = cycles // steps, REGISTER + MUX
    times = words.p_bits**2 * 0.8 * PRODUCT + words.p_bits * (3 * ADDER + 5 * REGISTER)
    units = math.ceil((2 * n * n - 2 * n + 1) / phases) + math.ceil((2 * n - 1) / phases) + 10 * (not tree)
    sweeps = (
        units * times
        + n * n * words.p_bits * (3 * ADDER / phases + held * (3 + 24 / phases))
        + 1500 * words.ridge_bits
    )
    operands = [(words.y_bits, dots), (words.f_bits + words.ridge_bits + 3, dots), (words.f_bits, dots)]
    products = sum(
        width_for(formats, jobs) * 1.3 * complex_product(bits, words.y_bits)
        for bits, jobs in (operands if tree else [operands[0], (words.p_bits + 2, n * n)])
    )
    waiting = (steps * (24 + 2 * phases) + 100) / cycles + 8
    return (
        sweeps
        + products
        + 2 * n * formats.rx * held * (words.y_bits * waiting + 3 * words.f_bits + 2 * words.p_bits)
    )


def estimate(formats: Formats) -> dict[str, float]:
    """By part of the core, in its form for standard cells."""
    formats = formats if formats.recoded else Formats(formats.design, "asic")
    words, core, n = formats.words, formats.core, formats.tx
    shifter = (
        2 * (words.y_bits + words.f_bits) * (MUX * words.max_exponent.bit_length() + 2 * REGISTER + ADDER)
    )
    columns, rows, digits = formats.rx / column_folds(formats), n / core.root_folds, terms(formats)
    tap = sum(each.width * (PICK + MUX * each.size * 0.7) for each in digits)
    samples = columns * words.y_bits * (4 * ADDER + 11 * REGISTER)
    weights = columns * (
        words.f_bits * (2 * ADDER + 3 * REGISTER) + len(digits) * (5 * REGISTER + 2.5 * ADDER)
    )
    equaliser = core.lanes * (rows * (columns * tap + 1.5 * shifter) + samples) + rows * weights
    stored = sum(each.count * each.bits for each in register_map(formats).values() if each.banked)
    queued = Timing(formats).depth * (
        core.lanes * formats.streams * n * formats.decision.width + core.user_bits + 1
    )
    shell = (3 * REGISTER + 4 * MUX) * stored + (REGISTER + 2 * MUX) * queued + 7000
    return {
        "equaliser": equaliser,
        "decomposer": _decomposer(formats) if core.slots else 0,
        **family_of(formats).area(formats),
        "shell": shell,
    }
