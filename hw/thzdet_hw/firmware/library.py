"""The files of a core's C library."""

import re
from pathlib import Path
from typing import Any, Protocol, cast

from ..shell.family import CoreFormats, Family
from .headers import Constants, constants_header, design_header

_SHARED = Path(__file__).parent / "c"
_DRIVER = ("arithmetic.h", "driver.c", "beats.c")
_HOST = ("host.h", "prepare.c", "host.c", "matrices.c")
_OUR_NAME = re.compile(r"\b(?:thzdet(?=_(?!(?:golden|hw|sim)\b)|\.h\b)|THZDET(?=_))")


class Firmware(Protocol):
    """The names in each `families/*/firmware.py`, which its `family.py` imports."""

    MICROSECONDS: tuple[float, float]
    """The mean time of `thzdet_prepare` on a server's core, for one stream and one tone, at 4×4 and at 16×16."""

    def sources(self, formats: Any) -> dict[str, Path]:
        """Its C files, by their names in the exported folder. One of them defines `thzdet_family_step`."""

    def constants(self, formats: Any) -> Constants:
        """What it needs in `thzdet_constants.h`, besides the sizes and the word lengths."""


def firmware_of(family: Family) -> Firmware:
    """The family's `firmware.py`."""
    return cast(Any, family).firmware


def with_prefix(text: str, prefix: str) -> str:
    """C, or a file's name, with this `prefix` on all the library's names."""
    return _OUR_NAME.sub(lambda found: prefix.upper() if found[0].isupper() else prefix, text)


def library_files(formats: CoreFormats, prefix: str = "thzdet") -> dict[str, str]:
    """The text of each file by its name, but for the header of the registers. A core with slots needs no host."""
    family = None if formats.core.slots else firmware_of(formats.family)
    shared = (*_DRIVER, *(_HOST if family else ()))
    paths = {"thzdet.h": _SHARED / "thzdet.h"} | {f"thzdet_{name}": _SHARED / name for name in shared}
    paths |= family.sources(formats) if family else {}
    files = {name: path.read_text(encoding="utf-8") for name, path in paths.items()}
    files["thzdet_design.h"] = design_header(formats)
    files["thzdet_constants.h"] = constants_header(formats, family.constants(formats) if family else {})
    return {with_prefix(name, prefix): with_prefix(text, prefix) for name, text in files.items()}
