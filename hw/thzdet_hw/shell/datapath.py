"""All that happens to a beat in a fixed time: the family's engine, and what the shell does around it.

It is a pipeline like any other. So a block that is added before or after the engine needs no delays written for it,
and the core's latency, the queue's depth and the times at which coefficients are read all follow.
"""

from dataclasses import replace
from typing import Any

from ..common.tables import Port, layout_of
from ..library import Outputs, Ports, Staged, array, cat, earliest, pack, pipeline, retime
from ..library.staging import pulse, signal_at
from ..library.timeline import Timeline
from .decomposer import shell_tables
from .family import CoreFormats
from .flow import queued_layout
from .relabel import relabel
from .scaler import FACTOR, scaler


def loop_outputs(formats: CoreFormats) -> list[str]:
    """The engine's outputs that say how its loops stand. They belong to no beat."""
    return ["holds"] * formats.core.tracks + [
        f"{loop}_{what}" for loop in formats.loops for what in ("phases", "free")
    ]


def _through_engine(io: Ports, formats: CoreFormats, beat: dict[str, Any]) -> tuple[Outputs, dict[str, Port]]:
    """The engine's outputs, and the coefficients that it reads. Its ports for those become the datapath's own."""
    engine = formats.family.engine(formats)
    start = engine.earliest_start(**beat)
    coefficients = {}
    reads = {}
    for name, port in engine.summary.items():
        due = engine.inputs[name]
        coefficients[name] = io.input(name, due.shape, stage=start + due.stage, lasts=due.lasts)
        reads[name] = replace(port, cycles=[start + cycle for cycle in port.cycles])
    gains = {
        name: retime(io.input(name, engine.inputs[name].shape, lasts=1), io.timeline, start)
        for name in (f"{loop}_loop_gain" for loop in formats.loops)
    }
    found = engine(**beat, **coefficients, **gains)
    for name in loop_outputs(formats):
        io.output(name, found[name], aligned=False)
    for name in reads:
        io.output(f"{name}_key", found[f"{name}_key"], formats.key, aligned=False)
    return found, reads


def _in_own_orders(formats: CoreFormats, found: Outputs, slot: Staged) -> dict[str, Any]:
    """The fields of a result that come from its slot, and its decisions as that slot's layers have them."""
    equalised = [name for name in ("symbols", "variances") if name in found]
    tables = {name: slot[name] for name in relabel(formats).inputs if name not in ("decisions", *equalised)}
    lanes = [
        relabel(formats)(decisions=lane[0], **tables, **{name: cat(found[name][k]) for name in equalised})
        for k, lane in enumerate(found.decisions)
    ]
    return {
        **{name: [each[f"own_{name}"] for each in lanes] for name in equalised},
        "decisions": cat(each.own for each in lanes),
        "flags": cat(slot.layers == 0, slot.singular).pinned("flags"),  # in the order of `Flag`
        "sinr": lanes[0].get("own_sinr"),
    }


def _scaled(io: Ports, formats: CoreFormats, decisions: Staged) -> Staged:
    """The decisions, with their LLRs times the factor that the registers hold as they pass."""
    block = scaler(formats)
    factor = io.input("factor", FACTOR, stage=decisions.stage, lasts=1)
    return cat(block(decisions=cat(decisions), factor=factor).scaled)


@pipeline
def datapath(io: Ports, formats: CoreFormats) -> dict[str, Port]:
    """From a beat's samples to its result. It never stalls: the shell admits only what the queue has room for.

    In:   valid, key  a beat starts, and this names its coefficients: its slot, or its bank
          y, priors   by lane, its samples and a-priori LLRs
          angles      with phases, by lane, those of its layers
          frame, pilots, LOOP_loop_gain  with tracking, as the engine takes them
          PORT        the coefficients that PORT_key asked for a cycle before
          factor      with llr_scaling, that on the LLRs
    Out:  PORT_key    for each port at which coefficients are read
          saturated   for each counter, the lanes that saturated
          holds, LOOP_phases, LOOP_free  with tracking, as the engine gives them
          result      as it waits in the queue, while out_valid is set
    """
    core = formats.core
    io.every(core.folds * formats.streams)
    beat = {
        "key": io.input("key", formats.key, lasts=1),
        "y": io.input("y", array(formats.y, core.lanes, formats.rx), lasts=1),
        "priors": io.input("priors", array(formats.priors, core.lanes), lasts=1),
        "angles": io.input("angles", formats.angles, lasts=1),
        "frame": io.input("frame", formats.frame, lasts=1),
        "pilots": io.input("pilots", formats.pilots, lasts=1),
    }
    found, reads = _through_engine(io, formats, beat)
    decided = found.decisions.stage
    io.output("saturated", found.saturated, aligned=False)

    fields = {"decisions": found.decisions, "marks": found.marks}
    fields |= {name: found[name] for name in ("locked", "symbols", "variances") if name in found}
    if core.slots:
        reads["format"] = Port(layout_of(shell_tables(formats)), [decided])
        io.output("format_key", beat["key"].at(decided - 1), formats.key, aligned=False)
        slot = io.input("format", reads["format"].layout, stage=decided, lasts=1)
        fields |= _in_own_orders(formats, found, slot)
    if core.llr_scaling:
        fields["decisions"] = _scaled(io, formats, fields["decisions"])
    result = pack(queued_layout(formats), fields)
    io.output("result", result)

    # The engine has already carried valid this far, so only the rest of the way needs flip-flops.
    after_engine = Timeline(io.timeline.m, signal_at(1, found.out_valid, decided))
    io.output("out_valid", retime(pulse(after_engine, earliest(result) - decided), io.timeline, decided))
    return reads
