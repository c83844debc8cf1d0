"""What the shell needs of the punctured family. `shell.family.Family` explains each name."""

from collections.abc import Callable

from ...formats import Formats
from ...library import Pipeline
from .area import area, rough_latency
from .blocks.nc import nc
from .blocks.nulling import nulling
from .blocks.pcd import pcd
from .blocks.pnc import pnc
from .blocks.slicer import slicer
from .blocks.ssd import ssd
from .decomposer import decompose
from .engine import engine
from .tables import registers, values

__all__ = ["BLOCKS", "TERMS", "area", "blocks", "decompose", "engine", "registers", "rough_latency", "values"]

BLOCKS: dict[str, Callable[[Formats], Pipeline]] = {
    "nulling": nulling,
    "pnc": pnc,
    "slicer": slicer,
    "pcd": pcd,
    "ssd": ssd,
    "nc": nc,
}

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
