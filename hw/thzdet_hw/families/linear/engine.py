"""The linear engine: the equaliser, and a `demapper` for each lane; and with `tracking`, the loops around them."""

from typing import Any

from thzdet_golden.families.linear.declaration import probe_bits

from ...common.engine import EnginePorts
from ...common.front import at_full_scale
from ...common.tables import Port, group_layout
from ...common.tracking.tracker import Tracker
from ...common.turning import turn_back, turned_back
from ...formats import Formats
from ...library import Outputs, Ports, Staged, cat, earliest, pipeline, register, wire
from ...library.staging import pulse
from .blocks import demapper, unbias
from .tracking import REFERENCE, antenna_errors, antenna_sum, common_phase, layer_errors


class _Tracked:
    """The equaliser between the turns of a core with `tracking`, which has one lane. `learn` closes its loops."""

    def __init__(self, io: Ports, formats: Formats, ports: EnginePorts) -> None:
        self._formats = formats
        self._ports = ports
        self._tracker = tracker = Tracker(io, formats, ports.frame)
        self._pilots, self._slot = ports.by_antenna(ports.pilots, "pilot")
        if formats.core.tracks_antennas:
            self._u = turned_back(formats, "sample", ports.y[0], tracker.antenna_angles(1))
            equalised = ports.equalise([self._u])
        else:
            equalised = ports.equalise()
        flags = equalised.flags[0]
        self.flags = [{"y": flags["y"] | wire(at_full_scale(ports.y[0]), name="clipped"), "z": flags["z"]}]

        block = common_phase(formats)
        plain = equalised.z[0]
        phases = tracker.layer_angles(max(plain.stage - block.inputs["estimates"].stage, 1))
        self._angles = tracker.with_common(
            block(phases=phases, pilots=self._pilots[0], estimates=plain).pilot_phase
        )
        self.estimates = [turned_back(formats, "estimate", plain, self._angles)]

    def learn(self, found: Outputs, layers: Staged) -> None:
        """From the demapper's outputs, and the tables that it read."""
        formats = self._formats
        first = self._ports.frame.first
        seen = []
        for n, pilot in enumerate(self._pilots[0]):
            is_used = self._slot.layers >= formats.tx - n if n < formats.tx - 1 else 1
            marks = {"is_pilot": pilot[-1], "is_data": ~pilot[-1] & is_used, "near": found.near[n]}
            skip = layers.skip[n] if formats.skip.width else 0
            inputs = {"estimate": self.estimates[0][n], "label": found.labels[n], "skip": skip}
            seen.append(layer_errors(formats)(**inputs, pilot=pilot, marks=marks, first=first))
        self._tracker.learn(seen, self._antenna_errors(seen) if formats.core.tracks_antennas else [])

    def _antenna_errors(self, seen: list[Outputs]) -> list[Staged]:
        formats = self._formats
        forward = register([-each for each in self._angles], formats.angle, name="forward")
        sent = [
            turn_back(formats, "reference", REFERENCE)(value=each.reference, angle=angle).turned
            for each, angle in zip(seen, forward, strict=True)
        ]
        h = self._ports.read("channel", group_layout(formats, "channel"), earliest(sent)).h
        drop = formats.words.y_bits - probe_bits(formats.words)
        totals = [
            antenna_sum(formats)(h=row, sent=sent, u=u >> drop, first=self._ports.frame.first).total
            for row, u in zip(h, self._u, strict=True)
        ]
        return [*antenna_errors(formats)(totals=totals).errors]


def _give_symbols(ports: EnginePorts, formats: Formats, estimates: Any) -> None:
    tables = ports.read("equalised", group_layout(formats, "equalised"), earliest(estimates))
    symbols = [
        [
            unbias(formats)(estimate=each, mantissa=tables.unbias[n], shift=tables.unbias_shift[n]).symbol
            for n, each in enumerate(lane)
        ]
        for lane in estimates
    ]
    ports.give_symbols(symbols, [tables.variance] * len(symbols))


@pipeline
def engine(io: Ports, formats: Formats) -> dict[str, Port]:
    """Equalises a beat's samples with F, and demaps each lane's estimates."""
    ports = EnginePorts(io, formats, formats.core.folds)
    tracked = _Tracked(io, formats, ports) if formats.core.tracks else None
    if tracked:
        estimates, flags = tracked.estimates, tracked.flags
    else:
        equalised = ports.equalise()
        estimates, flags = equalised.z, equalised.flags
    block = demapper(formats)
    if formats.core.phases:
        angles = ports.angles()[0]
        estimates = [turned_back(formats, "estimate", *each) for each in zip(estimates, angles, strict=True)]
    start = earliest(estimates, formats.core.folds)
    layers = ports.read("layers", block.inputs["layers"].shape, start)

    found = [block(estimates=each, layers=layers) for each in estimates]
    decisions = [
        [[cat(label, each.llrs[n] if formats.core.soft else []) for n, label in enumerate(each.labels)]]
        for each in found
    ]
    if formats.core.equalised:
        _give_symbols(ports, formats, estimates)
    if tracked:
        tracked.learn(found[0], layers)
    misfits = [each.misfit for each in found if formats.core.reports]
    ports.finish(pulse(io.timeline, start + block.latency), decisions, flags, misfits)
    return ports.reads
