"""The banked registers of a tree core, and what a driver writes to them."""

from collections.abc import Iterator

import numpy as np

from thzdet_golden import Link
from thzdet_golden.families.tree.coefficients import TreeCoefficients

from ...common.tables import SETTINGS, Register, equaliser_tables, placed, table
from ...formats import Formats


def _tables(formats: Formats) -> Iterator[Register]:
    n = formats.tx
    yield from equaliser_tables(formats, "W", "The nulling matrix W, whose row k gives level k its sample")
    yield table(
        "d", "The diagonal of W H. Level 0 is detected first. 0 marks a dead level.", formats.d, level=n
    )
    yield table(
        "b", "Entry k(k-1)/2 + j is row k and column j < k of W H.", formats.b, entry=n * (n - 1) // 2
    )
    yield table("level", "The level of each transmit antenna.", formats.level, antenna=n)
    if formats.skip.width:
        yield table("skip", "The bits of an axis that each level leaves out.", formats.skip, level=n)


def registers(formats: Formats) -> Iterator[Register]:
    """The scale of the LLRs, if there are any, and the coefficients."""
    if formats.core.soft:
        doc = "The left shift that takes LLRs to their true scale."
        yield Register("llr_boost", SETTINGS, "rw", doc, formats.llr_boost.width, banked=True)
    yield from placed(_tables(formats))


def values(
    formats: Formats, link: Link, detector: str, coefficients: TreeCoefficients, skip: np.ndarray
) -> dict[str, np.ndarray]:
    """What each register holds, as (B, …), for B channels' coefficients and the bits that their antennas skip."""
    found = coefficients._asdict() | {"skip": coefficients.by_level(skip)}
    return {each.name: found[each.name] for each in registers(formats)}
