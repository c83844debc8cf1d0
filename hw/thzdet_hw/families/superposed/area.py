"""Estimated gates of the engine of a tree for several streams."""

import math

from thzdet_golden.families.superposed.coefficients import CHANNEL_SHIFT_BITS, SAMPLE_SHIFT_BITS

from ...common.gates import ADDER, MUX, REGISTER
from ...common.tables import registers
from ..tree import area as tree
from ..tree.formats import Formats

_EQUALISER_STAGES = 10  # about
_OWN_STAGES = 14  # about, to shorten y and to cancel a stream


def rough_latency(formats: Formats) -> int:
    """About how many cycles the engine takes after its first equaliser."""
    one = _EQUALISER_STAGES + tree.rough_latency(formats.one_pass) + _OWN_STAGES
    return formats.streams * one - _EQUALISER_STAGES


def area(formats: Formats) -> dict[str, float]:
    """Of the one search, of what lies between two passes, and of the choice among the streams' tables."""
    core = formats.core
    qam = formats.qam
    bits = formats.y.size
    digits = qam.axes * -(-qam.axis_bits // 2)
    tap = bits * (digits * (ADDER + 2.5 * MUX) + ADDER + 3 * REGISTER)
    ends = bits * ((CHANNEL_SHIFT_BITS + SAMPLE_SHIFT_BITS + 3) * MUX + 3 * ADDER + 8 * REGISTER)
    between = formats.rx * (formats.tx * tap / math.gcd(formats.rx, core.folds) + ends)
    stored = sum(each.count * each.bits for each in registers(formats))
    choice = stored * (MUX * (formats.streams - 1) + REGISTER) / formats.streams
    return tree.area(formats.one_pass) | {"between": core.lanes * between + choice}
