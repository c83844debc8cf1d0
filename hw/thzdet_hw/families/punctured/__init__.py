"""The paper's detectors: PNC, PCD, SSD and `assd`."""

from ...formats import Formats
from .area import area
from .decomposer import decompose
from .engine import PuncturedEngine as engine
from .tables import registers, values
from .timing import Passes, ports

__all__ = ["TERMS", "area", "blocks", "cycles", "decompose", "engine", "ports", "registers", "values"]


def cycles(formats: Formats) -> int:
    return Passes(formats).done


def blocks(formats: Formats) -> list[str]:
    core = formats.core
    if core.detectors == ("pnc",):
        return ["nulling", "slicer"]
    return ["nulling", "pnc", "pcd", *["ssd"] * core.every_root]


TERMS = {
    "F": "The matrix that the equaliser multiplies y by: the inverse of H. The result, z, is on the grid.",
    "Root": "The one layer that is left in all the others, after *puncturing* has nulled the rest.",
    "PNC": "Punctured nulling and cancellation: decides the root, takes it out, and decides all other layers at once.",
    "PCD": "Punctured chase detection: a PNC for every value of the root, of which the nearest to y wins.",
    "SSD": "Subspace detection: a PCD with each layer as the root. ASSD is the same, with the noise counted in F.",
}
