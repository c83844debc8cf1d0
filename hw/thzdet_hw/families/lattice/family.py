"""What the shell needs of the lattice family. `shell.family.Family` explains each name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...library import Pipeline
from ..tree import family as plain
from . import firmware
from .area import area, rough_latency
from .blocks.search import tree
from .engine import engine
from .formats import Formats

__all__ = [
    "BLOCKS",
    "SEARCHES",
    "TERMS",
    "Formats",
    "area",
    "blocks",
    "engine",
    "firmware",
    "llr_notes",
    "rough_latency",
]

BLOCKS: dict[str, Callable[[Any], Pipeline]] = {"tree": tree}
blocks = plain.blocks
SEARCHES = plain.SEARCHES

TERMS = {
    "Coordinate": "A sum of symbols with small integer factors, which the host chose to be easy to detect. "
    "The matrix U takes the coordinates back to symbols.",
    "Tree": "The search takes the coordinates one by one, clearest first, and keeps a few paths, its *survivors*.",
    "Level": "A coordinate's place in that order. It is *plain* if that is a single symbol, and *mixed* if not. "
    "It is *dead* if nothing of it arrives.",
    "F": "The matrix that the equaliser multiplies y by. It gives the coordinates' linear MMSE estimates.",
    "Centre": "The point near a mixed level's estimate around which it searches. The *offset* is the rest.",
    "R": "The triangle that takes offsets to the levels' samples.",
}


def llr_notes(formats: Formats) -> list[Path]:
    """What a reduced basis does to them."""
    return [Path(__file__).with_name("llrs.md")]
