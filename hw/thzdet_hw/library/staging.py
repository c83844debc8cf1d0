"""Registers, and the other things that fix when a value is there.

Each takes a *bundle*: a value, or a list, dict or dataclass of bundles. A `Complex` is such a dataclass.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from amaranth.hdl import Shape, ShapeLike, Signal, Value
from amaranth.lib import data

from .naming import Meaning, explain, fresh, name_at, origin
from .nodes import Net
from .shapes import part_of, width_of
from .timeline import Timeline, Window
from .values import Staged, cat, staged, value_of
from .wires import flop

B = TypeVar("B")


def _members(bundle: Any) -> Mapping[Any, Any] | None:
    """What a bundle holds, by index or by name. None for a single value."""
    if isinstance(bundle, list | tuple):
        return dict(enumerate(bundle))
    if dataclasses.is_dataclass(bundle):
        return vars(bundle)
    return bundle if isinstance(bundle, Mapping) else None


def leaves(bundle: Any) -> Iterator[Staged]:
    """The values in a bundle, in order."""
    members = _members(bundle)
    if members is None:
        yield staged(bundle)
    else:
        for each in members.values():
            yield from leaves(each)


def timeline_of(bundle: Any) -> Timeline:
    """That of the signals in a bundle."""
    for value in leaves(bundle):
        if value.timeline:
            return value.timeline
    raise ValueError("these values are all constants, and so in no pipeline; one of them must be a signal")


def map_leaves(function: Callable[..., Any], *bundles: Any, path: str = "") -> Any:
    """For bundles of one structure, a bundle of ``function(path, *values)``. A path is like ``_2_re``."""
    members = [_members(each) for each in bundles]
    if len({each if each is None else tuple(each) for each in members}) > 1:
        raise ValueError(
            f"these bundles differ in structure{path.replace('_', ' at ', 1)}; give each the same parts"
        )
    if members[0] is None:
        return function(path, *map(staged, bundles))
    mapped = {
        key: map_leaves(function, *(each[key] for each in members if each), path=f"{path}_{key}")
        for key in members[0]
    }
    if isinstance(bundles[0], list | tuple):
        return list(mapped.values())
    return mapped if isinstance(bundles[0], Mapping) else type(bundles[0])(**mapped)


def register(bundle: B, shape: ShapeLike = None, *, held: bool = False, name: str = "") -> B:
    """The bundle a stage later, each value in a register, and wrapped to `shape` if that is given.

    A register follows its input, so it lasts as long as that did. One that is `held` keeps its value for the whole
    interval. In the Verilog it has this `name`, or that of the variable that it is assigned to, and then its stage.
    """
    name = name_at(origin(), name)

    return map_leaves(
        lambda path, x: _registered(x if shape is None else x.wrap(part_of(shape)), name + path, held), bundle
    )


def _registered(value: Staged, name: str, held: bool) -> Staged:
    timeline = value.timeline
    if timeline is None:
        return value
    source = value.node.window(value.stage)
    lasts = source.end - value.stage
    enable = None
    if held and lasts < timeline.interval:
        enable = timeline.pulse(value.stage)
        lasts = timeline.interval
    name = fresh(timeline.m, name)
    stage = value.stage + 1
    signal = source.signal
    if value.width:
        signal = flop(timeline.m, f"{name}_s{max(stage, 0)}", signal, enable=enable)
        explain(signal, Meaning(value.shape, stage)).src_loc = origin()
    return Staged(value.shape, Net(timeline, Window(name, signal, stage, lasts, value.shape)))


def wire(bundle: B, *, name: str = "") -> B:
    """The bundle computed now, in its own stage. Later logic then gets delayed results, not delayed operands.

    Use it where a result is narrower than what it is made from, or is used in several stages.
    """
    name = name_at(origin(), name)
    return map_leaves(lambda path, value: value.pinned(name + path), bundle)


def earliest(bundle: Any, lasts: int = 1) -> int:
    """The first stage from which all of a bundle can hold for `lasts` cycles. Holding longer takes a register."""
    return max((x.stage + (lasts > 1 and x.lasts < lasts) for x in leaves(bundle)), default=0)


def _fields(shape: ShapeLike, bundle: Any) -> Iterator[tuple[ShapeLike, Staged]]:
    """Each value of a bundle, with the shape of the field that it fills. Empty fields take nothing."""
    members = _members(bundle)
    if not width_of(shape):
        return
    if members is None:
        yield shape, staged(bundle)
        return
    if not isinstance(shape, data.Layout):
        raise ValueError(f"{len(members)} values cannot fill one number, {shape!r}; give one, or `cat` them")
    if isinstance(shape, data.ArrayLayout) and len(members) != shape.length:
        raise ValueError(f"{len(members)} values cannot fill an array of {shape.length}")
    for key, field in shape:
        if field.width:
            yield from _fields(field.shape, members[key])


def pack(shape: ShapeLike, bundle: Any) -> Staged:
    """A bundle as one value of this shape. Each number is wrapped to its field, and a dict's spare keys are ignored."""
    fields = [value.wrap(field) for field, value in _fields(shape, bundle)]
    return fields[0] if _members(bundle) is None and fields else cat(fields).wrap(shape)


def signal_at(shape: ShapeLike, bundle: Any, stage: int, lasts: int = 1) -> Value:
    """A bundle as an Amaranth value of this shape, for `lasts` cycles from `stage`. Logic stays in its own stage."""
    fields = [value.pinned().wrap(field) for field, value in _fields(shape, bundle)]
    return (fields[0] if len(fields) == 1 else cat(fields)).node.window(stage, lasts).signal


def given(
    timeline: Timeline, name: str, signal: Value, shape: ShapeLike, stage: int = 0, lasts: int = 1
) -> Any:
    """An Amaranth value as one of this shape, on the caller's word that it holds for `lasts` cycles from `stage`."""
    return value_of(shape, timeline, Window(name, Value.cast(signal), stage, lasts))


def pulse(timeline: Timeline, stage: int) -> Staged:
    """Set while an item is at this stage, and cleared by reset."""
    return given(timeline, "pulse", timeline.pulse(stage), 1, stage)


def retime(bundle: B, timeline: Timeline, later: int = 0) -> B:
    """The same signals as values of another timeline, or of another item, where their stage is this much `later`.

    Nothing is delayed: it is the count of stages that changes. The results last for one cycle.
    """

    def moved(_: str, value: Staged) -> Staged:
        if value.timeline is None:
            return value
        signal = value.pinned().node.window(value.stage).signal
        return Staged(
            value.shape, Net(timeline, Window(value.name, signal, value.stage + later, 1, value.shape))
        )

    return map_leaves(moved, bundle)


class Feedback:
    """A loop. `value` can be used at `stage` before the logic that drives it exists, and `close` then connects that."""

    def __init__(self, timeline: Timeline, name: str, shape: ShapeLike, stage: int = 0) -> None:
        self._timeline = timeline
        self._shape = shape
        self._stage = stage
        self._signal = Signal(Shape.cast(shape), name="")
        self.value = given(timeline, name, self._signal, shape, stage)
        timeline.has_feedback = True

    def close(self, bundle: Any, cycles: int) -> None:
        """`value` is to be what `bundle` was for the item that started this many `cycles` before."""
        self._timeline.m.d.comb += self._signal.eq(signal_at(self._shape, bundle, self._stage + cycles))
