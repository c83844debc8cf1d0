"""From coordinates back to symbols, x = U t, for each survivor and for the linear estimate."""

from collections.abc import Iterable

from thzdet_golden.families.lattice.coefficients import SLACK_UNIT

from ....library import (
    Complex,
    Ports,
    Staged,
    adder_tree,
    array,
    cat,
    lookup,
    mux,
    overflows,
    pipeline,
    register,
    saturate,
    total_of,
    wire,
)
from ...tree.blocks.cancel import remainder
from ...tree.blocks.shapes import point
from ..formats import Formats

_ROWS = 16
"""Of partial products, that one stage adds up. An entry of U makes one for each of its bits."""


def _row_times(row: Iterable[Complex], vector: Iterable[Complex]) -> Complex:
    """``Σ u·v``, exactly. The entries u are so short that several products share a stage."""
    pairs = list(zip(row, vector, strict=True))
    count = max(_ROWS // (2 * pairs[0][0].re.width), 1)
    groups = [pairs[start : start + count] for start in range(0, len(pairs), count)]
    real = [total_of(u.re * v.re - u.im * v.im for u, v in each) for each in groups]
    imag = [total_of(u.re * v.im + u.im * v.re for u, v in each) for each in groups]
    return Complex(*(adder_tree(register(each, name="products"), levels=2) for each in (real, imag)))


def _position(coordinate: Staged) -> Staged:
    """The place on its axis, from the most negative, of an odd number that lies within the constellation."""
    return cat(coordinate[1:-1], ~coordinate[-1])


def _slack(formats: Formats, positions: list[Staged]) -> Staged:
    """That of the symbol at these `positions`."""
    side = formats.qam.side
    of_axis = [((side - 1) ** 2 - (2 * place + 1 - side) ** 2) // SLACK_UNIT for place in range(side)]
    return total_of(lookup(each, of_axis) for each in positions)


@pipeline
def antenna(io: Ports, formats: Formats, survivors: int) -> None:
    """What one antenna sent, according to each survivor and to the linear estimate.

    In:   row        its row of U
          centres    by level
          offsets    by level, rounded
          points     by survivor and level, the positions in the window
          weighted   whether its energy is still to come off the distances
          precision  one over its linear estimate's mean square error
    Out:  symbols    by survivor, the positions in the constellation, or at its edge
          outside    by survivor, whether the symbol lay beyond that
          slacks     by survivor, how far its energy falls short of a corner's; 0 unless weighted
          estimate   the linear estimate, times its precision
    """
    n = formats.tx
    bits = formats.qam.axis_bits + 1
    row = io.input("row", array(formats.basis, n))
    middle = _row_times(row, io.input("centres", array(formats.centre, n)))
    correction = _row_times(row, io.input("offsets", array(formats.coarse_offset, n)))
    points = io.input("points", array(point(formats.window), survivors, n))

    thrice = wire(formats.basis_row.tripled(row))
    sent = register([middle - remainder(formats.basis_row, [], row, thrice, each) for each in points])
    symbols = wire([[_position(part) for part in saturate(each, bits)] for each in sent])
    weighted = io.input("weighted", int(formats.slack.width > 0), stage=middle.re.stage)
    slacks = [mux(weighted, _slack(formats, each), 0) if weighted.width else 0 for each in symbols]
    io.output("symbols", symbols, array(point(formats), survivors))
    io.output("outside", [overflows(each, bits) for each in sent], array(1, survivors))
    io.output("slacks", slacks, array(formats.slack, survivors))

    z = register(saturate(middle + correction, formats.linear.part.width))
    precision = io.input("precision", formats.precision, stage=z.re.stage)
    io.output("estimate", register((z * precision).floor(precision.frac), name="weighed"), formats.estimate)
