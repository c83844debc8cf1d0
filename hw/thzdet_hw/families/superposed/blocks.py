"""What happens to y between two passes. The golden package's `families.superposed.fixed_model` is the reference."""

import math

from amaranth.hdl import unsigned

from thzdet_golden.families.superposed.coefficients import CHANNEL_SHIFT_BITS, SAMPLE_SHIFT_BITS

from ...common.slicing import axis_bits
from ...library import Ports, Staged, array, cat, pipeline, register, round_shift, saturate
from ...library.sharing import share
from ..tree.blocks.cancel import Row, remainder
from ..tree.formats import Formats

_TERMS = 4  # that one stage adds up, of words as long as y


@pipeline
def between_shorten(io: Ports, formats: Formats) -> None:
    """One sample, from the long word to that of a pass: short = y / 2^shift, rounded and saturated."""
    y = io.input("y", formats.y)
    shifted = register(round_shift(y, io.input("shift", SAMPLE_SHIFT_BITS)))
    io.output(
        "short", register(saturate(shifted, formats.words.pass_bits), name="limited"), formats.one_pass.y
    )


def _positions(formats: Formats, label: Staged) -> list[Staged]:
    """A symbol's place on each axis, counted from the lowest point. It undoes the tree's `label_of`."""
    found = []
    for axis in range(formats.qam.axes):
        code = ~axis_bits(label, axis, formats.qam)
        bits = [code[-1]]
        for bit in reversed(range(code.width - 1)):
            bits.insert(0, bits[0] ^ code[bit])
        found.append(cat(bits))
    return found


@pipeline
def between_cancel(io: Ports, formats: Formats) -> None:
    """Takes a stream off one receive antenna: left = y - sum(h x) / 2^shift, rounded and saturated.

    In:   h       that antenna's row of the stream's channel
          points  the positions of the symbols x
          shift, y  due when the sum is ready
    """
    qam = formats.qam
    row = Row("between_taps", qam, formats.y.part, formats.y.part, formats.target, _TERMS)
    h = io.input("h", array(formats.y, formats.tx))
    thrice = register(row.tripled(h))
    points = io.input("points", array(unsigned(qam.axis_bits), formats.tx, qam.axes), stage=1)
    minus_hx = remainder(row, [], h, thrice, points)
    halves = register(minus_hx.floor(1) >> io.input("shift", CHANNEL_SHIFT_BITS, stage=minus_hx.re.stage))
    total = register(halves.round(0), name="rounded")
    total = register(total + io.input("y", formats.y, stage=total.re.stage))
    io.output("left", register(saturate(total, formats.words.y_bits), name="limited"), formats.y)


def cancelled(formats: Formats, y: Staged, h: Staged, shift: Staged, decisions: Staged) -> list[Staged]:
    """One lane's samples, less a stream with these `decisions`. In a folded core, antennas share the hardware."""
    points = register([_positions(formats, each) for each in decisions], name="points")
    jobs = [{"h": row, "y": sample} for row, sample in zip(h, y, strict=True)]
    turns = math.gcd(formats.rx, formats.core.folds)
    return [each.left for each in share(between_cancel(formats), turns, jobs, points=points, shift=shift)]
