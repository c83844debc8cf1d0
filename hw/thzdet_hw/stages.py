"""Pipelined values that know their own stage, so that a block states its arithmetic and gets its delays.

    p = Stages()
    a, b = p.given("a", self.a), p.given("b", self.b)
    square = p.step("square", operator.mul, a, a)     # stage 1
    total = p.step("total", operator.add, square, b)  # stage 2; b is delayed to meet the square
    p.output(self.total, total, 2)

Where items come only every `interval` cycles, a register holds one for that long, and delays need fewer.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from amaranth.hdl import Module, ShapeLike, Value
from amaranth.lib.wiring import Out

from .block import Block
from .folding import count_phases
from .pipeline import Bundle, Pipeline, choose


@dataclass(frozen=True, eq=False)
class Staged:
    """A value that holds for `lasts` cycles, from `stage` cycles after its item started."""

    name: str
    value: Bundle
    stage: int
    lasts: int
    copies: dict[int, "Staged"] = field(default_factory=dict, repr=False)

    def __getitem__(self, key: int | str) -> "Staged":
        return Staged(f"{self.name}_{key}", self.value[key], self.stage, self.lasts)  # type: ignore[index]


Operand = Staged | Sequence["Operand"]


def _leaves(operand: Operand) -> Iterator[Staged]:
    if isinstance(operand, Staged):
        yield operand
    else:
        for each in operand:
            yield from _leaves(each)


def earliest(operand: Operand, lasts: int = 1) -> int:
    """The first stage from which all of these can hold for so long."""
    return max((each.stage + (each.lasts < lasts) for each in _leaves(operand)), default=0)


class Stages(Pipeline):
    """`start` marks each item's stage 0. Give another pipeline's module `m` to share it."""

    def __init__(self, start: Value | None = None, interval: int = 1, m: Module | None = None) -> None:
        super().__init__(m)
        self.interval, self._pulses = interval, [start]

    def given(self, name: str, value: Bundle, stage: int = 0, lasts: int | None = None) -> Staged:
        return Staged(name, value, stage, lasts or self.interval)

    def pulse(self, stage: int) -> Value:
        """Whether an item is at this stage."""
        while len(self._pulses) <= stage:
            self._pulses.append(self.valid(f"pulse{len(self._pulses)}", self._pulses[-1], 1)[-1])
        return self._pulses[stage]

    def _delayed(self, x: Staged, stage: int, lasts: int) -> Staged:
        if stage < earliest(x, lasts) or lasts > self.interval:
            raise ValueError(f"{x.name} comes at stage {x.stage}, and cannot hold for {lasts} from {stage}")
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

    def call(self, name: str, block: Block, **inputs: Operand) -> dict[str, Staged]:
        """Add a block, start it as soon as its inputs allow, and return its outputs by name."""
        stage = max(earliest(x, block.needs) - block.arrivals.get(port, 0) for port, x in inputs.items())
        timed = {
            port: self.at(x, stage + block.arrivals.get(port, 0), block.needs) for port, x in inputs.items()
        }
        pulses = {port: self.pulse(stage) for port in ("start", "valid") if port in block.signature.members}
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
        stage, results = earliest([list(job.values()) for job in jobs], phases), []
        phase = count_phases(self, name, self.pulse(stage), 1, phases)[1]
        for first in range(0, len(jobs), phases):
            mine, unit = jobs[first : first + phases], f"{name}{first // phases}"
            turns = {
                port: choose(phase, self.at([job[port] for job in mine], stage, phases)) for port in mine[0]
            }
            turns = {port: self.register(f"{unit}_{port}_turn", value) for port, value in turns.items()}
            block = make()
            timed = {
                port: self.at(x, stage + 1 + block.arrivals.get(port, 0), phases)
                for port, x in common.items()
            }
            self.add(unit, block, **timed, **turns)
            results += [self._outputs(f"{name}{first + k}", block, stage + 1 + k) for k in range(len(mine))]
        return results

    def output(self, port: Bundle, x: Operand, stage: int, lasts: int = 1) -> None:
        self.drive(port, self.at(x, stage, lasts))
