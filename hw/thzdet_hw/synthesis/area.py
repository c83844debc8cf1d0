"""An estimate of a core's area in NAND2 equivalents, quick enough for a search to call thousands of times."""

import math
from typing import cast

from thzdet_golden.spec.words import LLR_SCALE_BITS

from ..common.decomposer.products import part_width
from ..common.equaliser import column_folds
from ..common.front import front_phases
from ..common.gates import ADDER, MUX, PICK, PRODUCT, REGISTER, complex_product
from ..common.recoded import terms
from ..families import formats_of
from ..shell.family import ChipFamily, CoreFormats
from ..shell.flow import FIFO_LATENCY, depth_for
from ..shell.regmap import register_map

_EQUALISER_STAGES = 10  # about, from a beat's acceptance


def _decomposer(formats: CoreFormats) -> float:
    words = formats.words
    n = formats.tx
    cycles = formats.core.channel_cycles
    steps, extra_units, operands = cast(ChipFamily, formats.family).decomposer_work(formats)
    phases = cycles // steps
    held = REGISTER + MUX
    times = words.p_bits**2 * 0.8 * PRODUCT + words.p_bits * (3 * ADDER + 5 * REGISTER)
    units = math.ceil((2 * n * n - 2 * n + 1) / phases) + math.ceil((2 * n - 1) / phases) + extra_units
    sweeps = (
        units * times
        + n * n * words.p_bits * (3 * ADDER / phases + held * (3 + 24 / phases))
        + 1500 * words.ridge_bits
    )
    products = sum(
        part_width(formats, jobs) * 1.3 * complex_product(bits, words.y_bits)
        for bits, jobs in [(words.y_bits, n * (n + 1) // 2), *operands]
    )
    waiting = (steps * (24 + 2 * phases) + 100) / cycles + 8
    return (
        sweeps
        + products
        + 2 * n * formats.rx * held * (words.y_bits * waiting + 3 * words.f_bits + 2 * words.p_bits)
    )


def estimate(formats: CoreFormats) -> dict[str, float]:
    """By part of the core, in its form for standard cells."""
    formats = formats if formats.recoded else formats_of(formats.design, "asic")
    words = formats.one_pass.words
    core = formats.core
    n = formats.tx
    shifter = (
        2 * (words.y_bits + words.f_bits) * (MUX * words.max_exponent.bit_length() + 2 * REGISTER + ADDER)
    )
    columns = formats.rx / column_folds(formats)
    rows = n / core.root_folds
    digits = terms(formats.one_pass)
    tap = sum(each.width * (PICK + MUX * each.size * 0.7) for each in digits)
    samples = columns * words.y_bits * (4 * ADDER + 11 * REGISTER)
    weights = columns * (
        words.f_bits * (2 * ADDER + 3 * REGISTER) + len(digits) * (5 * REGISTER + 2.5 * ADDER)
    )
    equaliser = core.lanes * (rows * (columns * tap + 1.5 * shifter) + samples) + rows * weights
    stored = sum(each.count * each.bits for each in register_map(formats).values() if each.banked)
    latency = _EQUALISER_STAGES + front_phases(formats) + formats.family.rough_latency(formats) + FIFO_LATENCY
    beat_bits = (
        core.lanes * formats.streams * n * formats.decision_out.width * (not core.queue_ram)
        + core.user_bits
        + 1
    )
    queued = depth_for(latency, core.folds * formats.streams) * beat_bits
    shell = (3 * REGISTER + 4 * MUX) * stored + (REGISTER + 2 * MUX) * queued + 7000
    scaled = core.lanes * formats.streams * n * formats.llrs.size * core.llr_scaling
    shell += scaled * (PRODUCT * LLR_SCALE_BITS + 2 * REGISTER) + core.paired * core.slots * (
        REGISTER + 5 * MUX
    )
    return {
        "equaliser": equaliser,
        "decomposer": _decomposer(formats) if core.slots else 0,
        **formats.family.area(formats),
        "shell": shell,
    }
