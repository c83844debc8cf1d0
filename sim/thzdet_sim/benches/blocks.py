"""The bench of the datapath blocks: every output of every vector against the fixed-point model."""

import itertools
from collections import deque
from collections.abc import Iterator

import cocotb
import numpy as np
from amaranth.hdl import Shape, ShapeLike
from amaranth.lib import data
from cocotb.clock import Clock
from cocotb.handle import HierarchyObject
from cocotb.triggers import FallingEdge

from thzdet_hw.catalogue import BLOCKS
from thzdet_hw.common.equaliser import column_folds
from thzdet_hw.library.bits import pack
from thzdet_hw.library.pipeline import Pipeline

from . import stimulus
from .job import Job, Mismatch, expect, read

Words = dict[str, int]


def _leaves(name: str, shape: ShapeLike) -> Iterator[tuple[str, Shape]]:
    if not isinstance(shape, data.Layout):
        yield from [(name, Shape.cast(shape))] * (Shape.cast(shape).width > 0)
        return
    for key, member in shape:
        yield from _leaves(f"{name}[{key}]" if isinstance(key, int) else f"{name}.{key}", member.shape)


class Bench:
    """Drives a block a cycle at a time, and holds each result that falls due against the model's."""

    def __init__(self, dut: HierarchyObject, job: Job) -> None:
        self.dut = dut
        self.job = job
        block = BLOCKS[job.block](job.formats)
        assert isinstance(block, Pipeline)
        job.latency = block.latency
        self.arrivals = {name: port.stage for name, port in block.inputs.items() if port.stage}
        self.needs = max(port.lasts for port in block.inputs.values())
        shapes = {name: member.shape for name, member in block.signature.members.items()}
        self.fields = {
            name: list(_leaves(name, shape)) for name, shape in shapes.items() if Shape.cast(shape).width
        }
        self.in_flight: deque[tuple[str, Words] | None] = deque([None] * (job.latency - 1))
        self.history: deque[Words] = deque([{}] * job.latency, job.latency)

    def words(self, arrays: stimulus.Arrays) -> list[Words]:
        """For each vector, the value on each of these ports that the block has."""
        columns = {name: self._packed(name, values) for name, values in arrays.items() if name in self.fields}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _packed(self, port: str, values: np.ndarray) -> list[int]:
        values, words, offset = values.reshape(len(values), -1), [0] * len(values), 0
        for width, run in itertools.groupby(shape.width for _, shape in self.fields[port]):
            mine, values = np.split(values, [len(list(run))], axis=1)
            rows = (int.from_bytes(row.tobytes(), "little") for row in pack(mine, width))
            words = [word | row << offset for word, row in zip(words, rows, strict=True)]
            offset = offset + width * mine.shape[1]
        return words

    def phases(self, inputs: stimulus.Arrays) -> list[list[Words]]:
        """What to drive in each cycle that a vector takes, by cycle and then by vector. The last valid one counts."""
        formats = self.job.formats
        ones = np.ones(len(next(iter(inputs.values()))), int)
        if self.job.block == "equaliser":
            folds = column_folds(formats)
            parts = zip(
                np.split(inputs["y"], folds, axis=2), np.split(inputs["f"], folds, axis=2), strict=True
            )
            return [
                self.words(
                    {**inputs, "y": y, "f": f, "first": ones * (k == 0), "valid": ones * (k == folds - 1)}
                )
                for k, (y, f) in enumerate(parts)
            ]
        held = self.words({**inputs, "valid": ones})
        if "phase" not in self.fields:
            return [held, *[[{**words, "valid": 0} for words in held]] * (self.needs - 1)]
        last = formats.core.candidate_folds - 1
        return [[{**words, "phase": k, "valid": int(k == last)} for words in held] for k in range(last + 1)]

    def _skewed(self, inputs: Words) -> Words:
        """Some blocks read coefficients only in the cycle that they need them."""
        self.history.appendleft(inputs)
        late = {name: self.history[stage].get(name, 0) for name, stage in self.arrivals.items()}
        return inputs | {name: value for name, value in late.items() if name in self.fields}

    async def cycle(self, inputs: Words, result: tuple[str, Words] | None = None) -> None:
        """Drive one cycle. If it completes a vector, `result` has its name and the outputs that it must give."""
        for name, value in self._skewed(inputs).items():
            self.dut[name].value = value
        self.in_flight.append(result)
        if inputs.get("rst"):
            self.job.cover("stimulus", *["reset in mid-flight"] * any(self.in_flight))
            self.in_flight = deque([None] * len(self.in_flight))
        await FallingEdge(self.dut.clk)
        due = self.in_flight.popleft()
        expect(
            f"{due[0] if due else 'with no vector due'}: out_valid",
            read(self.dut.out_valid),
            int(due is not None),
        )
        if due:
            self.job.vectors += 1
            for name, wanted in due[1].items():
                if (got := read(self.dut[name])) != wanted:
                    raise Mismatch(f"{due[0]}: {self._difference(name, got, wanted)}")

    def _difference(self, port: str, got: int, wanted: int) -> str:
        for name, shape in self.fields[port]:
            top = 1 << shape.width
            mine, model = (
                value % top - top * (shape.signed and value % top >= top // 2) for value in (got, wanted)
            )
            if mine != model:
                return f"{name} is {mine}, and the model has {model}"
            got, wanted = got >> shape.width, wanted >> shape.width
        raise AssertionError("the values are equal")


@cocotb.test()
async def against_the_model(dut: HierarchyObject) -> None:
    """Each of the family's cases, with idle cycles between vectors, and a reset in the middle."""
    job = Job()
    bench = Bench(dut, job)
    formats = job.formats
    sent = 0
    groups = list(job.family.cases(job.rng, job.wanted))
    searches = job.block in formats.family.SEARCHES and bool(job.family.can_tie())
    job.require(
        "stimulus", [name for name, _ in groups] + ["reset in mid-flight"] + ["tied candidates"] * searches
    )
    special = job.block != "equaliser" and job.family.special_cases()
    if special:
        job.require("special cases", special)
    with job.reporting():
        dut.rst.value, dut.valid.value = 1, 0
        if "skip" in bench.fields:  # the core's bench has the lower orders
            dut.skip.value = 0
        Clock(dut.clk, 10, "ns").start()
        await FallingEdge(dut.clk)
        await bench.cycle({"rst": 1})
        for case, values in groups:
            inputs, outputs = (
                stimulus.equaliser(formats, values)
                if job.block == "equaliser"
                else job.family.model(job.block, values)
            )
            phases = bench.phases(inputs)
            results = bench.words(outputs)
            counted = max(k for k, phase in enumerate(phases) if phase[0]["valid"])
            # A few vectors are sent twice: a reset must make the first copies vanish.
            middle = len(results) // 2
            for index in [*range(middle), None, *range(max(middle - job.latency, 0), len(results))]:
                if index is None:
                    await bench.cycle({"rst": 1})
                    continue
                while job.rng.random() < 0.1:
                    await bench.cycle({"rst": 0, "valid": 0})
                for k, phase in enumerate(phases):
                    result = (f"vector {sent + index} ({case})", results[index]) if k == counted else None
                    await bench.cycle({"rst": 0, **phase[index]}, result)
            for _ in range(job.latency):
                await bench.cycle({"valid": 0})
            sent += len(results)
            job.cover("stimulus", case)
            if special:
                met = job.family.special_cases(values)
                job.cover("special cases", *itertools.compress(met, met.values()))
            if searches and job.family.tied(values):
                job.cover("stimulus", "tied candidates")
        job.vectors = min(job.vectors, sent)
