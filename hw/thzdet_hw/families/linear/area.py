"""Estimated gates of a linear engine."""

import math

from ...common.gates import DecomposerWork, demapper, turning
from ...formats import Formats


def rough_latency(formats: Formats) -> int:
    """About how many cycles the engine takes after its equaliser."""
    return formats.qam.axis_bits + 3 + math.gcd(formats.tx, formats.core.folds)


def area(formats: Formats) -> dict[str, float]:
    """Of the demappers, and of any phases."""
    qam = formats.qam
    copies = formats.core.lanes * formats.tx / math.gcd(formats.tx, formats.core.folds)
    bits = formats.estimate.part.width
    found = {"search": 0, "soft": copies * demapper(qam.axes, qam.axis_bits, bits)}
    if formats.core.phases:
        found["phases"] = formats.core.lanes * formats.tx * turning(bits, formats.words.phase_bits)
    return found


def decomposer_work(formats: Formats) -> DecomposerWork:
    """The inverse, and the equaliser."""
    return DecomposerWork(formats.tx, 0, [(formats.words.p_bits + 2, formats.tx**2)])
