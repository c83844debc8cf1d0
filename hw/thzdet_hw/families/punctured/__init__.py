"""The paper's detectors: PNC, PCD, SSD and `assd`."""

from ...formats import Formats
from .area import area
from .decomposer import decompose
from .engine import PuncturedEngine as engine
from .tables import registers, values
from .timing import Passes, ports

__all__ = ["area", "blocks", "cycles", "decompose", "engine", "ports", "registers", "values"]


def cycles(formats: Formats) -> int:
    return Passes(formats).done


def blocks(formats: Formats) -> list[str]:
    core = formats.core
    if core.detectors == ("pnc",):
        return ["nulling", "slicer"]
    return ["nulling", "pnc", "pcd", *["ssd"] * core.every_root]
