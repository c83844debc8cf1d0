"""How kernels are compiled and cached."""

import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Literal, TypeVar

from numba import njit

from .helpers import HelperCompiler, Rule, helper

_F = TypeVar("_F", bound=Callable)
_KERNEL_MODULE = re.compile(r"thzdet_golden\.(simd|[\w.]+\.kernels)\.")

Extras = Literal[True] | None
"""Whether a kernel is compiled with the options that few runs need.

Numba drops what stands under ``if extras is not None`` when the argument is None, which it does for no other value.
"""


def extras_if(needed: bool) -> Extras:
    """The argument that makes a kernel have its `Extras` only if they are `needed`."""
    return True if needed else None


def _inlined(module: str, found: dict[str, bytes]) -> dict[str, bytes]:
    """The source and the constants of a module, and of every module of kernels or rules that it draws on."""
    names = vars(sys.modules[module])
    constants = [each for each in names.items() if isinstance(each[1], int | float)]
    found[module] = Path(names["__file__"]).read_bytes() + repr(constants).encode()
    for value in names.values():
        home = str(getattr(value, "__module__", ""))
        if (_KERNEL_MODULE.match(home) or isinstance(value, Rule)) and home not in found:
            _inlined(home, found)
    return found


def kernel(function: _F) -> _F:
    """Compiles on first use, and is cached if Numba finds a folder to write to.

    Numba notices a change only in a kernel's own file, and would keep running what it inlined from the others.
    It names the cache after the function, so that name carries a digest of them all.
    """
    sources = b"".join(_inlined(function.__module__, {}).values())
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:12]}"
    try:
        return njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:
        return njit(nogil=True, error_model="numpy")(function)


# For a function that a kernel calls to make its buffers.
allocating = helper()
# For functions that kernels call and that allocate nothing: reference counts would outweigh their work.
inner = helper(_nrt=False)
small = helper(_nrt=False, forceinline=True)
# The `jit_options` that make an overload as `small` is.
INLINED = {"forceinline": True, "pipeline_class": HelperCompiler}
