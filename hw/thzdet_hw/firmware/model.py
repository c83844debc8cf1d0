"""The files of a core's C model, which has the firmware in front of the Verilog; and the makefile that builds both."""

from collections.abc import Iterable
from pathlib import Path

from thzdet_golden.common.host import CREST, TAIL
from thzdet_golden.common.tracking import IS_PILOT, LOOP_GAIN, MOST_BEATS, PILOT_ANGLE_BITS

from ..shell.family import CoreFormats
from ..shell.regmap import address_bits
from .headers import Constants, defines, guarded
from .library import with_prefix

MAKEFILE_MARK = "# Written by thzdet verilog."
"""The start of the exported `Makefile`, which tells it from a user's own."""

_FOLDER = Path(__file__).parent / "c_model"
_SHARED = (
    "model.h",
    "model.c",
    "model_call.h",
    "model_call.c",
    "simulation.h",
    "simulation.cpp",
    "example.c",
)
_USAGE = """\
# Builds the C of {prefix}_core. It needs no Python.
#
#   make            all of the following, and {prefix}_example, which runs the model on text files
#   make firmware   lib{prefix}.a, with {prefix}.h. For another processor, give CC, AR and CFLAGS.
#   make model      the shared library lib{prefix}_model, with {prefix}_model.h. It needs Verilator 5 and C++17.
#   make clean      which must follow a change of compiler, flags or Verilator
#
# OPT=-O0 builds the model sooner, and OPT=-O2 makes it faster. VERILATOR names a program that is not on the PATH.
"""


def _constants(formats: CoreFormats, patience: int) -> str:
    core = formats.core
    link = formats.design.link
    places = [(stream, antenna) for stream, antennas in enumerate(link.antennas) for antenna in antennas]
    symbols: Constants = {
        "SYMBOLS": len(places),
        "SYMBOL_STREAMS": [stream for stream, _ in places],
        "SYMBOL_ANTENNAS": [antenna for _, antenna in places],
    }
    frames = {
        "MOST_TONES": core.tones or min(core.slots, MOST_BEATS) * core.tracks,
        "IS_PILOT": IS_PILOT,
        "PILOT_ANGLES": 1 << PILOT_ANGLE_BITS,
        "USUAL_LOOP_GAIN": LOOP_GAIN,
    }
    gain = {
        "POWER": link.powers[0],
        "SLOTS_CREST": min(CREST, formats.words.crest),
        "SLOTS_TAIL": TAIL,
    }
    lines = [
        *defines("A vector's symbols", symbols),
        *defines("OFDM frames", frames),
        *(defines("What the gain of y depends on", gain) if core.slots else []),
        *defines("The width of a register's address", {"ADDRESS_BITS": address_bits(formats)}),
        *defines("Cycles without a transfer before the core counts as hung", {"PATIENCE": patience}),
    ]
    comment = "The constants of the C model of thzdet_core. It is generated, and private to the model."
    return guarded("THZDET_MODEL_CONSTANTS_H", comment, lines)


def _listed(variable: str, names: Iterable[str], ending: str) -> str:
    return " \\\n    ".join([f"{variable} =", *(name for name in names if name.endswith(ending))])


def model_files(formats: CoreFormats, prefix: str, firmware: Iterable[str], patience: int) -> dict[str, str]:
    """The text of each file by its name. `firmware` names those of the core's C library, with its registers' header.

    After `patience` cycles without a transfer, the model takes the core for hung.
    The rules are in a file with the prefix, which a user's own makefile can call.
    """
    names = [*_SHARED, "model_slots.c" if formats.core.slots else "model_host.c"]
    texts = {f"thzdet_{name}": (_FOLDER / name).read_text(encoding="utf-8") for name in names}
    texts["thzdet_model_constants.h"] = _constants(formats, patience)
    files = {with_prefix(name, prefix): with_prefix(text, prefix) for name, text in texts.items()}
    firmware = list(firmware)
    parts = [
        _USAGE.format(prefix=prefix),
        f"NAME = {prefix}",
        _listed("FIRMWARE_SOURCES", firmware, ".c"),
        _listed("MODEL_SOURCES", (name for name in files if name != f"{prefix}_example.c"), ".c"),
        _listed("HEADERS", [*firmware, *files], ".h"),
        "",
        (_FOLDER / "rules.mk").read_text(encoding="utf-8"),
    ]
    return files | {f"{prefix}.mk": "\n".join(parts), "Makefile": f"{MAKEFILE_MARK}\ninclude {prefix}.mk\n"}
