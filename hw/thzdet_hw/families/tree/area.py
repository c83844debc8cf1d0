"""Estimated gates of a tree engine."""

from ...blocks.tree.level import Level
from ...blocks.tree.search import Tree
from ...blocks.tree.shapes import Plan, distance, path, value_bits
from ...formats import Formats
from ...synthesis.weights import ADDER, MUX, REGISTER, TABLE


def _level(plan: Plan) -> float:
    formats, k = plan.formats, plan.index
    words, qam, wide, total = formats.words, formats.qam, value_bits(formats), distance(formats, k + 1).width
    taps = k * 2 * qam.axes * -(-qam.axis_bits // 2) * (words.r_bits + 2) * (ADDER + 2.5 * MUX)
    ranks = sum(1 + max(child[axis] for child in plan.children) for axis in (0, 1))
    square = TABLE * 2**words.residual_bits + (REGISTER + 2 * MUX) * words.residual_bits
    slicer = (qam.axes * qam.axis_bits + 2) * wide * (ADDER + MUX + REGISTER) + (ranks - 2) * wide * (
        ADDER + MUX
    )
    expand = taps + slicer + ranks * square + len(plan.children) * total * (2 * ADDER + REGISTER)
    entry, history = total + path(formats, 1).size, path(formats, k).size
    choice = plan.count**2 * (0.3 * ADDER * total + ADDER + REGISTER / 2) + plan.count * entry * REGISTER
    choice += plan.kept * (plan.count * entry + plan.alive * history) * 0.7 * MUX
    carried = plan.alive * (history + total) + 2 * words.ybar_bits * (formats.tx - 1 - k)
    carried *= REGISTER * Level.cycles(plan) / formats.core.folds
    row = 2 * k * (words.r_bits + 1) * (ADDER + 2 * REGISTER)
    return plan.alive / plan.phases * expand + choice * plan.sorts + carried + row


def area(formats: Formats) -> dict[str, float]:
    words, core, n = formats.words, formats.core, formats.tx
    bit = TABLE * 2**words.residual_bits + (2 * ADDER + 2 * REGISTER + 4 * MUX) * (
        formats.distance().width + words.llr_bits
    )
    soft = n * formats.qam.bits * bit + n * words.residual_bits * REGISTER * Tree.cycles(formats) / 2
    crossbar = n * formats.decision.width * (n * MUX + REGISTER)
    search = sum(_level(Plan(formats, k)) for k in range(n)) + crossbar
    return {"search": core.lanes * search, "soft": core.lanes * core.soft * soft / core.folds}
