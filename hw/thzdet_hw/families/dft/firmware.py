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

_FILES = {
    "thzdet_dft.h": "host.h",
    "thzdet_dft.c": "host.c",
    "thzdet_dft_band.c": "band.c",
    "thzdet_dft_correction.c": "correction.c",
    "thzdet_dft_products.c": "products.c",
}
MICROSECONDS = 1.8, 18.0


def sources(formats: Formats) -> dict[str, Path]:
    """The same for every array."""
    return {name: Path(__file__).with_name(ours) for name, ours in _FILES.items()}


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
