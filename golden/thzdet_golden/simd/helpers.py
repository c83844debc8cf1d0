"""Compiles a kernel's *helpers*, the functions that only kernels call, no further than LLVM's intermediate code.

Numba optimises each function together with all that it calls, and makes machine code for it. A helper five calls
deep would go through that six times, and only the kernel's own copy ever runs. This module reaches into Numba's
code generator to leave out the other five. The tests of the kernels against their twins guard it.
"""

import gc
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

_NO_ADDRESS = 0


class _WithoutEngine:
    """Numba's code generator, except that nothing is handed to the engine that makes machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def _add_module(self, module: Any) -> None:
        """The engine would compile it along with the next kernel."""

    def set_env(self, name: str, environment: Any) -> None:
        """Only code that makes Python objects needs an environment, and a helper makes none."""


class _LinkedOnly(JITCodeLibrary):
    """A helper's code, which is only ever linked into that of its callers."""

    def _optimize_final_module(self) -> None:
        """The kernel is optimised as a whole."""

    def _finalize_specific(self) -> None:
        """No machine code is made."""

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return _NO_ADDRESS


class HelperCompiler(Compiler):
    """Numba's `pipeline_class` for a helper."""

    def compile_extra(self, function: Callable) -> Any:
        """Compiles the helper into a library that makes no machine code."""
        codegen = _WithoutEngine(self.state.targetctx.codegen())
        self.state.library = _LinkedOnly(codegen, function.__qualname__)
        was_collecting = gc.isenabled()
        gc.disable()  # Numba keeps most of what it allocates, and the collector would search it again and again
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _Helper(CPUDispatcher):
    def get_call_template(self, args: tuple, kws: dict[str, Any]) -> Any:
        """Numba would compile it again for each constant argument. LLVM propagates those for less."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def __call__(self, *args: Any) -> None:
        raise TypeError(f"{self.py_func.__name__} has no machine code of its own; call it from a kernel")


class Rule(_Helper):
    """A helper that Python can call too. See `rules`."""

    of_arrays: Callable

    def __call__(self, *args: Any) -> Any:
        return self.of_arrays(*args)


def helper(kind: type[_Helper] = _Helper, **options: bool) -> Callable[[Callable], Any]:
    """A decorator like ``njit(**options)``, for a function that only kernels call."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    settings = {"nopython": True, "error_model": "numpy", **unwrapped, **options}
    return lambda function: kind(function, targetoptions=dict(settings), pipeline_class=HelperCompiler)
