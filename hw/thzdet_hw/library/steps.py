# amaranth: UnusedElaboratable=no
"""Steps: the parts of a long pipeline, each of which is a module of its own in the Verilog.

Unlike a block, a step declares no ports and aligns nothing. Its ports are whatever signals cross its border, so making
a function a step changes no logic and no timing.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from amaranth.hdl import Elaboratable, Module

from .naming import share_names, within

P = ParamSpec("P")
R = TypeVar("R")

_PIPELINE: ContextVar[tuple[Any, Module]] = ContextVar("pipeline")
"""The `Ports` of the pipeline whose function is running, and its module."""


class Step(Elaboratable):
    """The logic `m` that one call of a `function` made."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.m = Module()

    def elaborate(self, platform: object) -> Module:
        return self.m


@contextmanager
def building(io: Any) -> Iterator[None]:
    """While a pipeline's function runs on these `Ports`. Its names and steps owe nothing to its caller's."""
    token = _PIPELINE.set((io, io.timeline.m))
    try:
        with within(None):
            yield
    finally:
        _PIPELINE.reset(token)


def ports_being_built() -> Any:
    """The `Ports` of the pipeline whose function is running."""
    return _PIPELINE.get()[0]


def step(function: Callable[P, R]) -> Callable[P, R]:
    """Give a function's logic a module, with its name and docstring. A pipeline may call it once."""

    @wraps(function)
    def in_own_module(*arguments: P.args, **keywords: P.kwargs) -> R:
        io, whole = _PIPELINE.get()
        part = Step(function)
        whole.submodules[function.__name__.strip("_")] = part
        share_names(part.m, whole)
        outer = io.timeline.m
        io.timeline.m = part.m
        try:
            return function(*arguments, **keywords)
        finally:
            io.timeline.m = outer

    return in_own_module
