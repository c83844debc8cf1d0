# amaranth: UnusedElaboratable=no
"""A block that is written as a function of staged values. Its outputs and its latency are what they come to."""

from collections.abc import Callable, Mapping
from functools import partial

from amaranth.hdl import Module, ShapeLike, Signal
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from .block import Block
from .pipeline import Bundle, Complex
from .stages import Operand, Stages, earliest


def _shape(value: Bundle) -> ShapeLike:
    if isinstance(value, list):
        return data.ArrayLayout(_shape(value[0]) if value else 0, len(value))
    if isinstance(value, Complex):
        return data.StructLayout({"re": value.re.shape(), "im": value.im.shape()})
    return value.shape()


class Circuit(Block):
    """`function` takes a `Stages` and the inputs, and returns the outputs, by name. Its docstring is the block's.

    With an `interval`, the block has a `start`, and its inputs hold for that long unless it `needs` less.
    """

    def __init__(
        self,
        module: str,
        function: Callable[..., Mapping[str, Operand]],
        inputs: Mapping[str, ShapeLike],
        *,
        interval: int = 1,
        needs: int | None = None,
        periodic: bool = False,
    ) -> None:
        self.__doc__ = (function.func if isinstance(function, partial) else function).__doc__
        self.needs, self.has_reset = needs or interval, interval > 1
        start, given = (
            Signal(name="begin"),
            {name: Signal(shape, name=f"in_{name}") for name, shape in inputs.items()},
        )
        p = self._stages = Stages(start, interval, periodic=periodic)
        results = function(p, **{name: p.given(name, each, lasts=self.needs) for name, each in given.items()})
        self.latency = max(earliest(list(results.values())), 1)
        values = {name: p.at(each, self.latency) for name, each in results.items()}
        members = {name: In(shape) for name, shape in inputs.items()} | {"start": In(int(interval > 1))}
        super().__init__(module, members | {name: Out(_shape(each)) for name, each in values.items()})
        for name, inner in {**given, "start": start}.items():
            p.drive(inner, getattr(self, name))
        for name, value in values.items():
            p.drive(getattr(self, name), value)

    def build(self) -> Module:
        return self._stages.m
