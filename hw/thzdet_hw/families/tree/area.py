"""Estimated gates of a tree engine."""

import math

from ...common.gates import ADDER, MUX, PRODUCT, REGISTER, TABLE, DecomposerWork, demapper, turning
from .blocks.shapes import Plan, cancelled, path, plan_of
from .formats import GAP, Formats

_LINEAR_STAGES = 15  # about, for the linear estimate and its LLRs, besides one for each bit of an axis


def _rough_stages(formats: Formats, plan: Plan) -> int:
    """About how many cycles a level takes."""
    return formats.qam.axis_bits + 4 + min(plan.index, 2) + (plan.index > 3) + plan.turns - 1


def search_stages(formats: Formats) -> int:
    """About how many cycles all levels take."""
    return sum(_rough_stages(formats, plan_of(formats, k)) - 1 for k in range(formats.tx))


def rough_latency(formats: Formats) -> int:
    """About how many cycles the engine takes after its equaliser."""
    return search_stages(formats) + (
        _LINEAR_STAGES + formats.qam.axis_bits if formats.core.kind.with_linear else 5 * formats.core.soft
    )


def _expand(formats: Formats, plan: Plan) -> float:
    words = formats.words
    qam = formats.qam
    wide = cancelled(formats).part.width
    total = formats.distance(plan.index + 1).width
    taps = plan.index * 2 * qam.axes * -(-qam.axis_bits // 2) * (words.r_bits + 2) * (ADDER + 2.5 * MUX)
    ranks = sum(1 + max(child[axis] for child in plan.children) for axis in (0, 1))
    square = TABLE * 2**words.residual_bits + (REGISTER + 2 * MUX) * words.residual_bits
    slicer = (qam.axes * qam.axis_bits + 2) * wide * (ADDER + MUX + REGISTER) + (ranks - 2) * wide * (
        ADDER + MUX
    )
    return taps + slicer + ranks * square + len(plan.children) * total * (2 * ADDER + REGISTER)


def level_gates(formats: Formats, plan: Plan, waiting: int) -> float:
    """One level, with its paths' registers, and those of the samples that are `waiting` for later levels."""
    words = formats.words
    k = plan.index
    total = formats.distance(k + 1).width
    entry = total + path(formats, 1).size
    history = path(formats, k).size
    choice = plan.count**2 * (0.3 * ADDER * total + ADDER + REGISTER / 2) + plan.count * entry * REGISTER
    choice += plan.kept * (plan.count * entry + plan.alive * history) * 0.7 * MUX
    carried_bits = plan.alive * (history + total) + 2 * words.ybar_bits * waiting
    carried = carried_bits * REGISTER * _rough_stages(formats, plan) / formats.core.folds
    row = 2 * k * (words.r_bits + 1) * (ADDER + 2 * REGISTER)
    return plan.alive / plan.turns * _expand(formats, plan) + choice * plan.sorts + carried + row


def join_gates(formats: Formats) -> float:
    """The linear estimates' demappers, and what joins those to the list."""
    qam = formats.qam
    joined = qam.bits * GAP.width * (5 * ADDER + 7 * REGISTER + (3 + formats.core.survivors) * MUX)
    copies = formats.tx / math.gcd(formats.tx, formats.core.folds)
    return copies * (demapper(qam.axes, qam.axis_bits, formats.estimate.part.width) + joined)


def _linear_survivor(formats: Formats) -> float:
    """The linear estimates, and their LLRs."""
    words = formats.words
    qam = formats.qam
    n = formats.tx
    wide = formats.estimate.part.width
    rest = words.residual_bits + 2
    product = 4 * PRODUCT * rest * words.inverse_bits + 2 * (rest + words.inverse_bits) * (ADDER + REGISTER)
    centres = qam.axes * wide * (PRODUCT * qam.axis_bits + ADDER + 3 * MUX + 4 * REGISTER)
    return n * n / 2 * product + n * centres + join_gates(formats)


def area(formats: Formats) -> dict[str, float]:
    """Of the search, of its LLRs, and of any phases."""
    words = formats.words
    core = formats.core
    n = formats.tx
    llr_bits = formats.distance().width + words.llr_bits
    llr = TABLE * 2**words.residual_bits + (2 * ADDER + 2 * REGISTER + 4 * MUX) * llr_bits
    soft = n * formats.qam.bits * llr + n * words.residual_bits * REGISTER * rough_latency(formats) / 2
    soft = _linear_survivor(formats) if core.kind.with_linear else core.soft * soft / core.folds
    crossbar = n * formats.decision.width * (n * MUX + REGISTER)
    search = sum(level_gates(formats, plan_of(formats, k), n - 1 - k) for k in range(n)) + crossbar
    found = {"search": core.lanes * search, "soft": core.lanes * soft}
    if core.phases:
        turned = [words.ybar_bits] * n + [words.r_bits, words.inverse_bits] * (n * (n - 1) // 2)
        found["phases"] = core.lanes * sum(turning(bits, words.phase_bits) for bits in turned)
    return found


def decomposer_work(formats: Formats) -> DecomposerWork:
    """The inverse and the sorting, then W, and then its triangle."""
    words = formats.words
    triangle = formats.tx * (formats.tx + 1) // 2
    products = [(words.f_bits + words.ridge_bits + 3, triangle), (words.f_bits, triangle)]
    return DecomposerWork(2 * formats.tx - 1, 0, products)
