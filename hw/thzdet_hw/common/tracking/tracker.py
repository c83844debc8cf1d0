"""An engine's loops: where it reads their angles, and where it hands them its errors."""

from collections.abc import Sequence

from amaranth.hdl import ShapeLike
from amaranth.lib import data

from thzdet_golden.common.tracking import GAIN_BITS

from ...formats import Formats
from ...library import (
    Outputs,
    Ports,
    Staged,
    any_of,
    array,
    cat,
    earliest,
    fixed,
    register,
    retime,
    wire,
)
from ...library.shapes import width_of
from ...library.staging import given, pulse, signal_at
from ...library.wires import attach
from .loops import doubt_shape, fed_forward, lock, phase_loop, pilot_doubt
from .sums import from_first_beat
from .waiting import Waiting


class _Ring:
    """A `Waiting` on an engine's timeline. Its `word` is there from `stage`."""

    def __init__(self, io: Ports, name: str, frame: Staged, shape: ShapeLike, delay: int, stage: int) -> None:
        self._io = io
        self._frame = frame
        self._shape = shape
        self._read_at = stage - 1
        self.name = name
        self.delay = delay
        self._block = attach(
            io.timeline.m,
            f"{name}_waiting",
            Waiting(f"waiting_{name}_loops", delay, width_of(shape)),
            start=signal_at(1, self._strobe(frame.first, stage - 1), stage - 1),
            start_anew=signal_at(1, frame.restart, stage - 1),
        )
        io.timeline.has_feedback = True
        self.word = given(io.timeline, f"{name}_angles", self._block.word, shape, stage, io.timeline.interval)

    def _strobe(self, flag: Staged, stage: int) -> Staged:
        return pulse(self._io.timeline, stage) & flag

    def used(self, stage: int) -> Staged:
        """The symbol's word again, for its last beat at this stage."""
        timeline = self._io.timeline
        timeline.m.d.comb += [
            self._block.look.eq(signal_at(1, self._strobe(self._frame.last, stage), stage)),
            self._block.look_anew.eq(signal_at(1, self._frame.restart, stage)),
        ]
        return given(timeline, f"{self.name}_used", self._block.used, self._shape, stage)

    def close(self, new: object) -> None:
        """Store the `new` word. The output NAME_free tells the shell when a beat that reads it may be accepted."""
        stage = earliest(new)
        self._io.timeline.m.d.comb += [
            self._block.write.eq(signal_at(1, self._strobe(self._frame.last, stage), stage)),
            self._block.new.eq(signal_at(self._shape, new, stage)),
        ]
        free = self._strobe(self._frame.last, stage - self._read_at)
        self._io.output(f"{self.name}_free", free, 1, aligned=False)


class Tracker:
    """Declares an engine's ports for tracking, which `common.engine` lists, and builds its loops.

    Ask for each kind of angle once, at the stage that needs it, and then give `learn` what came of them.
    """

    def __init__(self, io: Ports, formats: Formats, frame: Staged) -> None:
        self._io = io
        self._formats = formats
        self._frame = frame
        self._delays = formats.declared.delays()

    def antenna_angles(self, stage: int) -> Staged:
        """φ, by receive antenna."""
        shape = array(self._formats.angle, self._formats.rx)
        self._antennas = _Ring(self._io, "antenna", self._frame, shape, self._delays.antennas, stage)
        return self._antennas.word

    def layer_angles(self, stage: int) -> Staged:
        """θ, by layer, without the common phase."""
        formats = self._formats
        shape = data.StructLayout(
            {"angles": array(formats.angle, formats.tx), "doubt": doubt_shape(formats), "locked": 1}
        )
        self._layers = _Ring(self._io, "layer", self._frame, shape, self._delays.layers, stage)
        self._io.output("locked", self._layers.word.locked, 1)
        return self._layers.word.angles

    def with_common(self, pilot_phase: Staged) -> list[Staged]:
        """Those angles for all of a symbol's beats, given the phase of each beat's pilots. The first beat's counts."""
        first = self._frame.first
        common = pilot_phase
        if self._formats.declared.DOUBTS_PILOTS:
            common = wire(fed_forward(pilot_phase, self._layers.word.doubt))
            self._pilot_phase = from_first_beat(pilot_phase, first)
        self._common = from_first_beat(common, first)
        return [
            from_first_beat((each + common).wrap(self._formats.angle), first)
            for each in self._layers.word.angles
        ]

    def _gain(self, name: str, stage: int) -> Staged:
        """A register's value. It is no part of an item, so nothing delays it."""
        return retime(self._io.input(f"{name}_loop_gain", GAIN_BITS, lasts=1), self._io.timeline, stage)

    def _loops(
        self, ring: _Ring, errors: Sequence[Staged], learns: Staged, stage: int, used: Staged
    ) -> list[Staged]:
        block = phase_loop(self._formats, ring.name, ring.delay, leaks=ring.name == "antenna")
        shared = {"frame": self._frame, "gain": self._gain(ring.name, stage), "learns": learns}
        angles = [
            block(used=each, error=error, **shared).angle for each, error in zip(used, errors, strict=True)
        ]
        self._io.output(f"{ring.name}_phases", angles, array(self._formats.angle, len(angles)), aligned=False)
        return angles

    def learn(self, layers: Sequence[Outputs], antenna_errors: Sequence[Staged]) -> None:
        """Close the loops. Each of the `layers` has an `error` and the fields of a `Vote`."""
        formats = self._formats
        frame = self._frame
        holds = lock(formats)(frame=frame, fits=cat(each.fits for each in layers)).holds
        self._io.output("holds", holds, 1, aligned=False)
        training = wire(~any_of(each.had_data for each in layers))

        errors = register(
            [each.error + self._common for each in layers], fixed(formats.angle.width), name="error"
        )
        learns = wire(holds | training)
        stage = earliest([errors, learns])
        angles = self._loops(self._layers, errors, learns, stage, self._layers.used(stage).angles)
        word = {"angles": angles, "locked": holds}
        if formats.declared.DOUBTS_PILOTS:
            word["doubt"] = pilot_doubt(formats)(
                frame=frame, pilot_phase=self._pilot_phase, truth=errors[-1]
            ).doubt
        self._layers.close(word)
        if formats.core.tracks_antennas:
            stage = earliest([antenna_errors, holds])
            self._antennas.close(
                self._loops(self._antennas, antenna_errors, holds, stage, self._antennas.used(stage))
            )
