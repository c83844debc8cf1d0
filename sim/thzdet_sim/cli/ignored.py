"""The warning for flags that a command takes, but has no use for as it was called."""

from argparse import Namespace
from collections.abc import Iterable

from thzdet_golden.inputs.errors import warn

from .options import parser


def warn_of_ignored(options: Namespace, names: Iterable[str], reason: str) -> None:
    """Name those of these options that are not at their defaults. `reason` follows the word "ignored"."""
    defaults = parser().parse_args([options.command])
    given = [name for name in names if getattr(options, name, None) != getattr(defaults, name, None)]
    if given:
        listed = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        verb = "are" if given[1:] else "is"
        warn(f"{listed} {verb} ignored {reason}")
