"""What the library raises, and the checks that most of its inputs share."""

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike


class ThzdetError(ValueError):
    """A problem the user can put right. The message names the cause and the remedy."""


class ThzdetWarning(UserWarning):
    """The result was computed, but something about the input makes it suspect."""


def warn(message: str) -> None:
    """Give a `ThzdetWarning`, at the line of the user's code that called this library."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("thzdet_"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, ThzdetWarning, stacklevel=level)


def whole(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, provided that it is a whole number within the limits."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ThzdetError(f"{name} is {value!r}; give a whole number from {low} to {high}")
    return int(value)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, provided that it is finite and within the limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ThzdetError(f"{name} is {value!r}; give a finite number")
    if not low <= float(value) <= high:
        limits = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ThzdetError(f"{name} is {float(value):g}; give a number {limits}")
    return float(value)


def positive(name: str, value: object) -> float:
    """`value` as a float, provided that it is finite and above zero."""
    result = number(name, value)
    if result <= 0:
        raise ThzdetError(f"{name} is {result:g}; give a number above zero")
    return result


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """The choice that `value` spells, in any letter case; otherwise an error with the nearest match."""
    options = {choice.lower(): choice for choice in choices}
    spelt = str(value).strip().lower()
    if spelt in options:
        return options[spelt]
    near = difflib.get_close_matches(spelt, options, n=1)
    hint = f"did you mean {options[near[0]]!r}? Choose" if near else "choose"
    raise ThzdetError(f"unknown {name} {value!r}; {hint} from {', '.join(options.values())}")


def numeric(name: str, values: ArrayLike) -> np.ndarray:
    """`values` as an array, provided that they are finite numbers and there are some."""
    array = np.asarray(values)
    if array.dtype.kind not in "iufc" or not array.size:
        raise ThzdetError(f"{name} holds {'no' if not array.size else array.dtype} values; give it numbers")
    if not np.isfinite(array).all():
        first = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0]) if array.ndim else ()
        place = f" at index {first}" if first else ""
        raise ThzdetError(f"{name} has a non-finite value{place}; remove or repair it")
    return array
