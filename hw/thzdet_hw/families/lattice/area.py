"""Estimated gates of a lattice engine."""

import math

from ...common.gates import ADDER, MUX, PRODUCT, REGISTER, complex_product
from ..tree import area as tree
from ..tree.blocks.shapes import plan_of
from .formats import Formats

_OWN_STAGES = 8  # about, for the centres and the new ranking, beyond those of an `-mmse` tree
_SAMPLE_STAGES = 5  # for which a row of coefficients waits


def rough_latency(formats: Formats) -> int:
    """About how many cycles the engine takes after its equaliser."""
    return tree.rough_latency(formats.window) + _OWN_STAGES


def _antenna(formats: Formats) -> float:
    """One row of U, times the centres, the offsets and each survivor."""
    bits = formats.words.basis_bits
    long = sum(
        4 * PRODUCT * bits * each.part.width + (bits + each.part.width) * (ADDER + REGISTER)
        for each in (formats.centre, formats.coarse_offset)
    )
    digits = -(-formats.window.qam.axis_bits // 2)
    short = 4 * digits * (bits + 2) * (ADDER + 2.5 * MUX + REGISTER / 2)
    weighed = 2 * PRODUCT * formats.precision.width * formats.linear.part.width
    return formats.tx * (long + formats.core.survivors * short) + weighed


def area(formats: Formats) -> dict[str, float]:
    """Of the search, of the changes of basis around it, and of its LLRs."""
    words = formats.words
    core = formats.core
    n = formats.tx
    search = sum(tree.level_gates(formats.window, plan_of(formats.window, k), 0) for k in range(n))
    waiting = 2 * words.r_bits * REGISTER * _SAMPLE_STAGES / core.folds
    samples = n * n / 2 * (complex_product(words.r_bits, formats.offset.part.width) + waiting)
    carried = n * (formats.centre.size + formats.offset.size) * REGISTER / core.folds
    carried *= tree.search_stages(formats.window)
    symbols = n / math.gcd(n, core.folds) * _antenna(formats)
    parts = {"search": search, "basis": samples + carried + symbols, "soft": tree.join_gates(formats)}
    return {name: core.lanes * gates for name, gates in parts.items()}
