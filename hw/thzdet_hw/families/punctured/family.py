"""What the shell needs of the punctured family. `shell.family.Family` explains each name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...library import Pipeline
from . import firmware
from .area import area, decomposer_work, rough_latency
from .blocks.nc import nc
from .blocks.nulling import nulling
from .blocks.pcd import pcd
from .blocks.pnc import pnc
from .blocks.slicer import slicer
from .blocks.ssd import ssd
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

BLOCKS: dict[str, Callable[[Any], Pipeline]] = {
    "nulling": nulling,
    "pnc": pnc,
    "slicer": slicer,
    "pcd": pcd,
    "ssd": ssd,
    "nc": nc,
}
SEARCHES = ("pcd", "ssd")

TERMS = {
    "F": "The matrix that the equaliser multiplies y by: the inverse of H. The result, z, is on the grid.",
    "Root": "The one layer that is left in all the others, after *puncturing* has nulled the rest.",
    "PNC": "Punctured nulling and cancellation: decides the root, takes it out, and decides all other layers at once.",
    "PCD": "Punctured chase detection: a PNC for every value of the root, of which the nearest to y wins.",
    "SSD": "Subspace detection: a PCD with each layer as the root. ASSD is the same, with the noise counted in F.",
}


def blocks(formats: Formats) -> list[str]:
    """Those of `BLOCKS` that make up this design's search, from the inside out."""
    if formats.core.detectors == ("pnc",):
        return ["nulling", "slicer"]
    return ["nulling", "pnc", "pcd", *(["ssd"] if formats.core.every_root else [])]


def llr_notes(formats: Formats) -> list[Path]:
    """Where they fall short."""
    return [Path(__file__).with_name("llrs.md")]
