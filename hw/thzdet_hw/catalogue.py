"""The blocks that can be verified or synthesised on their own, by name."""

from collections.abc import Callable

from .common.equaliser import equaliser
from .families import FAMILIES
from .library.block import Block
from .shell.core import Core
from .shell.decomposer import decomposer
from .shell.family import CoreFormats

BLOCKS: dict[str, Callable[[CoreFormats], Block]] = {
    "equaliser": equaliser,
    **{name: make for family in FAMILIES.values() for name, make in family.BLOCKS.items()},
    "decomposer": decomposer,
    "core": Core,
}


def blocks_of(formats: CoreFormats) -> list[str]:
    """Those that a design has: its blocks from the inside out, and the core."""
    return [
        "equaliser",
        *formats.family.blocks(formats),
        *(["decomposer"] if formats.core.slots else []),
        "core",
    ]
