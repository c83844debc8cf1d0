"""Helpers on plain Amaranth values. Control logic is written with these, and the pipelines are built from them."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeVar

from amaranth.hdl import Cat, Module, Mux, ShapeLike, Signal, Value, ValueLike
from amaranth.lib import data

T = TypeVar("T")


def named(m: Module, name: str, value: Value, shape: ShapeLike = None) -> Signal:
    """`value` as a signal. Amaranth repeats the logic of an expression at each use, so name what is shared."""
    signal = Signal(value.shape() if shape is None else shape, name=name)
    m.d.comb += signal.eq(value)
    return signal


def flop(m: Module, name: str, value: Value, *, enable: Value | None = None) -> Signal:
    """`value` a cycle later, in a register without a reset. With an `enable`, it holds while that is low."""
    signal = Signal(value.shape(), name=name, reset_less=True)
    m.d.sync += signal.eq(value if enable is None else Mux(enable, value, signal))
    return signal


def pulse_line(m: Module, name: str, pulse: Value, cycles: int) -> Signal:
    """A delay line that reset clears. Bit k of the result is `pulse` k cycles later."""
    stored = Signal(cycles, name=f"{name}_q")
    line = named(m, name, Cat(pulse, stored))
    m.d.sync += stored.eq(line[:-1])
    return line


def attach(m: Module, name: str, block: T, **inputs: ValueLike) -> T:
    """Add a block under this instance name, and drive these of its inputs."""
    m.submodules[name] = block
    m.d.comb += [Value.cast(getattr(block, port)).eq(value) for port, value in inputs.items()]
    return block


def rows(m: Module, name: str, table: data.View) -> list[Signal | data.View]:
    """Each row of an array as a signal of its own. To Amaranth, a slice costs as much time as what it is cut from."""
    return [named(m, f"{name}{k}", row, table.shape().elem_shape) for k, row in enumerate(table)]


def balanced(combine: Callable[[T, T], T], values: Sequence[T]) -> T:
    """Combine neighbours, and then their results, until one is left: a tree of logic without registers."""
    while len(values) > 1:
        values = [reduce(combine, values[k : k + 2]) for k in range(0, len(values), 2)]
    return values[0]


def by_index(index: Value, options: Sequence[Value]) -> Value:
    """``options[index]``, as a tree of multiplexers. An index beyond them gives some option."""
    if len(options) == 1:
        return options[0]
    bit = (len(options) - 1).bit_length() - 1
    return Mux(index[bit], by_index(index, options[1 << bit :]), by_index(index, options[: 1 << bit]))


def by_one_hot(picks: Value, options: Sequence[Value]) -> Value:
    """The bits of the option whose bit of `picks` is set, or 0 if none is. The options have one width."""
    masked = [each & pick.replicate(len(each)) for pick, each in zip(picks, options, strict=True)]
    return balanced(operator.or_, masked)


def resized(value: Value, width: int) -> Value:
    """The low bits of a value, or the value extended by its sign or by zeros."""
    if width <= len(value):
        return value if width == len(value) else value[:width]
    fill = value[-1] if value.shape().signed else Value.cast(0)
    return Cat(value, fill.replicate(width - len(value)))
