"""Complex numbers in a pipeline."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from amaranth.hdl import ShapeLike

from .shapes import ComplexLayout, as_fixed, part_of, width_of

if TYPE_CHECKING:  # a `Staged` array of complex numbers gives these as its elements
    from .values import Real, Staged


@dataclass(frozen=True, eq=False)
class Complex:
    """Two values. Each operator works on both. For a product of two complex numbers, see `common.products`."""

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
        return self.each(lambda part: part * factor)

    def __rshift__(self, count: Real) -> Complex:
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
        """A layout that holds it."""
        return ComplexLayout(max((as_fixed(part.shape) for part in self), key=width_of))
