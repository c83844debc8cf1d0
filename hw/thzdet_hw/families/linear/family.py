"""What the shell needs of the linear family. `shell.family.Family` explains each name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...library import Pipeline
from ...shell.family import CoreFormats as Formats
from . import firmware
from .area import area, decomposer_work, rough_latency
from .blocks import demapper
from .decomposer import decompose
from .engine import engine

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

BLOCKS: dict[str, Callable[[Any], Pipeline]] = {"demapper": demapper}
SEARCHES = ("demapper",)

TERMS = {
    "F": "The linear MMSE equaliser. Its row n gives an *estimate* of layer n, and counts the other layers as noise.",
    "Precision": "One over the mean square error of that estimate, on the grid. It is at most 16.",
}


def blocks(formats: Formats) -> list[str]:
    """Those of `BLOCKS` that follow this design's equaliser."""
    return ["demapper"]


def llr_notes(formats: Formats) -> list[Path]:
    """None: they are calibrated."""
    return []
