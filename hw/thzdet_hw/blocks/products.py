"""Complex products in three multipliers.

With ``k = a(c + d)``, the product ``(a + jb)(c + jd)`` is ``k − d(a + b)`` and ``k + c(b − a)``.
In integers that is exact.
"""

import operator

from amaranth.hdl import Value
from amaranth.lib.data import View

from ..library.pipeline import Complex, Pipeline

SUM_LEVELS = 2


def operands_of(
    p: Pipeline, name: str, coefficient: View, sample: View | Complex
) -> list[tuple[Value, Value]]:
    """The registered factors of the three products."""
    factors = [
        (coefficient.re, sample.re + sample.im),
        (coefficient.re + coefficient.im, sample.im),
        (coefficient.im - coefficient.re, sample.re),
    ]
    return [
        (p.register(f"{name}_c{k}", a), p.register(f"{name}_s{k}", b)) for k, (a, b) in enumerate(factors)
    ]


def sum_of_products(p: Pipeline, coefficients: View, samples: View | list) -> list[Value]:
    """The sums of each of the three products, two cycles and a tree later."""
    operands = [
        operands_of(p, f"tap{m}", *pair) for m, pair in enumerate(zip(coefficients, samples, strict=True))
    ]
    sums = []
    for k, factors in enumerate(zip(*operands, strict=True)):
        products = [p.register(f"product{k}_{m}", a * b) for m, (a, b) in enumerate(factors)]
        sums.append(p.tree(f"sum{k}_", products, operator.add, SUM_LEVELS))
    return sums
