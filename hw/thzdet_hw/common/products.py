"""Complex products in three multipliers, by Gauss's method.

With ``k0 = a(c + d)``, ``k1 = (a + b)d`` and ``k2 = (a − b)c``, the product ``(a + jb)(c + jd)`` is
``(k0 − k1) + j(k0 − k2)``. In integers that is exact. A sum of products adds up each k, and combines them once.
"""

from collections.abc import Callable, Iterable

from ..library import Complex, Staged, adder_tree, register

SUM_LEVELS = 2
"""Of adders in one stage, for the products of a detector's words."""

Adder = Callable[[Staged, Staged, bool], Staged]
"""Gives ``a + b`` in a register, or ``a − b`` if its last argument is true."""


def _registered_sum(a: Staged, b: Staged, subtract: bool) -> Staged:
    return register(a - b if subtract else a + b, name="factor")


def gauss_factors(
    x: Complex,
    y: Complex,
    *,
    conjugate_x: bool = False,
    conjugate_y: bool = False,
    add: Adder = _registered_sum,
) -> list[tuple[Staged, Staged]]:
    """The two factors of k0, k1 and k2, each in a register, for the product of x or its conjugate with y or its."""
    x_parts = register(x, name="factor")
    y_parts = register(y, name="factor")
    return [
        (x_parts.re, add(y.re, y.im, conjugate_y)),
        (add(x.re, x.im, conjugate_x), y_parts.im),
        (add(x.re, x.im, not conjugate_x), y_parts.re),
    ]


def gauss_product(k: list[Staged], *, conjugate_y: bool = False) -> Complex:
    """The complex product, from k0, k1 and k2 or from sums of each."""
    return Complex(k[0] + k[1] if conjugate_y else k[0] - k[1], k[0] - k[2])


def sum_of_products(xs: Iterable[Complex], ys: Iterable[Complex]) -> Complex:
    """``Σ x·y``: a stage for the factors, one for the multipliers, and a tree. The last adders have no register yet."""
    factors = [gauss_factors(x, y) for x, y in zip(xs, ys, strict=True)]
    k = [
        adder_tree((register(a * b, name="product") for a, b in pairs), levels=SUM_LEVELS)
        for pairs in zip(*factors, strict=True)
    ]
    return gauss_product(k)
