"""The lattice family's part of the C library. `firmware.library.Firmware` explains each name."""

from pathlib import Path

from ...firmware.headers import Constants
from ..tree.firmware import LEVEL_SOURCES, level_constants
from .formats import Formats

_FOLDER = Path(__file__).parent
MICROSECONDS = 3.3, 250.0
"""The second is at 0.7 of the best spacing, where the reduction has work to do."""


def sources(formats: Formats) -> dict[str, Path]:
    """The step, the choice of a basis and its reduction, on what any tree builds on."""
    return LEVEL_SOURCES | {
        "thzdet_lattice.h": _FOLDER / "lattice.h",
        "thzdet_lattice.c": _FOLDER / "host.c",
        "thzdet_lattice_basis.c": _FOLDER / "basis.c",
        "thzdet_lattice_reduction.c": _FOLDER / "reduction.c",
    }


def constants(formats: Formats) -> Constants:
    """With the bits by which an axis of the search's window exceeds the constellation's."""
    return {**level_constants(formats), "WINDOW_SKIP": formats.window.qam.axis_bits - formats.qam.axis_bits}
