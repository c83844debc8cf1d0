"""The blocks that can be verified or synthesised on their own, by name."""

from collections.abc import Callable
from functools import partial

from thzdet_golden import Design

from .common.equaliser import equaliser
from .families import FAMILIES, formats_of
from .library.block import Block
from .shell.core import Core
from .shell.decomposer import decomposer
from .shell.family import CoreFormats

_YARDSTICK = "nc"
"""Plain nulling and cancellation, with which any design's search can be compared."""


def _of_family(name: str, formats: CoreFormats) -> Block:
    """The design's own block of this name. A yardstick, like "nc", is built from its word lengths alone."""
    if name in formats.family.BLOCKS:
        return formats.family.BLOCKS[name](formats.one_pass)
    one_pass = formats.one_pass.design
    yardstick = formats_of(Design(one_pass.link, one_pass.words), formats.target)
    return yardstick.family.BLOCKS[name](yardstick)


BLOCKS: dict[str, Callable[[CoreFormats], Block]] = {
    "equaliser": lambda formats: equaliser(formats.one_pass),
    **{name: partial(_of_family, name) for family in FAMILIES.values() for name in family.BLOCKS},
    "decomposer": decomposer,
    "core": Core,
}


def buildable(formats: CoreFormats) -> list[str]:
    """Those that can be built from a design's words: its own, the rest of its family's, and the yardstick."""
    return list(
        dict.fromkeys([*blocks_of(formats), *formats.family.BLOCKS, *[_YARDSTICK] * (not formats.core.tones)])
    )


def blocks_of(formats: CoreFormats) -> list[str]:
    """Those that a design has: its blocks from the inside out, and the core."""
    return [
        *["equaliser"] * (not formats.core.tones),
        *formats.family.blocks(formats),
        *(["decomposer"] if formats.core.slots else []),
        "core",
    ]
