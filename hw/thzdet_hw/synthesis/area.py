"""An estimate of a core's area in NAND2 equivalents, quick enough for a search to call thousands of times."""

import math
from typing import cast

from thzdet_golden.spec.words import LLR_SCALE_BITS, WordLengths

from ..common.decomposer.products import part_width
from ..common.decomposer.whitening import period_cycles, vector_cycles
from ..common.equaliser import column_folds
from ..common.front import front_phases
from ..common.gates import ADDER, MUX, PICK, PRODUCT, REGISTER, complex_product
from ..common.recoded import terms
from ..families import formats_of
from ..shell.family import ChipFamily, CoreFormats
from ..shell.flow import FIFO_LATENCY, depth_for
from ..shell.regmap import register_map

_EQUALISER_STAGES = 10  # about, from a beat's acceptance
_HELD = REGISTER + MUX


def _sweeps(words: WordLengths, n: int, cycles_a_step: int, extra_units: int = 0) -> float:
    """The pivot steps on an n×n matrix."""
    times = words.p_bits**2 * 0.8 * PRODUCT + words.p_bits * (3 * ADDER + 5 * REGISTER)
    units = sum(math.ceil(products / cycles_a_step) for products in (2 * n * n - 2 * n + 1, 2 * n - 1))
    matrix = n * n * words.p_bits * (3 * ADDER / cycles_a_step + _HELD * (3 + 24 / cycles_a_step))
    return (units + extra_units) * times + matrix + 1500 * words.ridge_bits


def _dot_products(formats: CoreFormats, jobs: int, bits: int, column_bits: int) -> float:
    """The blocks that make this many products of a vector with a column."""
    width = part_width(formats, jobs)
    blocks = math.ceil(jobs * formats.rx / width / formats.core.channel_cycles)
    return blocks * width * 1.3 * complex_product(bits, column_bits)


def _decomposer(formats: CoreFormats) -> float:
    words = formats.words
    n = formats.tx
    cycles = formats.core.channel_cycles
    steps, extra_units, operands = cast(ChipFamily, formats.family).decomposer_work(formats)
    phases = cycles // steps
    products = sum(
        _dot_products(formats, jobs, bits, formats.weighted.part.width)
        for bits, jobs in [(words.y_bits, n * (n + 1) // 2), *operands]
    )
    in_registers = not formats.core.whitening  # otherwise a channel's columns wait in RAM
    waiting = (steps * (24 + 2 * phases) + 100) / cycles * in_registers + 8
    columns = 2 * n * formats.rx * _HELD * (words.y_bits * waiting + 3 * words.f_bits + 2 * words.p_bits)
    return _sweeps(words, n, phases, extra_units) + products + columns


def _whitening(formats: CoreFormats) -> float:
    """The covariance's sum and its inverse, and the weighted columns."""
    words = formats.words
    rx = formats.rx
    units = math.ceil(rx * (rx + 1) / 2 / vector_cycles(formats))
    outer = units * complex_product(words.y_bits, words.y_bits)
    matrices = 2.5 * rx * rx * _HELD * 2 * (words.y_bits + words.p_bits + words.weight_bits)
    weighted = _dot_products(formats, rx * formats.tx, words.weight_bits, words.y_bits)
    return outer + matrices + _sweeps(words, rx, period_cycles(formats) // rx) + weighted


def _equaliser(formats: CoreFormats) -> float:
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
    return core.lanes * (rows * (columns * tap + 1.5 * shifter) + samples) + rows * weights


def estimate(formats: CoreFormats) -> dict[str, float]:
    """By part of the core, in its form for standard cells. One with tones has no equaliser, and no banks."""
    formats = formats if formats.recoded else formats_of(formats.design, "asic")
    core = formats.core
    n = formats.tx
    stored = sum(each.count * each.bits for each in register_map(formats).values() if each.banked)
    stored *= not core.tones
    latency = (
        (_EQUALISER_STAGES + front_phases(formats)) * (not core.tones)
        + formats.family.rough_latency(formats)
        + FIFO_LATENCY
    )
    beat_bits = (
        (
            core.lanes * formats.streams * n * formats.decision_out.width
            + formats.symbols.size
            + formats.variances.size
        )
        * (not core.queue_ram)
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
        "equaliser": 0 if core.tones else _equaliser(formats),
        "decomposer": _decomposer(formats) if core.slots else 0,
        **({"whitening": _whitening(formats)} if core.whitening else {}),
        **formats.family.area(formats),
        "shell": shell,
    }
