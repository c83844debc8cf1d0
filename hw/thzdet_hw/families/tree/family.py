"""What the shell needs of the tree family. `shell.family.Family` explains each name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...library import Pipeline
from . import firmware
from .area import area, decomposer_work, rough_latency
from .blocks.search import tree
from .decomposer import decompose
from .engine import engine
from .formats import Formats

__all__ = [
    "BLOCKS",
    "SEARCHES",
    "TERMS",
    "Formats",
    "area",
    "blocks",
    "decompose",
    "decomposer_work",
    "engine",
    "firmware",
    "llr_notes",
    "rough_latency",
]

BLOCKS: dict[str, Callable[[Any], Pipeline]] = {"tree": tree}
SEARCHES = ("tree",)

TERMS = {
    "Tree": "The search takes the layers one by one, clearest first, and keeps the few best paths, its *survivors*.",
    "Level": "A layer's place in that order. A level is *dead* if nothing of its layer arrives.",
    "W": "The matrix that the equaliser multiplies y by. Its row k leaves only levels 0 to k in the result.",
    "Linear estimate": "The linear MMSE estimate. An `-mmse` tree weighs it against the survivors for each LLR.",
}


def blocks(formats: Formats) -> list[str]:
    """Those of `BLOCKS` that make up this design's search."""
    return ["tree"]


def llr_notes(formats: Formats) -> list[Path]:
    """Where those from the list alone fall short."""
    return [] if formats.core.kind.demaps else [Path(__file__).with_name("llrs.md")]
