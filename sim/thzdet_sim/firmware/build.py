"""Compiles a core's C library into a program."""

import atexit
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from thzdet_golden import ThzdetError
from thzdet_hw.export.header import header
from thzdet_hw.firmware.library import library_files
from thzdet_hw.shell.family import CoreFormats

OPTIMISED = ("-O3",)
"""The flags with which the library's times are stated."""


def sources_of(formats: CoreFormats, prefix: str = "thzdet") -> dict[str, str]:
    """The text of every file that the library needs, by name."""
    return {f"{prefix}_regs.h": header(formats, prefix, timed=False), **library_files(formats, prefix)}


def _compiler() -> list[str]:
    command = shlex.split(os.environ.get("CC") or "cc")
    if not command or not shutil.which(command[0]):
        raise ThzdetError("the firmware needs a C compiler; install gcc or clang, or name one in CC")
    return command


def program(formats: CoreFormats, main: str, flags: Sequence[str] = OPTIMISED) -> Path:
    """The library, linked with the C text `main`. It is built once in a process, and removed at its end."""
    return _built(tuple((sources_of(formats) | {"main.c": main}).items()), tuple(flags))


@cache
def _built(files: tuple[tuple[str, str], ...], flags: tuple[str, ...]) -> Path:
    compiler = _compiler()
    folder = Path(tempfile.mkdtemp(prefix="thzdet-firmware-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, text in files:
        (folder / name).write_text(text, encoding="utf-8")
    units = [name for name, _ in files if name.endswith(".c")]
    command = [*compiler, "-std=c99", *flags, *units, "-o", "main", "-lm", "-pthread"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise ThzdetError(
            f"{compiler[0]} could not build the firmware; name another compiler in CC. It said:\n{done.stderr}"
        )
    return folder / "main"
