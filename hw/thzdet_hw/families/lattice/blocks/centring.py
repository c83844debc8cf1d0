"""From the coordinates' linear estimates to the samples that the tree searches."""

from thzdet_golden.families.lattice.coefficients import largest_whole

from ....common.products import sum_of_products
from ....library import (
    Ports,
    Staged,
    array,
    cat,
    fixed,
    minimum,
    mux,
    overflows,
    pipeline,
    register,
    saturate,
)
from ..formats import Formats


@pipeline
def centre(io: Ports, formats: Formats) -> None:
    """Splits one level's estimate. A plain level's centre is 0, and a mixed one's the nearest of a parity.

    In:   z           the linear estimate of the level's coordinate
          mixed, odd  whether the level is mixed, and whether its centre's parts are odd
    Out:  centre
          offset      z - centre
          overflowed  whether that did not fit
    """
    z = io.input("z", formats.sum)
    mixed = io.input("mixed", 1)
    odd = io.input("odd", 1)

    def nearest(part: Staged) -> Staged:
        whole = minimum(part.floor(), largest_whole(formats.words))
        return mux(mixed, cat(odd, (whole + ~odd)[1:]).wrap(fixed(formats.centre.part.width)), 0)

    middle = register(z.each(nearest), formats.centre)
    offset = z - middle
    io.output("centre", middle, formats.centre)
    io.output("offset", register(saturate(offset, formats.offset.part.width), name="offset"), formats.offset)
    io.output("overflowed", register(overflows(offset, formats.offset.part.width), name="far"), 1)


@pipeline
def sample(io: Ports, formats: Formats, level: int) -> None:
    """One level's sample: its row of R times the offsets.

    In:   offsets     of the levels above, and then its own
          b, r        the row's entries left of the diagonal, and on it
    Out:  y           rounded and saturated
          overflowed  whether it did not fit
    """
    io.name = f"sample{level}"
    word = formats.ybar.part
    *above, own = io.input("offsets", array(formats.offset, level + 1))
    b = io.input("b", array(formats.b, level))
    total = register(own * io.input("r", formats.d), name="own")
    if level:
        total = register(sum_of_products(b, above) + total)
    rounded = total.round(word.frac)
    io.output("y", register(saturate(rounded, word.width), name="rounded"), formats.ybar)
    io.output("overflowed", register(overflows(rounded, word.width), name="large"), 1)
