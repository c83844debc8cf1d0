"""The `thzdet` command. A subcommand is the `run` of the module of its name, imported when it is needed."""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .console import spell_what_cannot_be_encoded
from .options import parser


def _attach_negatives(arguments: Sequence[str]) -> list[str]:
    """argparse would take the value in ``--snr -4:2:10`` for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.match(r"-\.?\d", argument) and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if a check failed, or 2 if the input was at fault."""
    spell_what_cannot_be_encoded()
    options = parser().parse_args(_attach_negatives(sys.argv[1:] if arguments is None else arguments))
    try:
        from thzdet_golden import ThzdetError

        from ..progress import announcing_compilation

        with warnings.catch_warnings(), announcing_compilation():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            try:
                return import_module(f".{options.command}", __package__).run(options) or 0
            except ThzdetError as error:
                print(f"error: {error}", file=sys.stderr)
    except MemoryError:
        print("error: out of memory; use a smaller input, or fewer workers", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"error: {error}; check the path, its permissions and the free space", file=sys.stderr)
    except KeyboardInterrupt:
        print(
            "\ninterrupted" + "; the same command resumes" * (options.command in ("ber", "paper", "figures")),
            file=sys.stderr,
        )
        return 130
    return 2
