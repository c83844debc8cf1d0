"""A *rule* is a formula that is written once, in NumPy's words, for a readable model and for its kernel.

It works element by element. A model calls it with arrays, which broadcast, and a kernel with lanes. Whatever
loops over a matrix, such as a sum or a maximum, is left to those two.
"""

from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

from . import lanes
from .helpers import Rule, helper

Values = Any
"""A rule's argument or result: an array of floats, or float lanes."""

_NUMPY_OF_LANES = ModuleType("numpy_of_lanes")
vars(_NUMPY_OF_LANES).update(
    any=lanes.anywhere,
    maximum=lanes.larger,
    minimum=lanes.smaller,
    rint=lanes.rint,
    sqrt=lanes.sqrt,
    where=lanes.where,
)


def rule(function: Callable) -> Callable[..., Any]:
    """Makes a function callable from kernels too. There its ``np`` has only the functions above, for lanes.

    A kernel passes the tuples of `common.kernels.plan` in place of a constellation and of word lengths.
    The constants and the other rules that the function uses must be defined before it.
    """
    of_lanes = FunctionType(function.__code__, function.__globals__ | {"np": _NUMPY_OF_LANES})
    compiled = helper(Rule, _nrt=False, forceinline=True)(of_lanes)
    compiled.of_arrays = function
    return compiled
