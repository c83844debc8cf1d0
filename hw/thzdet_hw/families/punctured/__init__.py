"""The paper's detectors: PNC, PCD, SSD and `assd`."""

from ...formats import Formats
from .area import area
from .engine import PuncturedEngine as engine
from .tables import registers, values
from .timing import Passes, ports

__all__ = ["area", "blocks", "cycles", "engine", "ports", "registers", "values"]


def cycles(formats: Formats) -> int:
    return Passes(formats).done


def blocks(formats: Formats) -> list[str]:
    core = formats.core
    return ["nulling", "pnc", *["pcd"] * (core.detectors != ("pnc",)), *["ssd"] * core.every_root]
