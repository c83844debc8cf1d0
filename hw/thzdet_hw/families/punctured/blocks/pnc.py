"""Punctured nulling and cancellation (PNC).

The punctured factor R̊ has only a diagonal d and a last column b. So once the root's symbol c is known, layer n is
left with ``y_n − b_n·c = d_n·x_n`` and noise, and no layer waits for another.

A layer whose QAM order is below the core's uses only the inner points of the grid. It then *skips* some bits.
"""

from typing import Any

from ....common.slicing import fold_offset, gray_label, magnitude, residual, slice_label, square, times_point
from ....library import (
    Complex,
    Outputs,
    Ports,
    Staged,
    adder_tree,
    any_of,
    array,
    constant,
    minimum,
    overflows,
    pipeline,
    reduce_tree,
    register,
    times_constant,
    wire,
)
from ..formats import Formats

_SUM_LEVELS = 2  # of adders in one stage, for the layers' distances


def cancel(y: Complex, product: Complex, rotation: int = 0) -> Complex:
    """``y − j^rotation · product``. A rotation by right angles is only a choice of parts and signs."""
    if rotation == 0:
        return y - product
    if rotation == 1:
        return Complex(y.re + product.im, y.im - product.re)
    if rotation == 2:
        return y + product
    return Complex(y.re - product.im, y.im + product.re)


def energy(left: Complex, formats: Formats, far: Complex | None = None) -> Staged:
    """``|left|²`` as a distance, two stages later. A part whose flag in `far` is set counts as saturated."""
    flags = Complex(constant(0), constant(0)) if far is None else far
    sizes = register([residual(part, formats, flag) for part, flag in zip(left, flags, strict=True)])
    return register(square(sizes[0], formats) + square(sizes[1], formats), formats.distance(1))


def column_times(d: Staged, b: Any, label: Staged | int, formats: Formats) -> list[Complex]:
    """R̊'s last column, which is b and then the root's d, times the root's symbol; a stage later."""
    column = [*b, d[-1]]
    return register(
        [times_point(each, label, formats.qam) for each in column], formats.product, name="product"
    )


def _fold_axis(
    name: str, value: Staged, d: Staged, skip: Staged, formats: Formats
) -> tuple[Staged, Staged, list[Staged]]:
    """Slice one axis, with one adder a stage: the residual, whether it is too far to square, and the signs met.

    A value can be so large that it lies beyond the constellation by more than a residual holds, whatever d is. One
    `far` bit then stands for its high bits, which keeps the adders narrow.
    """
    qam = formats.qam
    words = formats.words
    far = constant(0)
    signs = []
    for depth in range(qam.axis_bits):
        value = register(value, name=f"{name}_fold{depth}")
        far = register(far, name=f"{name}_far{depth}")
        signs.append(wire((value < 0) & ~far, name=f"{name}_negative{depth}"))
        # The offsets that are still to come off, at the largest d; and beyond them, the largest residual.
        outermost = ((1 << qam.axis_bits - depth) - 1) * ((1 << d.width) - 1)
        bits = (outermost + (1 << words.residual_bits + words.residual_shift)).bit_length()
        far = overflows(value, bits + 1) | far
        value = magnitude(value, bits) - fold_offset(d, depth, skip, qam)
    return value, far, signs


def _cheapest(cancelled: Complex, d: Staged, costs: Staged, formats: Formats) -> Staged:
    """The least ``|cancelled − d·x|² + cost(x)``. That need not be at the nearest x, so each level gets a squarer."""
    qam = formats.qam
    cancelled = register(cancelled)
    multiples = {
        size: register(times_constant(d, size), name=f"d_times{size}") for size in range(1, qam.side, 2)
    }

    def squared(left: Staged) -> Staged:
        return square(register(residual(left, formats), name="size"), formats)

    def least(part: Staged, level_costs: Staged) -> Staged:
        lefts = (
            part - multiples[level] if level > 0 else part + multiples[-level]
            for level in qam.levels.tolist()
        )
        totals = register([squared(left) + cost for left, cost in zip(lefts, level_costs, strict=True)])
        return reduce_tree(minimum, totals, name="least")

    imaginary = least(cancelled.im, costs[1]) if qam.axes == 2 else wire(squared(cancelled.im))
    return register(least(cancelled.re, costs[0]) + imaginary, formats.distance(1))


@pipeline
def layer(io: Ports, formats: Formats, rotation: int, labelled: bool) -> None:
    """Cancels the root from one layer, slices it, and squares what is left.

    In:   y         the nulled sample
          product   b times a point, which is turned by some right angles to make the root's symbol
          d, skip   the diagonal entry, and the bits that the layer skips
          costs     with a-priori LLRs, what each level of each axis adds
    Out:  label     of the nearest point x, unless nobody needs it
          distance  |y - b c - d x|^2; with costs, the least of that plus the cost of x
    """
    io.name = f"layer_rotation{rotation}" + ("" if labelled else "_distance")
    y = io.input("y", formats.ybar)
    product = io.input("product", formats.product)
    d = io.input("d", formats.d)
    skip = io.input("skip", formats.skip)
    costs = io.input("costs", formats.costs)

    cancelled = cancel(y, product, rotation)
    re, re_far, re_signs = _fold_axis("re", cancelled.re, d, skip, formats)
    if formats.qam.axes == 2:
        im, im_far, im_signs = _fold_axis("im", cancelled.im, d, skip, formats)
    else:  # BPSK has no levels on the imaginary axis
        im = register(cancelled.im)
        im_far = constant(0)
        im_signs = []

    if labelled:
        io.output("label", gray_label([re_signs, im_signs][: formats.qam.axes], skip))
    if costs.width:
        io.output("distance", _cheapest(cancelled, d, costs, formats))
    else:
        io.output("distance", energy(Complex(re, im), formats, Complex(re_far, im_far)))


def _above_the_root(formats: Formats, rotation: int, labelled: bool, **by_layer: Any) -> list[Outputs]:
    """A `layer` for each layer but the root."""
    block = layer(formats, rotation, labelled)
    return [block(**{name: each[n] for name, each in by_layer.items()}) for n in range(formats.tx - 1)]


@pipeline
def pnc(io: Ports, formats: Formats) -> None:
    """PNC on its own: slices the root, cancels it, and slices all other layers at once.

    In:   y, d, skip  by layer: the nulled sample, the diagonal of R, and the bits that it skips
          b           the last column of R, above the root
    Out:  labels      by layer
          distance    |y - R x|^2, for those labels' points x
    """
    n = formats.tx
    y = io.input("y", array(formats.ybar, n))
    d = io.input("d", array(formats.d, n))
    b = io.input("b", array(formats.b, n - 1))
    skip = io.input("skip", array(formats.skip, n))

    root = register(slice_label(y[-1], d[-1], skip[-1], formats.qam))
    product = column_times(d, b, root, formats)
    layers = _above_the_root(formats, 0, True, y=y, product=product, d=d, skip=skip, costs=[0] * n)
    own = energy(cancel(y[-1], product[-1]), formats)
    distance = adder_tree([*(each.distance for each in layers), own], levels=_SUM_LEVELS)

    io.output("labels", [*(each.label for each in layers), root], array(formats.label, n))
    io.output("distance", distance, formats.distance())
    io.mark_results()


@pipeline
def candidate_pnc(io: Ports, formats: Formats, rotation: int, labelled: bool) -> None:
    """PNC for one candidate c of the root, as part of a PCD.

    In:   y, d, skip  by layer: the nulled sample, the diagonal of R, and the bits that it skips
          product     the last column of R times a point, which is turned by some right angles to make c
          costs       with a-priori LLRs, what each level of each layer above the root adds
          offset      what those LLRs and the bias add for c
    Out:  labels      of the layers above the root, unless nobody needs them
          distance    |y - R x|^2 for the best x that has c as its root, plus the costs and the offset
          saturated   whether a layer added as much as a saturated residual does
    """
    io.name = f"pnc_rotation{rotation}" + ("" if labelled else "_distance")
    n = formats.tx
    y = io.input("y", array(formats.ybar, n))
    d = io.input("d", array(formats.d, n - 1))
    skip = io.input("skip", array(formats.skip, n - 1))
    product = io.input("product", array(formats.product, n))
    costs = io.input("costs", array(formats.costs, n - 1))
    offset = io.input("offset", formats.offset)

    layers = _above_the_root(formats, rotation, labelled, y=y, product=product, d=d, skip=skip, costs=costs)
    above = [each.distance for each in layers]
    own = energy(cancel(y[-1], product[-1], rotation), formats)
    with_offset = wire(own + offset) if offset.width else own
    distance = adder_tree([*above, with_offset], levels=_SUM_LEVELS)

    labels = [each.label for each in layers] if labelled else []
    io.output("labels", labels, array(formats.label, len(labels)))
    io.output("distance", distance, formats.distance())
    io.output(
        "saturated", any_of(wire([x >= formats.largest_square for x in [own, *above]])), formats.saturated
    )
