"""Amaranth shapes that know their binary point."""

from amaranth.hdl import Shape, ShapeLike
from amaranth.lib import data


class FixedPoint(Shape):
    """An integer that stands for itself over ``2^frac``. `frac` may be negative, or more than the width."""

    def __init__(self, width: int, signed: bool, frac: int) -> None:
        super().__init__(width, signed)
        self.frac = frac

    def __eq__(self, other: object) -> bool:
        """Amaranth compares these with its own shapes, which have no binary point to differ in."""
        return super().__eq__(other) and self.frac == getattr(other, "frac", self.frac)

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        return f"{'fixed' if self.signed else 'ufixed'}({self.width}, {self.frac})"


def fixed(bits: int, frac: int = 0) -> FixedPoint:
    """Two's complement of `bits` bits, sign included, of which `frac` lie below the binary point."""
    return FixedPoint(bits, True, frac)


def ufixed(bits: int, frac: int = 0) -> FixedPoint:
    """An unsigned number of `bits` bits, of which `frac` lie below the binary point."""
    return FixedPoint(bits, False, frac)


def as_fixed(shape: ShapeLike) -> FixedPoint:
    """Any shape as a number. One without a binary point is an integer, and a layout is its bits."""
    if isinstance(shape, FixedPoint):
        return shape
    plain = Shape.cast(shape)
    return FixedPoint(plain.width, plain.signed, 0)


class ComplexLayout(data.StructLayout):
    """A real part, and an imaginary one above it. Both have the shape `part`."""

    def __init__(self, part: FixedPoint) -> None:
        super().__init__({"re": part, "im": part})
        self.part = part


def complex_of(bits: int, frac: int = 0) -> ComplexLayout:
    """A complex number whose parts are each ``fixed(bits, frac)``."""
    return ComplexLayout(fixed(bits, frac))


def part_of(shape: ShapeLike) -> ShapeLike:
    """The shape of one part of a complex number. Any other shape is returned as it is."""
    return shape.part if isinstance(shape, ComplexLayout) else shape


def array(shape: ShapeLike, *lengths: int) -> ShapeLike:
    """`shape`, indexed by these lengths in order."""
    for length in reversed(lengths):
        shape = data.ArrayLayout(shape, length)
    return shape


def width_of(shape: ShapeLike) -> int:
    """The bits of any shape."""
    return Shape.cast(shape).width
