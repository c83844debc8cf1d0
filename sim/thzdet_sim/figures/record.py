"""The one file of measured figures, `figures.json`."""

import json
from pathlib import Path
from typing import TypedDict

from filelock import FileLock

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.textfile import Table

from ..files.atomic import cache_folder, check_writable, write_json

FORMAT = 1
PATH = Path(__file__).with_name("figures.json").resolve()


class Entry(TypedDict):
    """One measurement. A hash is None if it is not known."""

    values: Table
    verilog: str | None
    """The hash of what was measured: Verilog, or for an error rate the model's output."""
    flow: str | None
    """The hash of the scripts and the tools that measured it."""
    generator: str | None
    """The hash of the design and of the last code that was seen to make that Verilog."""
    stale: bool
    """Whether the Verilog or the flow had changed, when they were last compared."""


def load() -> dict[str, Entry]:
    """Every figure, by its name."""
    try:
        stored = json.loads(PATH.read_text(encoding="utf-8"))
        if stored["format"] != FORMAT:
            raise ThzdetError(f"{PATH} has format {stored['format']}; use the release that wrote it")
        return stored["figures"]
    except (ValueError, KeyError, TypeError) as error:
        raise ThzdetError(f"{PATH} is damaged ({error}); restore it from git") from None


def store(name: str, entry: Entry) -> None:
    """Save one figure at once, so that a run which is stopped loses no other. Several runs may share the file."""
    with FileLock(check_writable(cache_folder() / "figures.lock")):
        figures = load() | {name: entry}
        write_json(PATH, {"format": FORMAT, "figures": dict(sorted(figures.items()))})
