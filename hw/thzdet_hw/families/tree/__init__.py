"""The `tree` detectors."""

from ...formats import Formats
from .area import area
from .decomposer import decompose
from .engine import TreeEngine as engine
from .engine import cycles, ports
from .tables import registers, values

__all__ = ["TERMS", "area", "blocks", "cycles", "decompose", "engine", "ports", "registers", "values"]


def blocks(formats: Formats) -> list[str]:
    return ["tree"]


TERMS = {
    "Tree": "The search takes the layers one by one, clearest first, and keeps the few best paths, its *survivors*.",
    "Level": "A layer's place in that order. A level is *dead* if nothing of its layer arrives.",
    "W": "The matrix that the equaliser multiplies y by. Its row k leaves only levels 0 to k in the result.",
}
