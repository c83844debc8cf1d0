"""Saturation, limits and sums. `thzdet_golden.common.arithmetic` has the model's side of them."""

import operator
from collections.abc import Callable, Iterable
from typing import TypeVar

from .complex import Complex
from .selection import any_of, mux
from .shapes import fixed, ufixed
from .staging import register
from .values import Number, Real, Staged, cat, constant, staged
from .wires import balanced

B = TypeVar("B")


def minimum(a: Staged, b: Real) -> Staged:
    """The lesser of two numbers."""
    return mux(a > b, b, a)


def maximum(a: Staged, b: Real) -> Staged:
    """The greater of two numbers."""
    return mux(a < b, b, a)


def clamp(value: Staged, low: float, high: float | None = None) -> Staged:
    """`value` kept from `low` to `high`, neither of which is negative, as an unsigned number of the fewest bits."""
    if not 0 <= low < (1 << value.width - value.signed) * value.lsb:
        raise ValueError(f"{low} is negative, or beyond {value.shape!r}; use `minimum` and `maximum`")
    kept = mux(value < low, low, value if high is None else minimum(value, high))
    bits = value.width - value.signed if high is None else int(high / value.lsb).bit_length()
    return kept.wrap(ufixed(bits, value.frac))


def overflows(value: Staged | Complex, bits: int) -> Staged:
    """Whether a number, or either part of one, needs more than these bits. They include its sign, if it has one."""
    if isinstance(value, Complex):
        return any_of(overflows(part, bits) for part in value)
    if value.width <= bits:
        return constant(0)
    if not value.signed:
        return value[bits:].any()
    top = value[bits - 1 :]
    return top.any() & ~top.all()


def saturate(value: Number, bits: int) -> Number:
    """The nearest number of these bits, with the same binary point and signedness."""
    if isinstance(value, Complex):
        return value.each(lambda part: saturate(part, bits))
    if value.width <= bits:
        return value
    if not value.signed:
        return mux(overflows(value, bits), (1 << bits) - 1, value[:bits]).with_frac(value.frac)
    return _limited(value, bits, overflows(value, bits), -(1 << bits - 1))


def saturate_symmetric(value: Number, bits: int) -> Number:
    """A signed number limited to ±(2^(bits−1) − 1) steps, so that negating it cannot overflow."""
    if isinstance(value, Complex):
        return value.each(lambda part: saturate_symmetric(part, bits))
    if value.width < bits:
        return value
    most_negative = value[-1] & ~value[: bits - 1].any()
    return _limited(value, bits, overflows(value, bits) | most_negative, 1 - (1 << bits - 1))


def _limited(value: Staged, bits: int, beyond: Staged, least: int) -> Staged:
    limit = mux(value < 0, least % (1 << bits), (1 << bits - 1) - 1)
    return mux(beyond, limit, value[:bits]).wrap(fixed(bits)).with_frac(value.frac)


def round_shift(value: Number, count: Staged) -> Number:
    """``value / 2^count`` for a count that is a signal, to the nearest of its own steps. A half goes up."""
    if isinstance(value, Complex):
        return value.each(lambda part: round_shift(part, count))
    return (value.floor(value.frac + 1) >> count).round(value.frac)


def round_away(value: Staged, negative: Staged, frac: int) -> Staged:
    """`value` to the nearest number with `frac` fraction bits, where a half goes away from zero.

    `negative` is its sign, which may be known before the value is. It does not matter for 0.
    """
    if frac >= value.frac:
        return value.floor(frac)
    half = 2.0 ** -(frac + 1)
    return (value + mux(negative, half - value.lsb, half)).floor(frac)


def invert_if(value: Staged, flag: Staged) -> Staged:
    """`value`, with every bit flipped if `flag` is set. A signed one then is ``−value − lsb``."""
    return (value[:] ^ flag.replicate(value.width)).with_frac(value.frac).wrap(value.shape)


def plus_or_minus(value: Staged, size: Staged, minus: Staged) -> Staged:
    """``value − size`` if `minus` is set, and ``value + size`` if not, in one adder. `size` is unsigned."""
    if size.signed:
        raise ValueError(f"{size.name} is signed; give its magnitude")
    term = cat(invert_if(size, minus), minus).wrap(fixed(size.width + 1)).with_frac(size.frac)
    return value + term + minus.with_frac(size.frac)


def times_constant(value: Staged, factor: int) -> Staged:
    """`value` times a small positive integer, by shifts and the fewest adders."""
    if factor < 1:
        raise ValueError(f"the factor is {factor}; give a positive one, and negate the result")
    if factor == 1:
        return value
    if factor % 2 == 0:
        return times_constant(value, factor // 2) << 1
    if factor % 4 == 3 and factor > 3:
        return times_constant(value, factor + 1) - value
    return times_constant(value, factor - 1) + value


def total_of(values: Iterable[Real]) -> Staged:
    """Their sum, as a balanced tree within one stage."""
    return balanced(operator.add, [staged(each) for each in values])


def reduce_tree(
    combine: Callable[[B, B], B], values: Iterable[B], *, levels: int = 1, name: str = "tree"
) -> B:
    """Combine neighbours, the earlier on the left, until one is left. Registers follow every few `levels`."""
    left = list(values)
    group = 1 << levels
    while len(left) > 1:
        groups = [left[start : start + group] for start in range(0, len(left), group)]
        left = [
            register(balanced(combine, each), name=f"{name}_{k}of{len(groups)}") if len(each) > 1 else each[0]
            for k, each in enumerate(groups)
        ]
    return left[0]


def adder_tree(values: Iterable[Staged], *, levels: int = 1, name: str = "sum") -> Staged:
    """Their sum, with registers after every few `levels` of adders."""
    return reduce_tree(operator.add, values, levels=levels, name=name)
