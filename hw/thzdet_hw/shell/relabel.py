"""The last stage of a core with slots."""

from thzdet_golden.spec.orders import sources

from ..formats import Formats
from ..library import Ports, Staged, array, cat, choose, mux, pipeline, register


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


@pipeline
def relabel(io: Ports, formats: Formats) -> None:
    """Gives each layer the label and the LLRs of its own order, and moves the layers to the first places.

    In:   decisions  by antenna; a channel's layers are on the last ones
          layers     how many it has
          orders     by antenna, the bits that it skips
    Out:  own        by layer, and then zeros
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
    for bit, moves in enumerate(unused):  # a barrel shifter
        found = mux(moves, (found[1 << bit :] + [0] * n)[:n], found)
    io.output("own", register(found, name="layer"), array(formats.decision, n))
