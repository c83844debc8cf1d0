"""The part of the C library for a tree with several streams. `firmware.library.Firmware` explains each name."""

from pathlib import Path

from thzdet_golden.families.superposed.coefficients import MOST_CHANNEL_SHIFT

from ...firmware.headers import Constants
from ..tree import firmware as tree
from ..tree.formats import Formats

MICROSECONDS = 2.9, 76.0


def sources(formats: Formats) -> dict[str, Path]:
    """The tree's search, and the step that calls it for each stream."""
    return tree.SEARCH_SOURCES | {"thzdet_superposed.c": Path(__file__).with_name("host.c")}


def constants(formats: Formats) -> Constants:
    """The tree's, and the limit of a cancelling table's shift."""
    return {**tree.constants(formats), "MOST_CHANNEL_SHIFT": MOST_CHANNEL_SHIFT}
