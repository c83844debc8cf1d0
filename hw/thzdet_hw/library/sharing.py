"""Sharing: where items are far apart, one copy of a block does several of an item's *jobs*, in successive *turns*.

A job is a dict of inputs, and all jobs of a block have the same structure. The block takes new inputs in every cycle.
With three jobs a, b and c, on a block of latency 2:

    stage    start   +1     +2     +3     +4     +5
    chosen   a       b      c
    block's input    a      b      c
    its output                     a      b      c
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from .folding import phase_counters
from .naming import within
from .pipeline import Outputs, Pipeline
from .selection import choose, lookup
from .staging import earliest, given, leaves, map_leaves, register, retime, timeline_of
from .timeline import Timeline
from .values import Staged

Job = Mapping[str, Any]


def _spans(turns: Sequence[Staged]) -> dict[Staged, range]:
    """For each distinct value, the turns from the first that uses it to the last."""
    spans: dict[Staged, range] = {}
    for turn, value in enumerate(turns):
        spans[value] = range(spans[value].start if value in spans else turn, turn + 1)
    return spans


class Shared:
    """A plan for `jobs` on as few copies of a block as do them in `turns` cycles. All get the `common` inputs too.

    `last_stage` says when the last result can be ready, and `build` makes the hardware.
    """

    def __init__(self, block: Pipeline, turns: int, jobs: Sequence[Job], **common: Any) -> None:
        self._block = block
        self._turns = min(turns, len(jobs))
        self._timeline = timeline_of([*jobs, common])
        if self._turns > self._timeline.interval:
            raise ValueError(
                f"{self._turns} turns do not fit an interval of {self._timeline.interval}; give fewer"
            )
        wanted = block.connected({**jobs[0], **common}).keys()
        self._jobs = [{name: job[name] for name in wanted if name in job} for job in jobs]
        self._common = {name: common[name] for name in wanted if name in common}
        if self._turns == 1:
            self._start = max(block.earliest_start(**job, **self._common) for job in self._jobs)
            self.last_stage = self._start + block.latency
        else:
            self._start = max(self._limits_on_start())
            self.last_stage = self._start + self._turns + block.latency

    def _copies(self) -> list[Sequence[Job]]:
        """The jobs of each copy."""
        return [self._jobs[first : first + self._turns] for first in range(0, len(self._jobs), self._turns)]

    def _limits_on_start(self) -> Iterator[int]:
        """Job k is chosen at ``start + k``, and is in the register at the block's input a stage later."""
        yield int(self._timeline.periodic)  # so that `_Chooser` may count the turns from a stage before
        for (
            name,
            bundle,
        ) in self._common.items():  # these go straight to the block, and so are due a stage later
            yield earliest(bundle, self._turns) - 1 - self._block.inputs[name].stage
        for jobs in self._copies():
            for turns in zip(*map(leaves, jobs), strict=True):
                for value, span in _spans(turns).items():
                    yield earliest(value, len(span)) - span.start

    def build(self, wait: int = 0) -> list[Outputs]:
        """The outputs of each job. With a `wait`, the last comes that many stages after `last_stage`."""
        if self._turns == 1:
            not_before = self._start + wait if wait else 0
            results = []
            for index, job in enumerate(self._jobs):
                with within(f"job{index}"):
                    results.append(self._block.start_at(not_before, job | self._common))
            return results
        start = self._start + wait
        each_turn = Timeline(self._timeline.m)  # on which a turn is an item, and is chosen at stage 0
        chooser = _Chooser(self._timeline, each_turn, start, self._turns, self._block.module)
        common = {}
        for name, bundle in self._common.items():
            stage = start + 1 + self._block.inputs[name].stage
            held = map_leaves(lambda _, value, stage=stage: value.at(stage, self._turns), bundle)
            common[name] = retime(held, each_turn, -start)
        results = []
        for jobs in self._copies():
            with within(f"jobs{len(results)}to{len(results) + len(jobs) - 1}"):
                outputs = self._block.start_at(1, map_leaves(chooser.in_turn, *jobs) | common)
            results += [Outputs(retime(outputs, self._timeline, start + turn)) for turn in range(len(jobs))]
        return results


class _Chooser:
    """The multiplexers that give a shared block its k-th job at stage ``start + k`` of the item."""

    def __init__(self, timeline: Timeline, each_turn: Timeline, start: int, turns: int, name: str) -> None:
        self._each_turn = each_turn
        self._start = start
        self._name = name

        @cache
        def counter(early: int) -> Staged:
            count = phase_counters(timeline.m, f"{name}_turn", timeline.pulse(start - early), 1, turns)[1]
            return given(each_turn, "turn", count, range(turns), -early)

        self._counter = counter

    def in_turn(self, path: str, *turns: Staged) -> Staged:
        """A register that has each of these values in its turn."""
        name = self._name + path
        if all(value.known is not None and not value.frac for value in turns):
            return register(lookup(self._counter(0), (int(value.known or 0) for value in turns)), name=name)
        distinct = {}
        for value, span in _spans(turns).items():
            held = value.at(self._start + span.start, len(span))
            distinct[value] = retime(held, self._each_turn, -held.stage)
        if len(distinct) == 1:
            return register(distinct[turns[0]], name=name)
        repeats = len(distinct) <= len(turns) // 2
        if not repeats or self._start == 0:  # before stage 0 there is no pulse to count from
            return register(choose(self._counter(0), [distinct[value] for value in turns]), name=name)
        # Few values come often, so a table, which is read a cycle ahead, saves most of the multiplexer.
        places = {value: place for place, value in enumerate(distinct)}
        index = register(lookup(self._counter(1), (places[value] for value in turns)), name=f"{name}_index")
        return register(choose(index, distinct.values()), name=name)


def share(block: Pipeline, turns: int, jobs: Sequence[Job], **common: Any) -> list[Outputs]:
    """The outputs of each job, on copies of `block` that each do up to `turns` of them. See `Shared`."""
    return Shared(block, turns, jobs, **common).build()
