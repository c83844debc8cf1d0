"""The engine of a tree for several streams: a beat makes one pass for each, the strongest first.

A pass shifts y down to a short word, nulls it with the stream's own W, searches the stream's own tree, and takes the
result off y. Meanwhile y, and the decisions on the stronger streams, wait in RAM.
"""

from collections.abc import Mapping
from typing import Any

from amaranth.lib import data

from thzdet_golden.families.superposed.declaration import name_for

from ...common.engine import EnginePorts
from ...common.front import at_full_scale, flags_of, front
from ...common.passes import Passes
from ...common.tables import Port, group_layout
from ...library import Ports, Staged, array, cat, choose, earliest, mux, pack, pipeline, register, retime
from ...library.ram import parked
from ...library.staging import pulse
from ..tree.blocks.search import tree
from ..tree.engine import first_words
from ..tree.formats import Formats
from .blocks import between_cancel, between_shorten, cancelled

_FIRST_TABLE = 2
"""The cycles until a job has its first table: one to read every stream's copy, and one to choose its own."""


def _job_layout(formats: Formats) -> data.StructLayout:
    """What a beat takes into a pass.

    `stream` counts from 0, so 0 is the manual's stream 1, whose pass is the last. `key` names the beat's coefficients.
    `y` is its samples, less the stronger streams, and `found` has the decisions on those, the newest first.
    """
    lanes = formats.core.lanes
    return data.StructLayout(
        {
            "stream": range(formats.streams),
            "key": formats.key,
            "y": array(formats.y, lanes, formats.rx),
            "flags": array(formats.flags, lanes),
            "found": array(formats.decision, formats.streams - 1, lanes, formats.tx),
        }
    )


class _Tables:
    """Reads the coefficients of the stream that a pass is for."""

    def __init__(self, ports: EnginePorts, formats: Formats, job: Staged) -> None:
        self._ports = ports
        self._formats = formats
        self._job = job

    def read(
        self,
        port: str,
        layout: data.StructLayout,
        stage: int,
        first: Mapping[str, int] | None = None,
        skip: int = 0,
    ) -> Staged:
        """The tables that `layout` names, in a register from `stage`.

        `first` says at which of a table's words its field starts, if that is not 0. The port brings every stream's copy
        a cycle earlier. The weakest `skip` streams have none. They get that of the next stream, and what their pass
        makes of it is never used.
        """
        streams = range(skip, self._formats.streams)
        copies = data.StructLayout(
            {name_for(name, k): field.shape for k in streams for name, field in layout}
        )
        starts = {name_for(name, k): word for k in streams for name, word in (first or {}).items()}
        every = self._ports.read(port, copies, stage - 1, key=self._job.key, first=starts)
        options = [pack(layout, {name: every[name_for(name, k)] for name, _ in layout}) for k in streams]
        stream = self._job.stream.at(stage - 1, self._formats.core.folds)
        return register(choose(stream, options[:1] * skip + options), name=f"{port}_chosen")

    def setting(self, name: str, stage: int, skip: int = 0) -> Staged:
        """One table of those that a stream has besides a tree's."""
        shape = group_layout(self._formats, "search")[name_for(name, skip)].shape
        return self.read(name, data.StructLayout({name: shape}), stage, skip=skip)[name]


def _search(
    formats: Formats, tables: _Tables, job: Staged
) -> tuple[list[list[Staged]], list[dict[str, Any]]]:
    """By lane, the decisions on all antennas for the job's stream, and what saturated on the way to them."""
    single = formats.one_pass
    folds = formats.core.folds
    shift = tables.setting("y_shift", job.stage + _FIRST_TABLE)
    short = [[between_shorten(formats)(y=sample, shift=shift).short for sample in lane] for lane in job.y]
    bank = tables.read("equaliser", group_layout(single, "equaliser"), earliest(short, folds))
    equalised = front(single)(y=short, bank=bank)

    search = tree(single)
    start = earliest(equalised.z, folds)
    first = {f"row{k}": first_words(k) for k in range(formats.tx)}
    coefficients = {
        name: tables.read(name, due.shape, start + due.stage, first.get(name))
        for name, due in search.inputs.items()
        if name != "y"
    }
    decisions, flags = [], []
    for z, raised in zip(equalised.z, equalised.flags, strict=True):
        found = search(y=z, **coefficients)
        decisions.append([cat(*each) for each in zip(found.labels, found.llrs, strict=True)])
        # The equaliser's y is the short word. Its clipping counts as that of z, and y's flag is kept for the long one.
        flags.append(flags_of(formats, z=raised.y, ybar=raised.ybar, distance=found.saturated))
    return decisions, flags


def _cancel(
    io: Ports, formats: Formats, tables: _Tables, job: Staged, decisions: Staged
) -> list[list[Staged]]:
    """By lane, the job's samples less its stream. Each operand is fetched for the stage at which it is due."""
    due = between_cancel(formats).inputs
    start = decisions.stage
    h = tables.setting("h", start, skip=1)
    shift = tables.setting("h_shift", start + due["shift"].stage, skip=1)
    # In a folded core several antennas take turns in one block, and the choice among them needs y from the start.
    in_turns = formats.core.folds > 1
    y = parked(io, "y", job.y, start if in_turns else start + due["y"].stage)
    return [cancelled(formats, samples, h, shift, mine) for samples, mine in zip(y, decisions, strict=True)]


@pipeline
def engine(io: Ports, formats: Formats) -> dict[str, Port]:
    """Takes a beat through one tree for each stream, cancelling as it goes."""
    lanes = formats.core.lanes
    ports = EnginePorts(io, formats, formats.core.folds)
    clipped = [flags_of(formats, y=at_full_scale(samples)) for samples in ports.y]
    beat = {"stream": formats.streams - 1, "key": ports.key, "y": ports.y, "flags": clipped, "found": 0}
    passes = Passes(io, formats, pack(_job_layout(formats), beat))
    job = passes.job
    tables = _Tables(ports, formats, job)

    # `antennas` has a bit for each that the stream uses. Decisions on the others are 0.
    searched, raised = _search(formats, tables, job)
    antennas = tables.setting("antennas", earliest(searched))
    kept = [[mux(used, each, 0) for used, each in zip(antennas, lane, strict=True)] for lane in searched]
    decisions = register(pack(array(formats.decision, lanes, formats.tx), kept), name="decided")
    # A stream without antennas is not in use, so what its pass saturated does not count.
    counted = mux(antennas.any(), cat(pack(job.flags.shape, raised)), 0)
    flags = register((cat(job.flags) | counted).wrap(job.flags.shape))
    stronger = parked(io, "found", job.found, decisions.stage)
    done = pulse(passes.timeline, decisions.stage)
    is_last = job.stream == 0  # of the beat's passes

    later = {
        "stream": register(job.stream.at(decisions.stage) - 1, name="next_stream"),
        "key": job.key,
        "y": _cancel(io, formats, tables, job, decisions),
        "flags": flags,
        "found": [decisions, *stronger][:-1],  # these go in front, and a place that is still empty drops out
    }
    passes.go_round(pack(job.shape, later), done & ~is_last)

    # The results are the last pass's. `retime` counts their stage from the beat's acceptance, and delays nothing.
    by_lane = [[mine, *(each[lane] for each in stronger)] for lane, mine in enumerate(decisions)]
    results: list[Any] = retime([done & is_last, by_lane, [*flags]], io.timeline, passes.starts[-1])
    ports.finish(*results)
    return {name: passes.in_every_pass(port) for name, port in ports.reads.items()}
