# amaranth: UnusedElaboratable=no
"""Pipelined values that know their own stage, so that a block states its arithmetic and gets its delays.

    p = Stages()
    a, b = p.given("a", self.a), p.given("b", self.b)
    square = p.step("square", operator.mul, a, a)     # stage 1
    total = p.step("total", operator.add, square, b)  # stage 2; b is delayed to meet the square
    p.output(self.total, total, 2)

Where items come only every `interval` cycles, a register holds one for that long, and delays need fewer.
A long delay is then a belt: a shift register that moves an item along in `interval` pieces. It has as many
flip-flops as the registers that it replaces, but no multiplexers to hold them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib.wiring import Out

from .arithmetic import lookup
from .block import WIDEST, Block
from .folding import count_phases
from .pipeline import Bundle, Pipeline, choose, flat


@dataclass(frozen=True, eq=False)
class Staged:
    """A value that holds for `lasts` cycles, from `stage` cycles after its item started."""

    name: str
    value: Value
    """Or any other `Bundle`."""
    stage: int
    lasts: int
    copies: dict[int, "Staged"] = field(default_factory=dict, repr=False)
    belt: list[Signal] = field(default_factory=list, repr=False)

    def __getitem__(self, key: int | str) -> "Staged":
        return Staged(f"{self.name}_{key}", self.value[key], self.stage, self.lasts)


_EVER = 1 << 30
Operand = Staged | Sequence["Operand"]


def _leaves(operand: Operand) -> Iterator[Staged]:
    if isinstance(operand, Staged):
        yield operand
    else:
        for each in operand:
            yield from _leaves(each)


def _copies(x: Staged) -> Iterator[Staged]:
    for each in x.copies.values():
        yield each
        yield from _copies(each)


def earliest(operand: Operand, lasts: int = 1) -> int:
    """The first stage from which all of these can hold for so long."""
    return max((each.stage + (each.lasts < lasts) for each in _leaves(operand)), default=0)


def _columns(turns: Sequence[Operand]) -> Iterator[Sequence[Staged]]:
    """For operands of one structure, what each of its places has in turn."""
    return zip(*map(_leaves, turns), strict=True)


def _spans(turns: Sequence[Staged]) -> dict[Staged, range]:
    """From the first turn of each to its last."""
    spans: dict[Staged, range] = {}
    for k, x in enumerate(turns):
        spans[x] = range(spans[x].start if x in spans else k, k + 1)
    return spans


class Stages(Pipeline):
    """`start` marks each item's stage 0; if `periodic`, it comes in every interval. Pipelines may share a module."""

    def __init__(
        self,
        start: Value | None = None,
        interval: int = 1,
        m: Module | None = None,
        *,
        periodic: bool = False,
    ) -> None:
        super().__init__(m)
        self.interval, self._pulses, self._periodic = interval, [start], periodic

    def constant(self, value: int | Value, shape: ShapeLike = None) -> Staged:
        return Staged("constant", Const(value, shape) if isinstance(value, int) else value, -_EVER, 2 * _EVER)

    def given(self, name: str, value: Bundle, stage: int = 0, lasts: int | None = None) -> Staged:
        return Staged(name, value, stage, lasts or self.interval)

    def pulse(self, stage: int) -> Value:
        """Whether an item is at this stage."""
        stage = stage % self.interval if self._periodic else stage
        while len(self._pulses) <= stage:
            self._pulses.append(self.valid(f"pulse{len(self._pulses)}", self._pulses[-1], 1)[-1])
        return self._pulses[stage]

    def _belt_pays(self, x: Staged, stage: int, lasts: int) -> bool:
        """A flip-flop is taken as twice the area of a multiplexer."""
        wait = stage - x.stage - x.lasts
        belt, registers = 3 + 2 * wait / self.interval + 3 * (lasts > 1), -(-(wait + lasts) // self.interval)
        return self.interval > 1 and wait >= 2 * self.interval and belt <= 3 * registers + 1

    def _on_belt(self, x: Staged, stage: int) -> Staged:
        """For one cycle; or `x` itself, if it is too short to cut into pieces."""
        whole, last = Cat(flat(x.value)), x.stage + x.lasts - 1
        piece = -(-len(whole) // self.interval)
        if not 0 < piece * self.interval < 1.5 * len(whole):
            return x
        if stage not in x.copies:
            if not x.belt:
                x.belt.append(Signal(-(-len(whole) // piece) * piece, name=f"{x.name}_belt", reset_less=True))
                self.m.d.sync += x.belt[0].eq(Mux(self.pulse(last), whole, x.belt[0].shift_left(piece)))
            start = (stage - last - 1) * piece
            longest = WIDEST // piece * piece  # of one signal
            while (more := start + len(x.belt[0]) - sum(map(len, x.belt))) > 0:
                x.belt.append(Signal(min(more, longest), name=f"{x.name}_belt{stage}", reset_less=True))
                self.m.d.sync += x.belt[-1].eq(Cat(x.belt[-2][-piece:], x.belt[-1]))
            tap = self.signals(f"{x.name}_at{stage}", x.value)
            self.m.d.comb += Cat(flat(tap)).eq(Cat(x.belt)[start:])
            x.copies[stage] = Staged(x.name, tap, stage, 1)
        return x.copies[stage]

    def _delayed(self, x: Staged, stage: int, lasts: int) -> Staged:
        if stage < earliest(x, lasts) or lasts > max(self.interval, x.lasts):
            raise ValueError(f"{x.name} comes at stage {x.stage}, and cannot hold for {lasts} from {stage}")
        if self._belt_pays(x, stage, lasts):
            held = [each for each in _copies(x) if each.lasts > 1 and each.stage <= stage]
            x = max([x, *held], key=lambda each: each.stage)
        if self._belt_pays(x, stage, lasts):
            x = self._on_belt(x, stage - (lasts > 1))
        while stage + lasts > x.stage + x.lasts:
            since = min(stage, x.stage + x.lasts)
            if since not in x.copies:
                enable = None if since == x.stage + 1 and x.lasts >= self.interval else self.pulse(since - 1)
                copy = self.register(f"{x.name}_at{since}", x.value, enable=enable)
                x.copies[since] = self.given(x.name, copy, since)
            x = x.copies[since]
        return x

    def at(self, operand: Operand, stage: int, lasts: int = 1) -> Any:
        """The plain value, or list of them, as it is for so many cycles from this stage."""
        if isinstance(operand, Staged):
            return self._delayed(operand, stage, lasts).value
        return [self.at(each, stage, lasts) for each in operand]

    def _applied(self, name: str, function: Callable[..., Bundle], operands: Sequence[Operand]) -> Staged:
        stage = earliest(operands)
        aligned = [self._delayed(each, stage, 1) for each in _leaves(operands)]
        end = min(each.stage + each.lasts for each in aligned)
        return Staged(name, function(*self.at(operands, stage)), stage, end - stage)

    def logic(
        self, name: str, function: Callable[..., Bundle], *operands: Operand, shape: ShapeLike = None
    ) -> Staged:
        """`function` of the operands, in the stage of the latest."""
        x = self._applied(name, function, operands)
        return Staged(name, self.wire(name, x.value, shape), x.stage, x.lasts)

    def step(
        self,
        name: str,
        function: Callable[..., Bundle],
        *operands: Operand,
        shape: ShapeLike = None,
        held: bool = False,
    ) -> Staged:
        """The same, into a register. If `held`, that keeps it for the whole interval."""
        x = self._applied(name, function, operands)
        enable = self.pulse(x.stage) if held and x.lasts < self.interval else None
        value = self.register(name, x.value, shape, enable=enable)
        return Staged(name, value, x.stage + 1, self.interval if held else x.lasts)

    def reduce(self, name: str, combine: Callable[[Value, Value], Value], values: Sequence[Staged]) -> Staged:
        """Pairwise and in order, with a register after each pair."""
        for level in range((len(values) - 1).bit_length()):
            pairs = [values[k : k + 2] for k in range(0, len(values), 2)]
            values = [
                self.step(f"{name}{level}_{k}", combine, *each) if each[1:] else each[0]
                for k, each in enumerate(pairs)
            ]
        return values[0]

    def call(self, name: str, block: Block, **inputs: Operand) -> dict[str, Staged]:
        """Add a block, start it as soon as its inputs allow, and return its outputs by name."""
        stage = max(earliest(x, block.needs) - block.arrivals.get(port, 0) for port, x in inputs.items())
        timed = {
            port: self.at(x, stage + block.arrivals.get(port, 0), block.needs) for port, x in inputs.items()
        }
        pulses = {port: self.pulse(stage) for port in ("start", "valid") if len(getattr(block, port, ()))}
        return self._outputs(name, self.add(name, block, **timed, **pulses), stage)

    def _outputs(self, name: str, block: Block, stage: int) -> dict[str, Staged]:
        return {
            port: Staged(f"{name}_{port}", getattr(block, port), stage + block.latency, block.keeps)
            for port, member in block.signature.members.items()
            if member.flow == Out
        }

    def share(
        self,
        name: str,
        make: Callable[[], Block],
        phases: int,
        jobs: Sequence[Mapping[str, Operand]],
        **common: Operand,
    ) -> list[dict[str, Staged]]:
        """As `call` for each job, on feed-forward blocks that take `phases` jobs in turn."""
        if phases == 1:
            return [self.call(f"{name}{k}", make(), **job, **common) for k, job in enumerate(jobs)]
        units = [(make(), jobs[first : first + phases]) for first in range(0, len(jobs), phases)]
        arrivals = units[0][0].arrivals
        stage = max(
            [int(self._periodic)]
            + [earliest(x, phases) - 1 - arrivals.get(port, 0) for port, x in common.items()]
            + [
                earliest(x, len(span)) - span.start
                for _, mine in units
                for port in mine[0]
                for turns in _columns([job[port] for job in mine])
                for x, span in _spans(turns).items()
            ]
        )
        counter = cache(
            lambda early: count_phases(self, name + "_next" * early, self.pulse(stage - early), 1, phases)[1]
        )
        timed = {port: self.at(x, stage + 1 + arrivals.get(port, 0), phases) for port, x in common.items()}
        results: list[dict[str, Staged]] = []
        for index, (block, mine) in enumerate(units):
            unit = f"{name}{index}"
            turns = {
                port: self._in_turn(f"{unit}_{port}", [job[port] for job in mine], stage, counter)
                for port in mine[0]
            }
            self.add(unit, block, **timed, **turns)
            results += [
                self._outputs(f"{name}{len(results) + k}", block, stage + 1 + k) for k in range(len(mine))
            ]
        return results

    def _in_turn(
        self, name: str, turns: Sequence[Operand], stage: int, counter: Callable[[bool], Value]
    ) -> Bundle:
        """A register that has the k-th of these a cycle after ``stage + k``."""
        if not isinstance(turns[0], Staged):
            return [
                self._in_turn(f"{name}{k}", each, stage, counter)
                for k, each in enumerate(zip(*turns, strict=True))
            ]
        held = {x: self.at(x, stage + span.start, len(span)) for x, span in _spans([*_leaves(turns)]).items()}
        values = [held[x] for x in _leaves(turns)]
        if all(isinstance(each, Const) for each in values):
            return self.register(
                f"{name}_turn", lookup(self, name, counter(False), [each.value for each in values])
            )
        distinct = list({id(each): each for each in values}.values())
        if len(distinct) > len(values) // 2 or not stage:  # an index is looked up a cycle ahead
            return self.register(f"{name}_turn", choose(counter(False), values))
        places = {id(each): k for k, each in enumerate(distinct)}
        index = Const(0)
        if len(distinct) > 1:
            index = self.register(
                f"{name}_index_q",
                lookup(self, f"{name}_index", counter(True), [places[id(each)] for each in values]),
            )
        return self.register(f"{name}_turn", choose(index, distinct))

    def output(self, port: Bundle, x: Operand, stage: int, lasts: int = 1) -> None:
        self.drive(port, self.at(x, stage, lasts))
