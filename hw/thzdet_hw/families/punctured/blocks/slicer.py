"""PNC for a core that has no other detector. Nothing there compares distances, so it computes none."""

from ....common.slicing import fold_offset, gray_label, magnitude, residual, square, times_point
from ....library import Ports, Staged, array, clamp, complex_of, fixed, mux, pipeline, register, wire
from ..formats import Formats
from .pnc import cancel


def _llr(folded: Staged, own: Staged, is_one: Staged, d: Staged, formats: Formats) -> Staged:
    """One bit's max-log LLR, from the value that its fold starts with and the axis's `own` squared residual.

    The nearest point with the bit flipped lies d beyond the boundary that the fold measures from.
    """
    beyond = magnitude(folded) + d
    size = register(residual(beyond.wrap(fixed(beyond.width + 1, beyond.frac)), formats))
    rise = register(square(size, formats) - own)
    limited = register(clamp(clamp(rise, 0).round(formats.llr.frac), 0, formats.largest_llr))
    return register(mux(is_one, limited, -limited), formats.llr)


@pipeline
def slice_layer(io: Ports, formats: Formats) -> None:
    """Slices one layer, by folding each axis once a bit.

    In:   value    the nulled sample, less the root's share
          d, skip  the diagonal entry, and the bits that the layer skips
    Out:  label    as soon as it is known
          llrs     if the core has them, taking the root to be right
    """
    io.name = "slice"
    qam = formats.qam
    soft = formats.core.soft
    bits = max(formats.ybar.part.width, formats.product.part.width) + 1
    value = io.input("value", complex_of(bits, formats.ybar.part.frac))
    d = io.input("d", formats.d)
    skip = io.input("skip", formats.skip)

    folds = [[part] for part in value][: qam.axes]
    for axis in folds:
        for depth in range(qam.axis_bits if soft else qam.axis_bits - 1):  # only LLRs need the last residual
            axis.append(register(magnitude(axis[-1]) - fold_offset(d, depth, skip, qam), name="folded"))
    signs = wire([[each < 0 for each in axis[: qam.axis_bits]] for axis in folds], name="negative")
    label = register(gray_label(signs, skip), name="gray")
    io.output("label", label, aligned=not soft)

    llrs = []
    if soft:
        own = wire([square(register(residual(axis[-1], formats), name="left"), formats) for axis in folds])
        for bit, is_one in enumerate(wire([*label][::-1], name="is_one")):
            depth, index = divmod(bit, qam.axes)
            llrs.append(_llr(folds[index][depth], own[index], is_one, d, formats))
    io.output("llrs", llrs, formats.llrs)


@pipeline
def slicer(io: Ports, formats: Formats) -> None:
    """Slices the root, cancels it, and slices all other layers at once.

    In:   y, d, skip    by layer: the nulled sample, the diagonal of R, and the bits that it skips
          b             the last column of R, above the root
    Out:  labels, llrs  by layer
    """
    n = formats.tx
    y = io.input("y", array(formats.ybar, n))
    d = io.input("d", array(formats.d, n))
    b = io.input("b", array(formats.b, n - 1))
    skip = io.input("skip", array(formats.skip, n))

    block = slice_layer(formats)
    root = block(value=y[-1], d=d[-1], skip=skip[-1])
    found = []
    for layer in range(n - 1):
        product = register(times_point(b[layer], root.label, formats.qam), formats.product)
        cancelled = register(cancel(y[layer], product))
        found.append(block(value=cancelled, d=d[layer], skip=skip[layer]))

    io.output("labels", [each.label for each in [*found, root]], array(formats.label, n))
    io.output("llrs", [each.llrs for each in [*found, root]], array(formats.llrs, n))
    io.mark_results()
