"""Max-log LLRs of a linear MMSE estimate, from adders alone. `thzdet_golden.common.demapper` has the equations."""

from thzdet_golden.common.demapper import SLOPE_BITS, prior_precisions

from ..formats import Formats
from ..library import (
    Ports,
    Staged,
    adder_tree,
    array,
    clamp,
    lookup,
    maximum,
    mux,
    pipeline,
    register,
    saturate,
    times_constant,
    wire,
)
from ..library.shapes import FixedPoint
from .slicing import fold_offset, gray_label, magnitude


def _size(
    distance: Staged, multiples: list[Staged], counted: list[Staged | int], shape: FixedPoint
) -> Staged:
    """An LLR's size in this `shape`, from the estimate's `distance` from the bit's boundary.

    Its slope grows at each of the `multiples` 2c, 4c, … that is `counted`. Each ramp stops where the size does.
    """
    bits = shape.width - shape.frac - SLOPE_BITS + distance.frac
    ramps = [
        register(saturate(mux(counts, clamp(distance - each, 0), 0), bits), name="ramp")
        for each, counts in zip(multiples, counted, strict=False)
    ]
    total = adder_tree([wire(saturate(distance, bits), name="ramp"), *ramps], levels=2)
    return register(saturate(total.scaled(SLOPE_BITS).round(shape.frac), shape.width), shape, name="size")


@pipeline
def demap(io: Ports, formats: Formats, shape: FixedPoint) -> None:
    """One layer's nearest point and LLRs. Each axis is folded once for each bit, as in a slicer.

    In:   estimate   the layer's linear estimate, times its precision
          precision  one over that estimate's mean square error
          skip       the bits of an axis that the layer leaves out
    Out:  label      of the nearest point
          sizes      the magnitude of each of its bits' LLRs, the first bit first
          residual   for `mmse`'s reports and lock: the estimate's distance from that point, on the farther axis
    """
    qam = formats.qam
    precision = io.input("precision", formats.precision)
    skip = io.input("skip", formats.skip)
    prior = lookup(skip, prior_precisions(qam, formats.words), precision.frac)
    c = register(maximum(precision - prior, 0), formats.precision)
    multiples = register([times_constant(c, 2 * i) for i in range(1, qam.side // 2)], name="multiple")
    estimate = io.input("estimate", formats.estimate, stage=c.stage)

    signs: list[list[Staged]] = []
    sizes = {}
    residuals = []
    for axis, value in enumerate([*estimate][: qam.axes]):
        signs.append([])
        for depth in range(qam.axis_bits):
            points = qam.side >> depth + 1  # on each side of the boundary
            counted = [skip < qam.axis_bits - i.bit_length() if depth == 0 else 1 for i in range(1, points)]
            signs[axis].append(wire(value < 0, name="negative"))
            distance = magnitude(value)
            sizes[depth, axis] = _size(register(distance), multiples, counted, shape)
            value = register(distance - fold_offset(c, depth, skip, qam), value.shape, name="folded")
        residuals.append(magnitude(value))
    io.output("label", gray_label(signs, skip), formats.label)
    io.output("sizes", [sizes[key] for key in sorted(sizes)], array(shape, qam.bits))
    if (formats.core.reports or formats.core.tracks) and formats.core.kind.linear:
        io.output("residual", register(maximum(residuals[0], residuals[-1]), name="farther"))
