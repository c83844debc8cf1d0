"""``module:function`` on the command line. No other code imports what a user names, and no file's text comes here."""

import re
import sys
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from thzdet_golden import ThzdetError
from thzdet_golden.channels import Stored
from thzdet_golden.inputs.textfile import Table, listed

from ..campaign.channels import is_own
from ..campaign.functions import cause_of

_REFERENCE = re.compile(r"(?P<module>.+\.py|\w[\w.]*):(?P<name>\w+)")


def _names_one(text: object) -> bool:
    return isinstance(text, str) and bool(_REFERENCE.fullmatch(text))


def _imported(reference: str) -> Any:
    """From a module in the current folder or on Python's path, or from a file like ``work/mine.py``."""
    source, _, name = reference.rpartition(":")
    file = Path(source).absolute() if source.endswith(".py") else None
    if file and not file.is_file():
        raise ThzdetError(f"cannot import {reference}: there is no file {source}; check the path")
    folder = str(file.parent if file else Path.cwd())
    if sys.path[:1] != [folder]:
        sys.path.insert(0, folder)  # it stays, for the module's later imports and for the workers
    invalidate_caches()
    try:
        module = import_module(file.stem if file else source)
    except (Exception, SystemExit) as error:
        raise ThzdetError(
            f"cannot import {reference}: {cause_of(error)}; check that it imports in Python, from this folder"
        ) from error
    origin = getattr(module, "__file__", None) or module.__name__
    if file and Path(origin).resolve() != file.resolve():
        raise ThzdetError(f"cannot import {reference}: {origin} has that name already; rename the file")
    if not hasattr(module, name):
        raise ThzdetError(f"cannot import {reference}: {origin} has no {name}; check the spelling")
    return getattr(module, name)


def _channel(table: Table) -> Any:
    """The array, function or channel object that a [channel] table of flags names; or else the table."""
    reference = table.get("path", table.get("kind"))
    if not _names_one(reference) or Path(str(reference)).exists():
        return table
    channel = _imported(str(reference))
    if not is_own(channel):
        raise ThzdetError(
            f"{reference} is a {type(channel).__name__}; name a function of rng and count, an array or a channel"
        )
    others = set(table) - {"kind", "path"}
    if table.get("normalise") and hasattr(channel, "__array__"):
        channel = Stored(channel, normalise=True)
        others.remove("normalise")
    if others:
        raise ThzdetError(f"the channel {reference} has no use for {', '.join(sorted(others))}; drop that")
    return channel


def with_imports(changes: Table) -> Table:
    """The flags' changes to a scenario, with each ``module:function`` imported. A detector keeps that as its name."""
    changes = dict(changes)
    if "detectors" in changes.get("run", {}):
        named = listed(changes["run"]["detectors"])
        detectors = [{each: _imported(each)} if _names_one(each) else each for each in named]
        changes["run"] = changes["run"] | {"detectors": detectors}
    if "channel" in changes:
        changes["channel"] = _channel(changes["channel"])
    return changes
