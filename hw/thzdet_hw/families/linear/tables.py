"""The banked registers of an `mmse` core, and what a driver writes to them."""

from collections.abc import Iterator

import numpy as np

from thzdet_golden import LinearCoefficients, Link

from ...common.tables import Register, equaliser_tables, placed, table
from ...formats import Formats


def layer_tables(formats: Formats) -> Iterator[Register]:
    """What the demapper reads."""
    n = formats.tx
    yield table(
        "precision", "One over the mean square error of each layer's estimate.", formats.precision, layer=n
    )
    if formats.skip.width:
        yield table("skip", "The bits of an axis that each layer leaves out.", formats.skip, layer=n)
    if formats.core.reports:
        yield table("misfit_limit", "The largest residual that noise explains.", formats.precision, layer=n)


def registers(formats: Formats) -> Iterator[Register]:
    """The coefficients."""
    doc = "The MMSE equaliser F, each row times its layer's precision"
    return placed([*equaliser_tables(formats, "F", doc), *layer_tables(formats)])


def values(
    formats: Formats, link: Link, detector: str, coefficients: LinearCoefficients, skip: np.ndarray
) -> dict[str, np.ndarray]:
    """What each register holds, as (B, …), for B channels' coefficients and the bits that their antennas skip."""
    found = coefficients._asdict() | {"skip": skip}
    return {each.name: found[each.name] for each in registers(formats) if each.name in found}
