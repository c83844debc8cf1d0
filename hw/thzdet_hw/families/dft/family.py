"""What the shell needs of the `dft` family. `shell.family.Family` explains each name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...library import Pipeline
from . import firmware
from .area import area, rough_latency
from .blocks.back import dft_back
from .blocks.front import dft_front
from .engine import engine
from .formats import Formats

__all__ = [
    "BLOCKS",
    "SEARCHES",
    "TERMS",
    "Formats",
    "area",
    "blocks",
    "engine",
    "firmware",
    "llr_notes",
    "rough_latency",
]

BLOCKS: dict[str, Callable[[Any], Pipeline]] = {
    "dft_front": dft_front,
    "dft_back": lambda formats: dft_back(formats, False),
}
SEARCHES = ("dft_back",)

TERMS = {
    "Tone": "A subcarrier. An *OFDM symbol* has one vector for each, and a beat has neighbouring tones in its lanes.",
    "Group": "Four neighbouring tones, from a multiple of four. A host loads them together.",
    "Correction": "The small matrix that takes out what the DFT leaves of the other layers. A group shares it.",
}


def blocks(formats: Formats) -> list[str]:
    """Both halves of a lane."""
    return list(BLOCKS)


def llr_notes(formats: Formats) -> list[Path]:
    """None: they are calibrated."""
    return []
