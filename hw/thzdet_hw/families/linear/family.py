"""What the shell needs of the linear family. `shell.family.Family` explains each name."""

from collections.abc import Callable

from ...formats import Formats
from ...library import Pipeline
from .area import area, rough_latency
from .blocks import demapper
from .decomposer import decompose
from .engine import engine
from .tables import registers, values

__all__ = ["BLOCKS", "TERMS", "area", "blocks", "decompose", "engine", "registers", "rough_latency", "values"]

BLOCKS: dict[str, Callable[[Formats], Pipeline]] = {"demapper": demapper}

TERMS = {
    "F": "The linear MMSE equaliser. Its row n gives an *estimate* of layer n, and counts the other layers as noise.",
    "Precision": "One over the mean square error of that estimate, on the grid. It is at most 16.",
}


def blocks(formats: Formats) -> list[str]:
    """Those of `BLOCKS` that follow this design's equaliser."""
    return ["demapper"]
