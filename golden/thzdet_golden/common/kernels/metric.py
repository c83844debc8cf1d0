"""A residual's share of a path metric, for floating-point and integer lanes alike."""

from collections.abc import Callable

from numba import types
from numba.extending import overload

from ...simd.compiling import INLINED
from ...simd.lanes import Lanes, fabs, smaller


def magnitude(value: Lanes) -> Lanes:
    """``|value|``; for integers, as in `common.arithmetic`. Kernels only."""
    raise NotImplementedError


def square(value: Lanes, shift: int, top: int) -> Lanes:
    """``value²``; for integers, as in `common.arithmetic`. Kernels only."""
    raise NotImplementedError


@overload(magnitude, jit_options=INLINED, strict=False)
def _magnitude(value: Lanes) -> Callable[..., Lanes]:
    if isinstance(value.dtype, types.Float):
        return lambda value: fabs(value)
    return lambda value: value ^ (value >> 31)


@overload(square, jit_options=INLINED, strict=False)
def _square(value: Lanes, shift: int, top: int) -> Callable[..., Lanes]:
    def of_integer(value: Lanes, shift: int, top: int) -> Lanes:
        m = smaller(magnitude(value) >> shift, top)
        return (m * m + m) >> 1

    return (lambda value, shift, top: value * value) if isinstance(value.dtype, types.Float) else of_integer
