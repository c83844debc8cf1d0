"""The `dft` family's part of the C library. `firmware.library.Firmware` explains each name."""

from pathlib import Path
from typing import cast

from thzdet_golden.common.cordic import rotation
from thzdet_golden.families.dft.declaration import Dft
from thzdet_golden.families.dft.decomposition import ARRAYS
from thzdet_golden.families.dft.fixed_model import coarse_shift, gain_shift, transform_shift
from thzdet_golden.spec.words import VARIANCE_BITS, VARIANCE_STEP_DB

from ...firmware.headers import Constants
from .formats import Formats

_FOLDER = Path(__file__).parent
MICROSECONDS = 1.8, 15.0


def sources(formats: Formats) -> dict[str, Path]:
    """The same for every array."""
    return {
        "thzdet_dft.h": _FOLDER / "host.h",
        "thzdet_dft.c": _FOLDER / "host.c",
        "thzdet_dft_band.c": _FOLDER / "band.c",
        "thzdet_dft_correction.c": _FOLDER / "correction.c",
        "thzdet_dft_products.c": _FOLDER / "products.c",
    }


def constants(formats: Formats) -> Constants:
    """The array, the shifts between the core's signals, and the factor that its CORDIC has besides the turn."""
    words = formats.words
    declared = cast(Dft, formats.declared)
    rows, columns = ARRAYS[formats.tx]
    cordic = rotation(words.phase_bits, words.turn_steps)
    return {
        "ARRAY_ROWS": rows,
        "ARRAY_COLUMNS": columns,
        "GAIN_SHIFT": gain_shift(words),
        "TRANSFORM_SHIFT": transform_shift(words, formats.tx),
        "COARSE_SHIFT": coarse_shift(words),
        "W_FRAC": declared.w.frac,
        "CORDIC_RE": cordic.real,
        "CORDIC_IM": cordic.imag,
        "LAYER_PRECISION_BITS": declared.precision.bits,
        "LAYER_PRECISION_FRAC": declared.precision.frac,
        "VARIANCE_BITS": VARIANCE_BITS,
        "VARIANCE_STEP_DB": VARIANCE_STEP_DB,
    }
