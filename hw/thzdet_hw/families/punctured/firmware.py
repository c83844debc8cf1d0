"""The punctured family's part of the C library. `firmware.library.Firmware` explains each name."""

from pathlib import Path

from thzdet_golden.families.punctured.declaration import Mode
from thzdet_golden.spec.words import ALPHA_EXTRA_BITS, LLR_GAIN_BITS, LLR_GAIN_FRAC, SHIFT_BITS

from ...firmware.headers import Constants
from .formats import Formats

_FOLDER = Path(__file__).parent
MICROSECONDS = 2.9, 48.0


def sources(formats: Formats) -> dict[str, Path]:
    """The same for every detector."""
    return {
        "thzdet_punctured.h": _FOLDER / "host.h",
        "thzdet_punctured.c": _FOLDER / "host.c",
        "thzdet_punctured_equaliser.c": _FOLDER / "equaliser.c",
        "thzdet_punctured_limits.c": _FOLDER / "limits.c",
    }


def constants(formats: Formats) -> Constants:
    """The modes, the tables that this core has, and the lengths that no design sets."""
    declared = formats.declared
    return {
        **{f"MODE_{each.name}": each.value for each in Mode},
        "STORED_ROOTS": len(declared.stored_roots),
        "HAS_ASSD": declared.augmented,
        "HAS_LLR_GAIN": declared.llr_gain.bits > 0,
        "ALPHA_EXTRA_BITS": ALPHA_EXTRA_BITS,
        "LLR_GAIN_BITS": LLR_GAIN_BITS,
        "LLR_GAIN_FRAC": LLR_GAIN_FRAC,
        "MAX_STREAM_SHIFT": (1 << SHIFT_BITS) - 1,
    }
