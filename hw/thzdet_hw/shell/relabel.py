"""The last stage of a core with slots."""

from typing import Any

from thzdet_golden.spec.orders import sources

from ..formats import Formats
from ..library import Ports, Staged, array, cat, choose, mux, pipeline, register
from ..library.shapes import width_of


def _in_own_order(formats: Formats, decision: Staged, skip: int) -> Staged:
    """A decision on the built order's grid, as that of a layer which skips these bits. Spare bits and LLRs are 0."""
    qam = formats.qam
    bits = [*decision[: qam.bits]][::-1]
    llrs = decision[qam.bits :].wrap(formats.llrs)
    places = sources(qam, skip)
    label = cat(~bits[place] if inverted else bits[place] for place, inverted in reversed(places))
    own = [
        (-llrs[place]).wrap(formats.llr) if inverted else llrs[place]
        for place, inverted in places
        if llrs.width
    ]
    return cat(label.wrap(formats.label), own)


def _moved_first(values: list[Any], unused: Staged) -> list[Any]:
    """A barrel shifter: the first `unused` values go, and zeros follow the others."""
    for bit, moves in enumerate(unused):
        values = mux(moves, (values[1 << bit :] + [0] * len(values))[: len(values)], values)
    return values


@pipeline
def relabel(io: Ports, formats: Formats) -> None:
    """Gives each layer the label and the LLRs of its own order, and moves the layers to the first places.

    In:   decisions  by antenna; a channel's layers are on the last ones
          layers     how many it has
          orders     by antenna, the bits that it skips
          sinr       for reports, by antenna
          symbols, variances  with equalised, by antenna
    Out:  own        by layer, and then zeros
          own_sinr, own_symbols, own_variances  the same
    """
    n = formats.tx
    decisions = io.input("decisions", array(formats.decision, n))
    layers = io.input("layers", range(n + 1))
    orders = io.input("orders", array(formats.skip, n))

    found = [
        choose(skip, [_in_own_order(formats, decision, each) for each in range(formats.qam.axis_bits)])
        for decision, skip in zip(decisions, orders, strict=True)
    ]
    unused = (n - layers).wrap(range(n + 1))
    io.output("own", register(_moved_first(found, unused), name="layer"), array(formats.decision, n))
    if formats.core.reports:
        sinr = _moved_first([*io.input("sinr", formats.sinr)], unused)
        io.output("own_sinr", register(sinr), formats.sinr)
    for name in ("symbols", "variances") if formats.core.equalised else ():
        shape = getattr(formats, name).elem_shape
        words = [cat(each) for each in io.input(name, array(width_of(shape.elem_shape), n))]
        io.output(f"own_{name}", cat(register(_moved_first(words, unused), name=name)), shape)
