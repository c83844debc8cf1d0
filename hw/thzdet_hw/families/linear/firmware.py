"""The linear family's part of the C library. `firmware.library.Firmware` explains each name."""

from pathlib import Path

from ...firmware.headers import Constants
from ...shell.family import CoreFormats

MICROSECONDS = 0.7, 16.0


def sources(formats: CoreFormats) -> dict[str, Path]:
    """One file."""
    return {"thzdet_linear.c": Path(__file__).with_name("host.c")}


def constants(formats: CoreFormats) -> Constants:
    """None of its own."""
    return {}
