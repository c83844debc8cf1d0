"""The punctured engine: a beat is equalised once, and then makes one pass for each stream, the strongest first.

A *beat* is a vector for each lane. A *stream* is one of several signals that are superposed at different powers; most
links have one. A *pass* is nulling and search for one stream.
"""

from typing import Any

from amaranth.lib import data

from ...common.engine import EnginePorts
from ...common.front import front_phases
from ...common.passes import Passes
from ...common.slicing import axis_bits
from ...common.tables import Port, group_layout
from ...library import (
    Complex,
    Ports,
    Staged,
    any_of,
    array,
    cat,
    choose,
    constant,
    earliest,
    fixed,
    mux,
    overflows,
    pack,
    pipeline,
    register,
    retime,
    saturate,
    wire,
)
from ...library.staging import pulse
from .blocks.stream import stream_pass
from .formats import Formats


def _job_layout(formats: Formats) -> data.StructLayout:
    """What a beat takes into a pass.

    `key` names its coefficients. `total` is its equalised samples, less the stronger streams, and `found` has the
    decisions on those, the newest first. A core with several streams has no `priors`.
    """
    lanes = formats.core.lanes
    return data.StructLayout(
        {
            "stream": range(formats.streams),
            "key": formats.key,
            "total": array(formats.sum, lanes, formats.tx),
            "priors": array(formats.priors, lanes),
            "flags": array(formats.flags, lanes),
            "found": array(formats.decision, formats.streams - 1, lanes, formats.tx),
        }
    )


@pipeline
def stream_levels(io: Ports, formats: Formats) -> None:
    """What each level of an axis adds to the equalised samples, for a stream whose grid has this step."""
    step = io.input("step", formats.step)
    shape = fixed(formats.step.width + 1, formats.sum.part.frac)
    exact = register([step * level for level in formats.qam.levels.tolist()])
    rounded = register([each.round(shape.frac) for each in exact], shape)
    io.output("levels", rounded, array(shape, len(rounded)))


def _next_job(formats: Formats, job: Staged, bank: Staged, decisions: Staged, flags: Staged) -> Staged:
    """The job of the next weaker stream: this one's symbols are taken out of the total."""
    qam = formats.qam
    bits = formats.sum.part.width
    step = wire(choose(job.stream, bank.step))
    antennas = wire(choose(job.stream, bank.antennas))
    table = stream_levels(formats)
    levels = table.start_at(decisions.stage - table.latency, {"step": step}).levels

    def symbol(label: Staged, used: Staged) -> Complex:
        parts = [mux(used, choose(axis_bits(label, axis, qam), levels), 0) for axis in range(qam.axes)]
        return register(Complex(parts[0], parts[1] if qam.axes == 2 else constant(0)))

    sent = [[symbol(*each) for each in zip(lane, antennas, strict=True)] for lane in decisions]
    total = job.total.at(earliest(sent))
    left = register([[z - x for z, x in zip(*lane, strict=True)] for lane in zip(total, sent, strict=True)])
    later_flags = []
    for lane, before in zip(left, flags, strict=True):
        overflowed = any_of(overflows(each, bits) for each in lane)
        later_flags.append(
            {name: before[name] for name in formats.saturations} | {"z": before.z | overflowed}
        )
    later = {
        "stream": register(job.stream.at(decisions.stage) - 1, name="next_stream"),
        "key": job.key,
        "total": [[saturate(each, bits) for each in lane] for lane in left],
        "flags": later_flags,
        "found": [decisions, *job.found.at(decisions.stage)][:-1],
    }
    return pack(job.shape, later)


@pipeline
def engine(io: Ports, formats: Formats) -> dict[str, Port]:
    """Equalises a beat, then takes it through one pass for each stream, cancelling as it goes."""
    ports = EnginePorts(io, formats, front_phases(formats))
    layout = _job_layout(formats)
    streams = formats.streams
    equalised = ports.equalise()
    beat = {"key": ports.key, "priors": ports.priors, "total": equalised.z, "flags": equalised.flags}
    first_job = pack(layout, beat | {"stream": streams - 1, "found": 0})

    passes = Passes(io, formats, first_job)
    job = passes.job

    # Coefficients come a cycle after their key.
    bank = ports.read("search", group_layout(formats, "search"), job.stage + 1, key=job.key)
    found = stream_pass(formats)(bank=bank, stream=job.stream, total=job.total, priors=job.priors)
    decisions = register(found.decisions, name="decided")
    flags = register((cat(job.flags) | cat(found.flags)).wrap(found.flags.shape))
    done = pulse(passes.timeline, decisions.stage)
    is_last = job.stream == 0

    if streams > 1:
        passes.go_round(_next_job(formats, job, bank, decisions, flags), done & ~is_last)
    ports.reads["search"] = passes.in_every_pass(ports.reads["search"])

    # Seen from the beat, the results are those of its last pass.
    stronger = job.found.at(decisions.stage)
    by_lane = [[mine, *(each[lane] for each in stronger)] for lane, mine in enumerate(decisions)]
    results: list[Any] = retime([done & is_last, by_lane, [*flags]], io.timeline, passes.starts[-1])
    ports.finish(*results)
    return ports.reads
