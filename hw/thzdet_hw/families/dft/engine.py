"""The `dft` engine: a front and a back for each lane, and the loops around them."""

from typing import Any

from amaranth.lib import data

from thzdet_golden.common.band import GROUP

from ...common.engine import EnginePorts
from ...common.tables import Port
from ...common.tracking.tracker import Tracker
from ...library import Outputs, Ports, Staged, array, cat, mux, pipeline, wire
from ...library.staging import pulse
from .blocks.back import dft_back, dft_wait
from .blocks.errors import antenna_errors, common_phase, dft_compare, dft_reflect, layer_errors
from .blocks.front import dft_front
from .formats import Formats

_FIRST_READ = (
    1  # the stage of the first coefficients. A beat's place in its OFDM symbol is known as it comes.
)


def _read(
    ports: EnginePorts, formats: Formats, port: str, tables: list[str], stage: int, copies: int
) -> Staged:
    """These tables at this stage, each for the first so many lanes or groups of a beat."""
    layout = data.StructLayout({name: array(formats.of_one_tone(name), copies) for name in tables})
    return ports.read(port, layout, stage)


def _delayed(value: Staged, stage: int) -> Staged:
    """`value` at a later stage, through a module of its own."""
    if stage <= value.stage:
        return value
    return dft_wait(value.width, stage - value.stage)(value=cat(value)).delayed.wrap(value.shape)


def _fronts(ports: EnginePorts, formats: Formats, tracker: Tracker) -> list[Outputs]:
    lanes = formats.core.lanes
    block = dft_front(formats)
    antennas = _read(ports, formats, "antennas", ["antenna_gain", "antenna_angle"], _FIRST_READ, lanes)
    due = _FIRST_READ + block.inputs["line"].stage
    correction = _read(ports, formats, "correction", ["line", "rest"], due, -(-lanes // GROUP))
    phases = {"phases": tracker.antenna_angles(_FIRST_READ)} if formats.core.tracks_antennas else {}
    return [
        block(
            y=_delayed(y, _FIRST_READ),
            antenna_gain=antennas.antenna_gain[lane],
            antenna_angle=antennas.antenna_angle[lane],
            line=correction.line[lane // GROUP],
            rest=correction.rest[lane // GROUP],
            **phases,
        )
        for lane, y in enumerate(ports.y)
    ]


def _layer_phases(
    ports: EnginePorts, formats: Formats, tracker: Tracker, w: Staged, pilots: Staged
) -> list[Staged]:
    """The loops' angles with the common phase, which comes from the first lane's `w` and `pilots`."""
    block = common_phase(formats)
    start = w.stage - block.inputs["w"].stage
    own = _read(ports, formats, "first_tone", ["layer_angle"], start, 1).layer_angle[0]
    return tracker.with_common(
        block(w=w, angle=own, loop_angle=tracker.layer_angles(start), pilot=pilots).pilot_phase
    )


def _learn(
    ports: EnginePorts, formats: Formats, tracker: Tracker, fronts: list[Outputs], backs: list[Outputs]
) -> None:
    """Find the errors of the watched lanes, and close the loops."""
    beats_apart = formats.dft.stride // formats.core.lanes  # of watched tones, in a core with few lanes

    def if_watched(value: Staged) -> Staged:
        if beats_apart < 2:
            return value
        return mux(wire(ports.key[: beats_apart.bit_length() - 1].any()), 0, cat(value)).wrap(value.shape)

    compared = []
    for lane in formats.watched:
        back = backs[lane]
        inputs = {"z": back.z, "pilot": _delayed(ports.pilots[lane], back.z.stage)}
        if formats.core.tracks_antennas:
            inputs["octant"] = back.octant
        compared.append(
            [
                dft_compare(formats)(**{name: each[n] for name, each in inputs.items()})
                for n in range(formats.tx)
            ]
        )

    first = ports.frame.first
    layers = [
        layer_errors(formats)(
            correlations=[each.correlation.each(if_watched) for each in by_lane],
            marks=[if_watched(each.marks) for each in by_lane],
            first=first,
        )
        for by_lane in zip(*compared, strict=True)
    ]
    errors: Any = []
    if formats.core.tracks_antennas:
        block = dft_reflect(formats)
        terms = []
        for lane, by_layer in zip(formats.watched, compared, strict=True):
            forward = [each.forward for each in by_layer]
            probes = _delayed(fronts[lane].probes, forward[0].re.stage + block.inputs["probes"].stage)
            terms.append(if_watched(block(forward=forward, probes=probes).terms))
        errors = [*antenna_errors(formats)(terms=terms, first=first).errors]
    tracker.learn(layers, errors)


@pipeline
def engine(io: Ports, formats: Formats) -> dict[str, Port]:
    """Detects a beat's tones side by side, each with its own coefficients. Its key is its place in its OFDM symbol."""
    core = formats.core
    ports = EnginePorts(io, formats, 1)
    tracker = Tracker(io, formats, ports.frame)
    fronts = _fronts(ports, formats, tracker)

    shared = {}
    start = fronts[0].w.stage
    if core.tracks:  # all lanes wait for the common phase
        shared["loop_angle"] = _layer_phases(ports, formats, tracker, fronts[0].w, ports.pilots[0])
        start = shared["loop_angle"][0].stage
    layers = _read(ports, formats, "layers", ["layer_gain", "layer_angle"], start, core.lanes)
    inputs = [{"gain": layers.layer_gain[k], "angle": layers.layer_angle[k]} for k in range(core.lanes)]
    plain = dft_back(formats, False)
    if core.soft:
        due = start + plain.inputs["precision"].stage
        precisions = _read(ports, formats, "precisions", ["precision"], due, core.lanes).precision
        inputs = [each | {"precision": precision} for each, precision in zip(inputs, precisions, strict=True)]
    backs = [
        dft_back(formats, lane in formats.watched)(w=_delayed(front.w, start), **inputs[lane], **shared)
        for lane, front in enumerate(fronts)
    ]
    done = start + plain.latency
    if core.equalised:
        variances = _read(ports, formats, "quality", ["variance"], done, core.lanes).variance
        ports.give_symbols([each.symbol for each in backs], variances)
    if core.tracks:
        _learn(ports, formats, tracker, fronts, backs)
    ports.finish(
        pulse(io.timeline, done), [[each.decision] for each in backs], [each.flags for each in fronts]
    )
    return ports.reads
