"""A user's function in a campaign: its name, its failures, and its way to the workers."""

import pickle
import textwrap
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from thzdet_golden import ThzdetError

from .digest import is_library

_LONGEST_NAME = 60
_LONGEST_CAUSE = 200


def as_name(text: object) -> str:
    """One line of printable text, short enough for a legend."""
    name = "".join(each if each.isprintable() else " " for each in str(text)).strip() or "unnamed"
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def name_of(function: object) -> str:
    """A function's own name, or that of its class. A `partial` shows its plain keywords, like ``kbest(k=4)``."""
    if not isinstance(function, partial):
        return as_name(getattr(function, "__name__", type(function).__name__))
    plain = [f"{key}={value!s}" for key, value in function.keywords.items() if np.isscalar(value)]
    return as_name(name_of(function.func) + f"({', '.join(plain)})" * bool(plain))


def cause_of(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    text = textwrap.shorten(str(error), _LONGEST_CAUSE, placeholder=" …")
    places = [
        f" at {Path(frame.f_code.co_filename).name}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library(frame.f_globals)
    ]
    return type(error).__name__ + "".join(places[-1:]) + f" ({text})" * bool(text)


def refuse_import(name: object) -> None:
    """Explain why text like ``module:function`` is no detector or channel. A scenario is data, and runs no code."""
    if isinstance(name, str) and ":" in name:
        raise ThzdetError(
            f"{name!r} names a function, and a scenario imports none; give it to `thzdet ber` as --detector or "
            "--channel, or in Python give the function itself"
        )


class Function:
    """Whatever goes wrong in it is a `ThzdetError` that starts with its `title`, like "the detector zf"."""

    def __init__(self, role: str, name: str, function: Callable) -> None:
        self.name = name
        self.title = f"the {role} {name}"
        self._function: Callable | bytes = function

    def pickled(self) -> bytes:
        """For another process. A lambda, a closure or a function of a script or a notebook goes with its code."""
        if isinstance(self._function, bytes):
            return self._function
        try:
            return cloudpickle.dumps(self._function)
        except Exception as error:
            raise ThzdetError(
                f"{self.title} cannot be sent to a worker: {cause_of(error)}; "
                "make that object inside the function, or run on one worker"
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": self.pickled()}

    @property
    def function(self) -> Callable:
        """A worker unpickles it on first use, where a failure reaches the user and does not end the worker."""
        if isinstance(self._function, bytes):
            try:
                self._function = pickle.loads(self._function)
            except (Exception, SystemExit) as error:
                raise ThzdetError(
                    f"a worker cannot load {self.title}: {cause_of(error)}; install its module on every worker"
                ) from error
        assert callable(self._function)
        return self._function

    def call(self, described: str, /, *arguments: Any, **keywords: Any) -> Any:
        """What the function returns. `described` says in words what the arguments are."""
        function = self.function
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise ThzdetError(
                f"{self.title} raised {cause_of(error)}; it was called with {described}"
            ) from error

    def numbers(self, returned: object, remedy: str) -> np.ndarray:
        """What it returned, provided that this is one array of numbers without a NaN."""
        try:
            array = np.asarray(returned)
        except Exception:  # rows of unequal lengths, or a tensor that will not leave its device
            array = np.asarray(None)
        if array.dtype.kind not in "biufc":
            what = "nothing" if returned is None else f"a {type(returned).__name__}"
            raise ThzdetError(f"{self.title} returned {what}, and no array of numbers; {remedy}")
        if count := np.isnan(array).sum():
            raise ThzdetError(
                f"{self.title} returned NaN in {count:,} of {array.size:,} values; "
                "look for a division by zero or an overflow"
            )
        return array
