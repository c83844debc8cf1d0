"""Multiplexers and tables. The options of a multiplexer are bundles of one structure."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from amaranth.hdl import Const, Mux, Shape, ShapeLike, Value
from amaranth.hdl._ast import SwitchValue
from amaranth.lib import data

from .shapes import FixedPoint, as_fixed
from .staging import map_leaves
from .values import Real, Staged, aligned, cat, constant, logic, staged
from .wires import by_index, by_one_hot

B = TypeVar("B")


def _check_alike(options: Sequence[Staged]) -> None:
    for each in options:
        if each.shape != options[0].shape:
            raise ValueError(f"the options are {options[0].shape!r} and {each.shape!r}; give them one shape")


def _select(
    function: Callable[[Value, Sequence[Value]], Value], selector: Staged, options: Sequence[Any]
) -> Any:
    """`function` picks one of the options' signals, for each value of the bundles in turn."""

    def selected(_: str, *values: Staged) -> Staged:
        layout: ShapeLike = values[0].shape if isinstance(values[0].shape, data.Layout) else None
        if layout is not None:
            _check_alike([each for each in values if each.known != 0])
        if layout is not None and not layout.size:
            return values[0]
        numbers = values if layout is not None else aligned(*values)
        return logic(
            lambda by, *each: function(by, each),
            selector,
            *numbers,
            frac=as_fixed(numbers[0].shape).frac,
            shape=layout,
        )

    return map_leaves(selected, *options)


def mux(condition: Real, if_true: Any, if_false: Any) -> Any:
    """One of two bundles."""
    selector = staged(condition)
    if selector.known is not None:
        return map_leaves(lambda _, value: value, if_true if selector.known else if_false)
    return _select(lambda by, options: Mux(by, *options), selector, [if_true, if_false])


def choose(index: Staged, options: Iterable[B]) -> B:
    """``options[index]``. An index beyond the options gives one of them."""
    listed = list(options)
    return listed[0] if len(listed) == 1 else _select(by_index, index, listed)


def one_hot(picks: Staged, options: Sequence[Staged]) -> Staged:
    """The option whose bit of `picks` is set. The options have one shape."""
    _check_alike(options)
    if not options[0].width:
        return options[0]
    picked = logic(lambda by, *each: by_one_hot(by, [x.as_unsigned() for x in each]), picks, *options)
    return picked.with_frac(as_fixed(options[0].shape).frac).wrap(options[0].shape)


def lookup(index: Staged, table: Iterable[int], frac: int = 0) -> Staged:
    """``table[index]``, or its last entry for an index beyond it.

    The entries are integers, whose last `frac` bits then are fraction bits. The index is taken by its bits too.
    """
    entries = [operator.index(each) for each in table][: 1 << index.width]
    plain = Shape.cast(range(min(*entries, 0), max(*entries, 0) + 1))
    if len(set(entries)) == 1:
        return constant(entries[0]).with_frac(frac)
    patterns = [*(f"{k:0{index.width}b}" for k in range(len(entries) - 1)), None]
    cases = [(pattern, Const(each, plain)) for pattern, each in zip(patterns, entries, strict=True)]
    return logic(
        lambda bits: SwitchValue(bits, cases), index, shape=FixedPoint(plain.width, plain.signed, frac)
    )


def any_of(flags: Iterable[Real]) -> Staged:
    """Whether any of these one-bit flags is set."""
    return cat(flags).any()
