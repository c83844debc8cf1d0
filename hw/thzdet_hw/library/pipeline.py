# amaranth: UnusedElaboratable=no
"""Registers and trees for feed-forward datapaths. Only `valid` has a reset."""

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias, TypeVar

from amaranth.hdl import Module, Mux, ShapeLike, Signal, Value
from amaranth.lib.data import View

T = TypeVar("T")


class Complex(NamedTuple):
    re: Value
    im: Value


Bundle: TypeAlias = Value | View | Complex | list
"""What wires and registers carry."""


def flat(bundle: Bundle) -> Iterator[Value]:
    """Its parts, in order."""
    if isinstance(bundle, list | Complex):
        for each in bundle:
            yield from flat(each)
    else:
        yield Value.cast(bundle)


class Pipeline:
    def __init__(self, m: Module | None = None) -> None:
        self.m = Module() if m is None else m

    def signals(self, name: str, like: Bundle, shape: ShapeLike = None, *, reset_less: bool = False) -> Any:
        """An undriven signal for each part of a bundle."""
        if isinstance(like, list | Complex):
            names = like._fields if isinstance(like, Complex) else range(len(like))
            made = [
                self.signals(f"{name}_{k}", each, shape, reset_less=reset_less)
                for k, each in zip(names, like, strict=True)
            ]
            return Complex(*made) if isinstance(like, Complex) else made
        return Signal(like.shape() if shape is None else shape, name=name, reset_less=reset_less)

    def wire(self, name: str, value: Bundle, shape: ShapeLike = None) -> Any:
        """`value` as a signal. Amaranth repeats the logic of an expression at each use, so name what is shared."""
        made = self.signals(name, value, shape)
        self.m.d.comb += [signal.eq(each) for signal, each in zip(flat(made), flat(value), strict=True)]
        return made

    def rows(self, name: str, table: View) -> list[View]:
        """Each row as a signal of its own. To Amaranth, a slice costs as much time as what it is cut from."""
        return [self.wire(f"{name}{k}", row, table.shape().elem_shape) for k, row in enumerate(table)]

    def register(
        self, name: str, value: Bundle, shape: ShapeLike = None, *, enable: Value | None = None
    ) -> Any:
        """`value` a cycle later. A `Complex` or a list gets a register for each part."""
        made = self.signals(name, value, shape, reset_less=True)
        for signal, each in zip(flat(made), flat(value), strict=True):
            self.m.d.sync += signal.eq(each if enable is None else Mux(enable, each, signal))
        return made

    def delay(self, name: str, value: Bundle, cycles: int) -> Any:
        for cycle in range(cycles):
            value = self.register(f"{name}_q{cycle + 1}", value)
        return value

    def valid(self, name: str, value: Value, cycles: int) -> Signal:
        """A delay line that reset clears. Bit k of the result is `value` k cycles later."""
        line = Signal(cycles + 1, name=name)
        self.m.d.comb += line[0].eq(value)
        if cycles:
            stored = Signal(cycles, name=f"{name}_q")
            self.m.d.sync += stored.eq(line[:-1])
            self.m.d.comb += line[1:].eq(stored)
        return line

    def drive(self, target: View | Signal, value: Bundle | int) -> None:
        """Connect to a port: a value, a `Complex`, or a list of either."""
        if isinstance(value, Complex):
            self.m.d.comb += [target.re.eq(value.re), target.im.eq(value.im)]
        elif isinstance(value, list):
            for index, item in enumerate(value):
                self.drive(target[index], item)
        else:
            self.m.d.comb += target.eq(value)

    def add(self, name: str, block: T, **inputs: Bundle | int) -> T:
        """Add a block and connect these of its inputs."""
        self.m.submodules[name] = block
        for port, value in inputs.items():
            self.drive(getattr(block, port), value)
        return block

    def tree(self, name: str, values: Sequence[T], combine: Callable[[T, T], T], levels: int) -> T:
        """Reduce pairwise in order, with a register after every few `levels`. Takes `tree_latency` cycles."""
        for stage in range(tree_latency(len(values), levels)):
            for level in range(levels):
                keep = self.register if level == levels - 1 else self.wire
                pairs = [values[start : start + 2] for start in range(0, len(values), 2)]
                values = [
                    keep(f"{name}{stage * levels + level}_{k}", reduce(combine, each))
                    for k, each in enumerate(pairs)
                ]
        return values[0]


def tree_latency(count: int, levels: int) -> int:
    return -(-(count - 1).bit_length() // levels)


def choose(index: Value, options: Sequence[Any]) -> Any:
    """``options[index]`` as a tree of multiplexers. The options may be `Complex`, or lists."""
    first = options[0]
    if isinstance(first, Complex | list):
        parts = [choose(index, column) for column in zip(*options, strict=True)]
        return Complex(*parts) if isinstance(first, Complex) else parts
    if len(options) == 1:
        return first
    bit = (len(options) - 1).bit_length() - 1
    return Mux(Value.cast(index)[bit], choose(index, options[1 << bit :]), choose(index, options[: 1 << bit]))


def one_hot(picks: Value, options: Sequence[Value | View]) -> Value:
    """The option whose bit of `picks` is set."""
    terms = [
        Value.cast(each) & pick.replicate(len(Value.cast(each)))
        for pick, each in zip(picks, options, strict=True)
    ]
    return pairwise(operator.or_, terms)


def pairwise(combine: Callable[[Value, Value], Value], values: Sequence[Value]) -> Value:
    """Reduce as a balanced tree, without registers."""
    while len(values) > 1:
        values = [reduce(combine, values[k : k + 2]) for k in range(0, len(values), 2)]
    return values[0]


def parts(view: View) -> Complex:
    return Complex(view.re, view.im)
