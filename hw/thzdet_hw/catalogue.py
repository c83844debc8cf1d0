"""The blocks that can be verified or synthesised on their own, by name."""

from collections.abc import Callable

from .blocks.equaliser import Equaliser
from .blocks.nc import NC
from .blocks.nulling import Nulling
from .blocks.pcd import PCD
from .blocks.pnc import PNC
from .blocks.slicer import Slicer
from .blocks.ssd import SSD
from .blocks.tree.search import Tree
from .core.core import Core
from .core.decomposer import decomposer
from .families import family_of
from .formats import Formats
from .library.block import Block

BLOCKS: dict[str, Callable[[Formats], Block]] = {
    "equaliser": Equaliser,
    "nulling": Nulling,
    "pnc": PNC,
    "slicer": Slicer,
    "pcd": PCD,
    "ssd": SSD,
    "tree": Tree,
    "decomposer": decomposer,
    "core": Core,
    "nc": NC,
}


def blocks_of(formats: Formats) -> list[str]:
    """Those that a design has: its blocks from the inside out, and the core."""
    return [
        "equaliser",
        *family_of(formats).blocks(formats),
        *["decomposer"] * (formats.core.slots > 0),
        "core",
    ]
