"""The `tree` detectors."""

from ...formats import Formats
from .area import area
from .decomposer import decompose
from .engine import TreeEngine as engine
from .engine import cycles, ports
from .tables import registers, values

__all__ = ["area", "blocks", "cycles", "decompose", "engine", "ports", "registers", "values"]


def blocks(formats: Formats) -> list[str]:
    return ["tree"]
