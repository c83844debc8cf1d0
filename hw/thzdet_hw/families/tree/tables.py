"""The banked registers of a tree core, and what a driver writes to them."""

from collections.abc import Iterator

import numpy as np

from thzdet_golden import Link
from thzdet_golden.fixed.tree_host import TreeCoefficients

from ...core.tables import Register, equaliser_tables, placed, table
from ...formats import Formats


def registers(formats: Formats) -> Iterator[Register]:
    n = formats.tx
    if formats.core.soft:
        doc = "The left shift that takes LLRs to their true scale."
        yield Register("llr_boost", 0x40, "rw", doc, formats.llr_boost.width, banked=True)
    yield from placed(
        [
            *equaliser_tables(formats, "W", "The nulling matrix W, whose row k gives level k its sample"),
            table(
                "d",
                "The diagonal of W H. Level 0 is detected first. 0 marks a dead level.",
                formats.d.width,
                level=n,
            ),
            table(
                "b",
                "Entry k(k-1)/2 + j is row k and column j < k of W H.",
                formats.words.r_bits,
                entry=n * (n - 1) // 2,
                part=2,
            ),
            table("level", "The level of each transmit antenna.", formats.level.width, antenna=n),
            *[table("skip", "The bits of an axis that each level leaves out.", formats.skip.width, level=n)]
            * (formats.skip.width > 0),
        ]
    )


def values(
    formats: Formats, link: Link, detector: str, coefficients: TreeCoefficients, skip: np.ndarray
) -> dict[str, np.ndarray]:
    found = coefficients._asdict() | {"skip": coefficients.by_level(skip)}
    return {each.name: found[each.name] for each in registers(formats)}
