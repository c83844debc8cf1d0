"""What the shell needs of the trees for several streams. `shell.family.Family` explains each name."""

from pathlib import Path

from ..tree import family as tree
from ..tree.formats import Formats
from . import firmware
from .area import area, rough_latency
from .engine import engine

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

BLOCKS = tree.BLOCKS
blocks = tree.blocks
SEARCHES = tree.SEARCHES

TERMS = tree.TERMS | {
    "Pass": "The search of one stream, which is then taken off y. A beat makes one for each, the strongest first.",
}


def llr_notes(formats: Formats) -> list[Path]:
    """A tree's, and what the other streams do to them."""
    return [*tree.llr_notes(formats), Path(__file__).with_name("llrs.md")]
