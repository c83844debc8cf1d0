"""Complex numbers in a pipeline."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from amaranth.hdl import ShapeLike

from .shapes import ComplexLayout, as_fixed, part_of

if TYPE_CHECKING:  # a `Staged` array of complex numbers gives these as its elements
    from .values import Real, Staged


@dataclass(frozen=True, eq=False)
class Complex:
    """Two values, with the commonest operators, and `each` for the rest. A port of shape `complex_of(8, 4)` gives one.

    `*` takes a real factor. ``common.products.sum_of_products([a], [b])`` is the product of two complex values, in
    three multipliers, and ``a.re * a.re + a.im * a.im`` is |a|².
    """

    re: Staged
    im: Staged

    def each(self, function: Callable[[Staged], Staged]) -> Complex:
        """`function` of each part."""
        return Complex(function(self.re), function(self.im))

    def __iter__(self) -> Iterator[Staged]:
        return iter((self.re, self.im))

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, factor: Real) -> Complex:
        if isinstance(factor, Complex):
            raise TypeError("two complex values are multiplied by `common.products.sum_of_products`")
        return self.each(lambda part: part * factor)

    def __rshift__(self, count: Staged | int) -> Complex:
        return self.each(lambda part: part >> count)

    def floor(self, frac: int = 0) -> Complex:
        """As `Staged.floor`."""
        return self.each(lambda part: part.floor(frac))

    def round(self, frac: int = 0) -> Complex:
        """As `Staged.round`."""
        return self.each(lambda part: part.round(frac))

    def with_frac(self, frac: int) -> Complex:
        """As `Staged.with_frac`."""
        return self.each(lambda part: part.with_frac(frac))

    def wrap(self, shape: ShapeLike) -> Complex:
        """As `Staged.wrap`, for the shape of the whole or of a part."""
        return self.each(lambda part: part.wrap(part_of(shape)))

    @property
    def shape(self) -> ComplexLayout:
        """Its layout, for which its parts must have one shape."""
        if self.re.shape != self.im.shape:
            raise ValueError(
                f"the parts are {self.re.shape!r} and {self.im.shape!r}; `wrap` them to one shape"
            )
        return ComplexLayout(as_fixed(self.re.shape))

    def __eq__(self, other: object) -> bool:
        raise TypeError("complex values cannot be compared; compare their parts")

    def __bool__(self) -> bool:
        raise TypeError("a complex value is two signals, which Python cannot test")

    __hash__ = object.__hash__
