"""Estimated gates of a linear engine."""

import math

from thzdet_golden.families.linear.band import REFERENCE_BITS
from thzdet_golden.families.linear.declaration import probe_bits

from ...common.gates import REGISTER, DecomposerWork, complex_product, demapper, loops, turning
from ...formats import Formats

_WAIT = 22  # cycles, about, for the common phase
_SUM_AND_ANGLE = 6000  # gates: a correlation's sum over an OFDM symbol, and its angle


def rough_latency(formats: Formats) -> int:
    """About how many cycles the engine takes after its equaliser."""
    return formats.qam.axis_bits + 3 + math.gcd(formats.tx, formats.core.folds) + _WAIT * formats.core.tracks


def _tracking(formats: Formats) -> float:
    words = formats.words
    bits = formats.estimate.part.width
    layer = (
        2 * turning(bits, words.phase_bits)
        + complex_product(bits, REFERENCE_BITS)
        + 2 * bits * _WAIT * REGISTER
    )
    found = loops(formats) + formats.tx * (layer + _SUM_AND_ANGLE)
    if formats.core.tracks_antennas:
        probe = probe_bits(words)
        row = formats.tx * complex_product(probe, REFERENCE_BITS) + complex_product(probe, probe)
        waiting = 2 * probe * 3 * _WAIT * REGISTER
        found += formats.rx * (turning(words.y_bits, words.phase_bits) + row + waiting + _SUM_AND_ANGLE)
    return found


def area(formats: Formats) -> dict[str, float]:
    """Of the demappers, and of any options."""
    qam = formats.qam
    copies = formats.core.lanes * formats.tx / math.gcd(formats.tx, formats.core.folds)
    bits = formats.estimate.part.width
    found = {"search": 0, "soft": copies * demapper(qam.axes, qam.axis_bits, bits)}
    if formats.core.phases:
        found["phases"] = formats.core.lanes * formats.tx * turning(bits, formats.words.phase_bits)
    if formats.core.tracks:
        found["tracking"] = _tracking(formats)
    if formats.core.equalised:
        found["equalised"] = formats.core.lanes * formats.tx * complex_product(bits, REFERENCE_BITS)
    return found


def decomposer_work(formats: Formats) -> DecomposerWork:
    """The inverse, and the equaliser."""
    return DecomposerWork(formats.tx, 0, [(formats.words.p_bits + 2, formats.tx**2)])
