"""What every family's *engine* has. An engine is the whole datapath, from a beat's samples to its decisions.

It takes a fixed time and never stalls: the shell admits only what it can store. It is a `Pipeline` with these ports,
whose `summary` is `EnginePorts.reads`.

    In:   valid        a beat is accepted; only at multiples of the interval
          key          names that beat's coefficients
          y, priors    by lane, its samples and a-priori LLRs
          angles       with `phases`, by lane, those of its layers
          frame        with `tracking`, the beat's place in its OFDM symbol
          pilots       and by lane, its layers' codes
          LOOP_loop_gain  and for each kind of loop, that register
    Out:  NAME_key     for each `Port`: whose coefficients are wanted
    In:   NAME         those coefficients, a cycle later
    Out:  out_valid    a beat's results are ready
          decisions    by lane, stream and antenna
          saturated    for each of `Formats.saturations`, a bit for each lane
          marks        with `reports`, each lane's bits of `Mark`
          symbols, variances  with `equalised`, by lane and antenna
          locked       with `tracking`, the beat's flag
          holds, LOOP_phases  and at any time, what the registers show of the loops
          LOOP_free    and when each kind has finished with an OFDM symbol
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from amaranth.hdl import ShapeLike, unsigned
from amaranth.lib import data

from ..formats import Formats
from ..library import (
    Outputs,
    Pipeline,
    Ports,
    Staged,
    array,
    cat,
    choose,
    earliest,
    mux,
    pack,
    register,
    retime,
    wire,
)
from ..library.staging import given
from .front import front, front_phases
from .tables import Port, group_layout

Engine: TypeAlias = Pipeline[dict[str, Port]]
_FIRST_READ = 2  # the stage of the first coefficients: a beat's key is registered, and then read with


class EnginePorts:
    """Declares an engine's ports on `io`, for beats that are at least `interval` cycles apart."""

    def __init__(self, io: Ports, formats: Formats, interval: int) -> None:
        io.name = "engine"
        io.every(interval)
        self._io = io
        self._formats = formats
        self.key = io.input("key", formats.key, lasts=1)
        self.y = io.input("y", array(formats.y, formats.core.lanes, formats.rx), lasts=1)
        self.priors = io.input("priors", array(formats.priors, formats.core.lanes), lasts=1)
        self._angles = io.input("angles", formats.angles, lasts=1)
        self.frame = io.input("frame", formats.frame, lasts=1)
        self.pilots = io.input("pilots", formats.pilots, lasts=1)
        self.reads: dict[str, Port] = {}
        """By name, the coefficients that the engine reads, and when."""

    def read(
        self,
        name: str,
        layout: data.StructLayout,
        stage: int,
        *,
        key: Staged | None = None,
        first: Mapping[str, int] | None = None,
    ) -> Staged:
        """Coefficients, for a whole interval from `stage`. `first` is as in `Port`.

        With a `key` from another timeline, they and their stage are on that one, and the caller mends `reads`.
        """
        key = self.key if key is None else key
        timeline = key.timeline
        assert timeline
        wanted = key.at(stage - 1, timeline.interval)
        self._io.output(f"{name}_key", retime(wanted, self._io.timeline), self._formats.key, aligned=False)
        self._io.input(name, layout, stage=stage)
        self.reads[name] = Port(layout, range(stage, stage + timeline.interval), first or {})
        return given(timeline, name, self._io.signals[name], layout, stage, timeline.interval)

    def equalise(self, y: Any = None) -> Outputs:
        """The outputs of `front`, for the beat's samples or for others."""
        phases = front_phases(self._formats)
        start = _FIRST_READ if y is None else earliest(y, phases)
        layout = group_layout(self._formats, "equaliser")
        bank = self.read("equaliser", layout, start)
        self.reads["equaliser"] = Port(layout, range(start, start + phases))
        return front(self._formats)(y=self.y if y is None else y, bank=bank)

    def angles(self, **tables: ShapeLike) -> tuple[list[Staged], Staged]:
        """By lane, the angle of each antenna; and these further `tables`, which are read along."""
        return self.by_antenna(self._angles, "angle", **tables)

    def by_antenna(self, lanes: Staged, name: str, **tables: ShapeLike) -> tuple[list[Staged], Staged]:
        """The same for any values that a beat has by lane and layer. Their registers get this `name`.

        A beat has its first layer's value first. The slot says how many layers there are, on the last antennas.
        """
        n = self._formats.tx
        slot = self.read("turning", data.StructLayout({"layers": range(n + 1), **tables}), _FIRST_READ)
        shape = lanes.shape.elem_shape
        placed = [
            choose(slot.layers, [pack(shape, [0] * (n - count) + [*lane][:count]) for count in range(n + 1)])
            for lane in lanes
        ]
        return register(placed, held=True, name=f"{name}_of_antenna"), slot

    def give_symbols(self, symbols: Sequence[Any], variances: Sequence[Any] | Staged) -> None:
        """For `equalised`. Both are by lane and antenna."""
        self._io.output("symbols", symbols, self._formats.symbols)
        self._io.output("variances", variances, self._formats.variances)

    def finish(
        self, done: Staged, decisions: Sequence[Any], flags: Sequence[Any], misfits: Sequence[Staged] = ()
    ) -> None:
        """Give the results, which are by lane. `done` is set as they are ready. `misfits` are for `reports`."""
        formats = self._formats
        lanes = formats.core.lanes
        raised = wire([cat(each[name] for each in flags) for name in formats.saturations])
        marks = [cat(each["y"], misfit) for each, misfit in zip(flags, misfits, strict=False)]
        self._io.output("marks", marks, formats.marks)
        self._io.output("out_valid", done, 1)
        self._io.output("decisions", decisions, array(formats.decision, lanes, formats.streams, formats.tx))
        self._io.output(
            "saturated", [mux(done, each, 0) for each in raised], array(unsigned(lanes), len(raised))
        )
