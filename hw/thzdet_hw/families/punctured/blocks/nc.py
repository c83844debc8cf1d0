"""Unpunctured nulling and cancellation (NC): the baseline that shows what puncturing saves. No core uses it."""

from ....common.slicing import slice_label, times_point
from ....library import Ports, Staged, array, complex_of, constant, earliest, pipeline, register
from ....library.shapes import ComplexLayout
from ..formats import Formats
from .pnc import cancel, energy

_GROWTH_BITS = 2


def _running(formats: Formats) -> ComplexLayout:
    """A partly cancelled sample. It wraps, which costs nothing and never happens on a real channel."""
    return complex_of(formats.ybar.part.width + _GROWTH_BITS, formats.ybar.part.frac)


@pipeline
def tap(io: Ports, formats: Formats) -> None:
    """One entry b of R above the diagonal: rest is y less b times the point of a label."""
    y = io.input("y", _running(formats))
    b = io.input("b", formats.b)
    label = io.input("label", formats.label)
    product = register(times_point(b, label, formats.qam), formats.product)
    io.output("rest", cancel(y, product), _running(formats))


@pipeline
def nc(io: Ports, formats: Formats) -> None:
    """Back-substitution: each layer waits for the decision on the one below it.

    Each coefficient is due when its layer is reached. Delaying them to match the vector would charge NC for registers
    that a channel which seldom changes does not need.

    In:   y         by layer, the samples after Q^H
          dN        the diagonal of R, for each layer N
          columnN   that column of R, above the diagonal
    Out:  labels    by layer
          distance  |y - R x|^2, for those labels' points x
    """
    qam = formats.qam
    samples = [each.wrap(_running(formats)) for each in io.input("y", array(formats.ybar, formats.tx))]
    labels: list[Staged] = []
    distance = constant(0)
    for n in reversed(range(formats.tx)):
        own = samples.pop()
        d = io.input(f"d{n}", formats.d, stage=earliest(own))
        label = register(slice_label(own, d, constant(0), qam))
        column = io.input(f"column{n}", array(formats.b, n), stage=label.stage)
        samples = [tap(formats)(y=y, b=b, label=label).rest for y, b in zip(samples, column, strict=True)]
        point = register(times_point(d, label, qam))
        distance = register(
            energy(cancel(own, point), formats) + distance, formats.distance(formats.tx - n), name="total"
        )
        labels.insert(0, label)
    io.output("labels", labels, array(formats.label, formats.tx))
    io.output("distance", distance, formats.distance())
    io.mark_results()
