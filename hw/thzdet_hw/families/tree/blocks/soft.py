"""A tree's LLRs, by the rule of the golden package's `float_model.reliability`."""

from thzdet_golden.families.tree.float_model import flips

from ....common.slicing import magnitude, residual, square
from ....library import (
    Ports,
    Staged,
    array,
    cat,
    clamp,
    invert_if,
    mux,
    overflows,
    pipeline,
    register,
    saturate,
    ufixed,
    wire,
)
from ....library.shapes import FixedPoint
from ..formats import Formats
from .shapes import less_multiple, point, signed_residuals


def label_of(positions: Staged) -> Staged:
    """The label of a symbol: the Gray codes of its positions, interleaved."""
    codes = [~(each ^ each >> 1) for each in positions]
    return cat(code[bit] for bit in range(codes[0].width) for code in reversed(codes))


def _spacing_shape(formats: Formats) -> FixedPoint:
    return ufixed(formats.residual.width + 1, formats.residual.frac)


def spacing_of(formats: Formats, d: Staged) -> Staged:
    """2d, the distance between neighbouring points, as far as a squarer can tell it."""
    shape = _spacing_shape(formats)
    return saturate((d << 1).round(shape.frac), shape.width)


def _local_gap(
    formats: Formats, depth: int, position: Staged, left: Staged, own: Staged, spacing: Staged
) -> Staged:
    """What flipping an axis's bit at this `depth` would add on this level alone. `own` is the square of `left`."""
    steps = flips(formats.qam)[:, depth].ravel().tolist()
    size = register(residual(less_multiple(left, spacing, cat(left < 0, position), steps), formats))
    return register(clamp(square(size, formats) - own, 0), name="local_gap")


def _size(local_gap: Staged, flipped: list[Staged], gaps: Staged) -> Staged:
    """|LLR|: the gap to the best survivor that has the bit `flipped`; or that to the last, and half the local gap."""
    size = gaps[-1] + local_gap.scaled(-1) if len(gaps) else local_gap
    for has_it_flipped, gap in reversed(list(zip(flipped, gaps, strict=True))):
        size = mux(has_it_flipped, gap, size)
    return size


def _boosted(formats: Formats, size: Staged, boost: Staged) -> Staged:
    """``size · 2^boost`` in half steps of an LLR, saturated. Bits that no boost brings into range are only tested."""
    llr = formats.llr
    size = size.floor(max(size.frac, llr.frac + 1))
    in_range = ufixed(llr.width - 1 + size.frac - llr.frac, size.frac)
    halves = (size.wrap(in_range) << boost).floor(llr.frac + 1)
    rounds_over = halves[1 : llr.width].all()
    over = overflows(size, in_range.width) | overflows(halves, llr.width) | rounds_over
    return mux(over, formats.largest_llr, halves.wrap(ufixed(llr.width, halves.frac)))


def _with_sign(halves: Staged, negative: Staged) -> Staged:
    """±halves, rounded to whole steps in one adder. A half goes away from zero."""
    whole = cat(halves[1:], 0)
    return (invert_if(whole, negative) + (halves[0] ^ negative)).with_frac(halves.frac - 1)


@pipeline
def reliability(io: Ports, formats: Formats, survivors: int) -> None:
    """One level's LLRs.

    In:   points     each survivor's symbol on this level, the best first
          residuals  the best one's
          spacing    2d; 0 on a dead level, whose LLRs are then 0
          gaps       each other survivor's metric, less the best one's
          boost      how often the LLRs are doubled
    Out:  llrs
    """
    qam = formats.qam
    points = io.input("points", array(point(formats), survivors))
    residuals = io.input("residuals", signed_residuals(formats))
    spacing = io.input("spacing", _spacing_shape(formats))

    own = register([square(magnitude(each), formats) for each in residuals])
    places = [divmod(bit, qam.axes) for bit in range(qam.bits)]
    local_gaps = [
        _local_gap(formats, depth, points[0][axis], residuals[axis], own[axis], spacing)
        for depth, axis in places
    ]
    best, *others = ([*label_of(each)][::-1] for each in points)
    flipped = wire([[each[bit] ^ best[bit] for each in others] for bit in range(qam.bits)])
    live = wire(spacing.any())

    gaps = io.input("gaps", array(formats.distance(), survivors - 1), stage=local_gaps[0].stage)
    sizes = register([mux(live, _size(*each, gaps), 0) for each in zip(local_gaps, flipped, strict=True)])
    boost = io.input("boost", formats.llr_boost, stage=sizes[0].stage)
    halves = register([_boosted(formats, each, boost) for each in sizes])
    negative = wire([~bit for bit in best])
    llrs = register(
        [_with_sign(*each) for each in zip(halves, negative, strict=True)], formats.llr, name="llr"
    )
    io.output("llrs", llrs, formats.llrs)
