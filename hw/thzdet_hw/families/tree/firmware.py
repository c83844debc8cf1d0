"""The tree family's part of the C library. `firmware.library.Firmware` explains each name."""

from pathlib import Path

from thzdet_golden.families.tree.coefficients import (
    GAP_BITS,
    GAP_FRAC,
    INVERSE_EXPONENT_BITS,
    THRESHOLD_BITS,
    inverse_frac,
)
from thzdet_golden.families.tree.host import MOST_BOOST, exhaustive

from ...firmware.headers import Constants
from .formats import Formats

_FOLDER = Path(__file__).parent

LEVEL_SOURCES = {"thzdet_tree.h": _FOLDER / "tree.h", "thzdet_tree_levels.c": _FOLDER / "levels.c"}
"""What any tree can build on. They need the `level_constants`."""
SEARCH_SOURCES = LEVEL_SOURCES | {"thzdet_tree_tables.c": _FOLDER / "tables.c"}
"""With those, all that makes the tables of one search. They need the `constants`."""
MICROSECONDS = 1.6, 45.0
"""With the linear estimate, which takes about a quarter of it."""


def sources(formats: Formats) -> dict[str, Path]:
    """One search, and the step that calls it."""
    return SEARCH_SOURCES | {"thzdet_tree.c": _FOLDER / "host.c"}


def level_constants(formats: Formats) -> Constants:
    """Those that the `LEVEL_SOURCES` need, and the words of a threshold and a ceiling."""
    kind = formats.design.kind
    return {
        "SURVIVORS": kind.survivors,
        "WEIGHS_LIST": formats.weighs_list,
        "WITH_LINEAR": kind.with_linear,
        "MOST_BOOST": MOST_BOOST,
        "THRESHOLD_BITS": THRESHOLD_BITS,
        "GAP_BITS": GAP_BITS,
        "GAP_FRAC": GAP_FRAC,
    }


def constants(formats: Formats) -> Constants:
    """With several streams, a search takes shorter samples than the core does, and so has a shift of its own."""
    words = formats.words.of_one_pass
    survivors = formats.design.kind.survivors
    return {
        **level_constants(formats),
        "SEARCH_F_SHIFT": words.f_shift,
        "SEARCH_MAX_EXPONENT": words.max_exponent,
        "EXHAUSTIVE_LEVELS": [exhaustive(survivors, tx, formats.qam) for tx in range(1, formats.tx + 1)],
        "LEAK_BITS": formats.declared.leak.bits,
        "LEAK_FRAC": formats.declared.leak.frac,
        "INVERSE_FRAC": inverse_frac(words),
        "MOST_INVERSE_EXPONENT": (1 << INVERSE_EXPONENT_BITS) - 1,
    }
