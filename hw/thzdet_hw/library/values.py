"""Values that know their stage and their binary point, and their operators.

An operator makes logic, and no register. That logic lies in the stage of the last value that the whole expression
reads, and the other values are delayed to meet it. Sums, differences, products and comparisons are exact: binary
points are aligned, and the result is as wide as it must be. Bits are lost only to `floor`, `round`, `ceil`, `>>`
and `wrap`. In those a Python number stands for its value, so ``x + 0.5`` adds a half, whatever x's format. Shifts,
``& | ^ ~`` and indexing work on the bits.
"""

import numbers
import operator
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar, Union

from amaranth.hdl import Cat, Const, Shape, ShapeLike, Value
from amaranth.lib import data

from .complex import Complex
from .nodes import ALWAYS, Expression, Net, Node
from .shapes import ComplexLayout, FixedPoint, array, as_fixed, width_of
from .timeline import Timeline, Window
from .wires import named, resized

Real: TypeAlias = Union["Staged", int, float]
_LONGEST_FRACTION = 48  # bits; a float with more is taken for a decimal like 0.1


class Staged:
    """A number, or an array or a struct of them, that is ready at `stage` for each item on a `timeline`.

    It has a `FixedPoint` or a layout as its `shape`. Indexing a number gives its bits, lowest first. Indexing a
    layout gives an element or a field, which is from then on delayed apart from the rest. A constant has no timeline.
    """

    def __init__(self, shape: ShapeLike, node: Node) -> None:
        self.shape = shape if isinstance(shape, data.Layout) else as_fixed(shape)
        self.node = node
        self.name = node.name
        self.timeline = node.timeline
        self.stage = node.stage
        self._pinned = self if isinstance(node, Net) else None
        self._members: dict[object, Any] = {}

    # Its timing

    def pinned(self, name: str = "") -> "Staged":
        """The same value, computed in its own stage and delayed from there. `staging.wire` does this to a bundle."""
        if self._pinned is None:
            self._pinned = Staged(self.shape, self.node.pinned(name))
        return self._pinned

    def at(self, stage: int, lasts: int = 1) -> "Staged":
        """The same value, delayed as a whole, so that it holds for at least `lasts` cycles from `stage`."""
        if self.timeline is None:
            return self
        return Staged(self.shape, Net(self.timeline, self.pinned().node.window(stage, lasts), stage))

    @property
    def lasts(self) -> int:
        """For how many cycles from its stage it holds. Asking pins it."""
        return self.pinned().node.window(self.stage).end - self.stage

    # Its format

    @property
    def width(self) -> int:
        """Its bits."""
        return width_of(self.shape)

    @property
    def signed(self) -> bool:
        """Whether it is two's complement."""
        return as_fixed(self.shape).signed

    @property
    def frac(self) -> int:
        """The bits below its binary point."""
        if isinstance(self.shape, data.Layout):
            raise TypeError(
                f"{self.name} is an array or a struct; work on its elements, or on its bits with `cat`"
            )
        return as_fixed(self.shape).frac

    @property
    def lsb(self) -> float:
        """The value of its last bit."""
        return 2.0**-self.frac

    @property
    def known(self) -> Fraction | None:
        """Its value, if it is a constant."""
        signal = None if self.timeline or isinstance(self.shape, data.Layout) else self.node.window(0).signal
        return signal.value * Fraction(2) ** -self.frac if isinstance(signal, Const) else None

    def with_frac(self, frac: int) -> "Staged":
        """The same bits, with the binary point above the last `frac`."""
        return self if frac == self.frac else _wiring(lambda bits: bits, self, frac)

    @property
    def raw(self) -> "Staged":
        """The same bits, as an integer."""
        return self.with_frac(0)

    def scaled(self, doublings: int) -> "Staged":
        """Exactly ``x · 2^doublings``. Only the binary point moves."""
        return self.with_frac(self.frac - doublings)

    def floor(self, frac: int = 0) -> "Staged":
        """Rounded down to `frac` fraction bits. If it has fewer, zeros are added."""
        more = frac - self.frac
        return _wiring(lambda bits: bits.shift_left(more), self, frac) if more else self

    def round(self, frac: int = 0) -> "Staged":
        """Rounded to the nearest number with `frac` fraction bits. A half goes up."""
        return (
            self.floor(frac) if frac >= self.frac else (self.floor(frac + 1) + 2.0 ** -(frac + 1)).floor(frac)
        )

    def ceil(self, frac: int = 0) -> "Staged":
        """Rounded up to `frac` fraction bits."""
        return self.floor(frac) if frac >= self.frac else (self + self._under_one_step(frac)).floor(frac)

    def _under_one_step(self, frac: int) -> "Staged":
        return constant((1 << self.frac - frac) - 1).with_frac(self.frac)

    def wrap(self, shape: ShapeLike) -> "Staged":
        """The same number in this shape, without the high bits that do not fit.

        To or from a layout it is the same bits, of which there must be as many.
        """
        if isinstance(shape, data.Layout) or isinstance(self.shape, data.Layout):
            both = isinstance(shape, data.Layout) and isinstance(self.shape, data.Layout)
            fits = self.shape == shape if both else self.width == width_of(shape) and not self.signed
            if not fits and not _is_zero(self):
                raise ValueError(
                    f"{self.name} is {self.shape!r}, not {shape!r}; convert it element by element"
                )
            return _expression(lambda bits: resized(bits, width_of(shape)), [self], shape=shape, wiring=True)
        target = as_fixed(shape)
        if self.frac > target.frac:
            raise ValueError(
                f"{self.name} is {self.shape!r}, and finer than {target!r}; floor or round it first"
            )
        if self.shape == target:
            return self
        cast = Value.as_signed if target.signed else Value.as_unsigned
        return _wiring(lambda bits: cast(resized(bits, target.width)), self.floor(target.frac), target.frac)

    # Its bits, elements and fields

    def __len__(self) -> int:
        return self.shape.length if isinstance(self.shape, data.ArrayLayout) else self.width

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: int | slice | str) -> Any:
        if not isinstance(self.shape, data.Layout):
            return _wiring(lambda bits: bits[key], self, 0)
        if isinstance(key, slice):
            start, stop, step = key.indices(len(self))
            if step != 1:
                raise IndexError(f"a slice of {self.name} cannot have a step; make it a list first")
            element = self.shape.elem_shape
            return self._member(f"{start}to{stop}", start * width_of(element), array(element, stop - start))
        key = range(len(self))[key] if isinstance(key, int) else key
        return self._member(key, self.shape[key].offset, self.shape[key].shape)

    def __getattr__(self, name: str) -> Any:
        if name not in getattr(self.__dict__.get("shape"), "members", ()):
            raise AttributeError(f"{self.__dict__.get('name')} has no field {name!r}")
        return self[name]

    def _member(self, key: object, offset: int, shape: ShapeLike) -> Any:
        if key not in self._members:
            whole = self.pinned().node.window(self.stage)
            bits = whole.signal[offset : offset + width_of(shape)]
            if (
                self.timeline and isinstance(shape, data.Layout) and len(bits)
            ):  # or each slice of it costs the whole
                bits = named(self.timeline.m, "", bits)
            window = Window(f"{self.name}_{key}", bits, self.stage, whole.end - self.stage)
            self._members[key] = value_of(shape, self.timeline, window)
        return self._members[key]

    def any(self) -> "Staged":
        """Whether any bit is set."""
        return _expression(Value.any, [self]) if self.width else constant(0)

    def all(self) -> "Staged":
        """Whether every bit is set."""
        return _expression(Value.all, [self]) if self.width else constant(1)

    def replicate(self, count: int) -> "Staged":
        """Its bits, `count` times over."""
        return logic(lambda bits: bits.replicate(count), self)

    # Arithmetic

    def __add__(self, other: Real) -> "Staged":
        return self if _is_zero(other) else _sum(operator.add, self, other)

    def __sub__(self, other: Real) -> "Staged":
        return self if _is_zero(other) else _sum(operator.sub, self, other)

    def __rsub__(self, other: Real) -> "Staged":
        return _sum(operator.sub, other, self)

    def __mul__(self, other: Real) -> "Staged":
        factor = staged(other)
        return _expression(operator.mul, [self, factor], frac=self.frac + factor.frac)

    def __neg__(self) -> "Staged":
        return _expression(operator.neg, [self], frac=self.frac)

    def __lshift__(self, count: "Staged | int") -> "Staged":
        """Its bits moved up, past a binary point that stays where it is."""
        if isinstance(places := _count(count), int):
            return _wiring(lambda bits: bits.shift_left(places), self, self.frac)
        return _expression(operator.lshift, [self, places], frac=self.frac)

    def __rshift__(self, count: "Staged | int") -> "Staged":
        """Its bits moved down, and the lowest lost."""
        if isinstance(places := _count(count), int):
            return _wiring(lambda bits: bits.shift_right(places), self, self.frac)
        return _expression(operator.rshift, [self, places], frac=self.frac)

    # Logic, bit by bit. The result has the binary point of the left operand.

    def __and__(self, other: "Staged | int") -> "Staged":
        return _bitwise(operator.and_, self, other)

    def __or__(self, other: "Staged | int") -> "Staged":
        return self if _is_zero(other) else _bitwise(operator.or_, self, other)

    def __xor__(self, other: "Staged | int") -> "Staged":
        return self if _is_zero(other) else _bitwise(operator.xor, self, other)

    def __invert__(self) -> "Staged":
        return _expression(operator.invert, [self], frac=self.frac)

    __radd__ = __add__
    __rmul__ = __mul__
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operation to us

    # Comparisons

    def __lt__(self, other: Real) -> "Staged":
        return self[-1] if _is_zero(other) and self.signed else _compare(operator.lt, self, other)

    def __ge__(self, other: Real) -> "Staged":
        return ~self[-1] if _is_zero(other) and self.signed else _compare(operator.ge, self, other)

    def __le__(self, other: Real) -> "Staged":
        return _compare(operator.le, self, other)

    def __gt__(self, other: Real) -> "Staged":
        return _compare(operator.gt, self, other)

    def __eq__(self, other: Real) -> "Staged":  # type: ignore[override]
        return _compare(operator.eq, self, other)

    def __ne__(self, other: Real) -> "Staged":  # type: ignore[override]
        return _compare(operator.ne, self, other)

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise TypeError(f"{self.name} is a signal, which Python cannot test; choose by it with `mux`")


Number = TypeVar("Number", Staged, Complex)


def value_of(shape: ShapeLike, timeline: Timeline | None, window: Window) -> Any:
    """A signal's bits as a value of this shape: a `Complex` for a complex one, and otherwise a `Staged`."""
    if as_fixed(shape).signed != window.signal.shape().signed:
        window.signal = window.signal.as_signed() if as_fixed(shape).signed else window.signal.as_unsigned()
    window.shape = shape
    value = Staged(shape, Net(timeline, window))
    return Complex(value["re"], value["im"]) if isinstance(shape, ComplexLayout) else value


def constant(value: int | float | Fraction, shape: ShapeLike = None) -> Staged:
    """A number that is there at every stage. It is exact in this `shape`, or takes the fewest bits that it can."""
    exact = _exact(value)
    frac = exact.denominator.bit_length() - 1 if shape is None else as_fixed(shape).frac
    steps = exact * Fraction(2) ** frac
    if steps.denominator > 1:
        raise ValueError(f"{value} has no exact form with {frac} fraction bits")
    signal = Const(int(steps), None if shape is None else Shape.cast(shape))
    if signal.value != steps:
        raise ValueError(f"{value} does not fit {shape!r}; give it more bits")
    fixed_point = FixedPoint(len(signal), signal.shape().signed, frac)
    return Staged(fixed_point, Net(None, Window("constant", signal, -ALWAYS, 2 * ALWAYS)))


def staged(value: Real) -> Staged:
    """A value as it is, or a Python number as a constant."""
    return value if isinstance(value, Staged) else constant(value)


def aligned(*values: Real) -> list[Staged]:
    """The same numbers with one binary point: the most fraction bits that any signal has, or any constant needs."""
    known_values = [each.known if isinstance(each, Staged) else _exact(each) for each in values]
    frac = max(
        (staged(x).frac for x, known in zip(values, known_values, strict=True) if known is None), default=0
    )
    while any(known and (known * Fraction(2) ** frac).denominator > 1 for known in known_values):
        frac += 1
    return [
        staged(each).floor(frac) if known is None else constant(known * Fraction(2) ** frac).with_frac(frac)
        for each, known in zip(values, known_values, strict=True)
    ]


def logic(function: Callable[..., Value], *operands: Real, frac: int = 0, shape: ShapeLike = None) -> Staged:
    """Logic in plain Amaranth: a `function` of the operands' bits, with `frac` fraction bits or a layout's `shape`."""
    values = [staged(each) for each in operands]
    for each in values:  # the function may read it many times
        each.node.add_reader()
    return _expression(function, values, frac=frac, shape=shape)


def cat(*items: Real | Iterable[Real]) -> Staged:
    """The bits of these values side by side, the first in the lowest, as an unsigned integer."""
    values = [
        staged(x) for each in items for x in ([each] if isinstance(each, Staged | int | float) else each)
    ]
    return _expression(Cat, values) if values else constant(0, 0)


def _expression(
    function: Callable[..., Value],
    operands: list[Staged],
    *,
    frac: int = 0,
    shape: ShapeLike = None,
    wiring: bool = False,
) -> Staged:
    """Without a `shape`, it has the width and the sign that Amaranth gives its function, and `frac` fraction bits."""
    if shape is None:
        result = function(*(Const(0, Shape.cast(each.shape)) for each in operands)).shape()
        shape = FixedPoint(result.width, result.signed, frac)
    return Staged(shape, Expression(function, [each.node for each in operands], shape, wiring=wiring))


def _wiring(function: Callable[[Value], Value], value: Staged, frac: int) -> Staged:
    return _expression(function, [value], frac=frac, wiring=True)


def _is_zero(value: Real) -> bool:
    return (value.known if isinstance(value, Staged) else _exact(value)) == 0


def _exact(number: object) -> Fraction:
    """A Python or NumPy number, which must be a short one in binary."""
    if not isinstance(number, numbers.Real):
        raise TypeError(
            f"a {type(number).__name__} cannot be used here; give a real number, or a `Staged` one"
        )
    exact = Fraction(int(number)) if isinstance(number, numbers.Integral) else Fraction(float(number))
    if exact.denominator > 1 and exact.numerator.bit_length() > _LONGEST_FRACTION:
        raise ValueError(f"{number} has no short binary form; round it to the steps that you mean")
    return exact


def _count(count: "Staged | int") -> "Staged | int":
    """The places of a shift."""
    if isinstance(count, Staged) and not count.frac and not count.signed:
        return count
    if isinstance(count, numbers.Integral) and count >= 0:
        return int(count)
    raise ValueError(
        "a shift is by a whole number that is not negative; `scaled` moves a binary point either way"
    )


def _bitwise(function: Callable[[Value, Value], Value], a: Staged, b: "Staged | int") -> Staged:
    return _expression(
        function, [a, b if isinstance(b, Staged) else constant(operator.index(b))], frac=a.frac
    )


def _sum(function: Callable[[Value, Value], Value], a: Real, b: Real) -> Staged:
    operands = aligned(a, b)
    return _expression(function, operands, frac=operands[0].frac)


def _compare(function: Callable[[Any, Any], Any], a: Staged, b: Real) -> Staged:
    """A comparison with a constant is itself one if a's range decides it. Lint would object to its logic."""
    bound = staged(b).known
    if bound is not None:
        least = -Fraction(a.lsb) * (1 << a.width - 1) if a.signed else 0
        most = least + Fraction(a.lsb) * ((1 << a.width) - 1)
        cases = [least, most, min(max(bound, least), most)] if a.known is None else [a.known]
        if len(outcomes := {function(each, bound) for each in cases}) == 1:
            return constant(int(outcomes.pop()))
    return _expression(function, aligned(a, b))
