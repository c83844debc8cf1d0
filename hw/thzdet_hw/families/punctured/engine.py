"""The loop over streams."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from ...core.engine import Engine
from ...formats import Formats, array
from ...library.arithmetic import round_shift, saturate
from ...library.pipeline import Complex, choose
from ...library.stages import Staged, Stages
from .search import Pass
from .timing import Passes, ports


class PuncturedEngine(Engine):
    """Equalises a beat, then takes it through one `Pass` for each stream, cancelling as it goes."""

    def __init__(self, formats: Formats) -> None:
        super().__init__(formats, ports(formats))
        lanes = formats.core.lanes
        self.job = data.StructLayout(
            {
                "stream": range(formats.streams),
                "key": formats.key,
                "total": array(formats.sum, lanes, formats.tx),
                "priors": array(formats.priors, lanes),
                "flags": array(formats.flags, lanes),
                "found": array(formats.decision, formats.streams - 1, lanes, formats.tx),
            }
        )
        """What a beat takes into a pass. `found` has the decisions on the stronger streams, newest first."""

    def build(self) -> Module:
        formats, passes = self.formats, Passes(self.formats)
        beat = Stages(self.valid, len(self.reads["equaliser"].cycles))
        key = beat.given("key", self.key, lasts=1)
        front = self.equalised(beat, key)
        fresh, again, returning = Signal(self.job), Signal(self.job), Signal()
        priors, arrived = beat.given("priors", self.priors, lasts=1), front["z"].stage
        for name, value in [
            ("key", key),
            ("total", front["z"]),
            ("flags", front["flags"]),
            ("priors", priors),
        ]:
            beat.output(fresh[name], value, arrived)
        beat.drive(fresh.stream, formats.streams - 1)

        start = beat.wire("load", beat.pulse(arrived) | returning)
        now = (
            beat.register("job", self.job(Mux(returning, again, fresh)), enable=start)
            if passes.held
            else fresh
        )
        p = Stages(beat.valid("loaded", start, passes.held)[-1], passes.folds, beat.m)
        job = {name: p.given(name, now[name]) for name in self.job.members}
        bank = self.read(p, "search", job["key"], 1)
        search = p.call("search", Pass(formats), bank=bank, **{name: job[name] for name in Pass.JOB})
        labels = p.step("decided", lambda decisions: decisions, search["decisions"])
        flags = p.step(
            "flags",
            lambda *both: Value.cast(both[0]) | Value.cast(both[1]),
            job["flags"],
            search["flags"],
            shape=now.flags.shape(),
        )

        done, last = p.pulse(labels.stage), p.at(job["stream"], labels.stage) == 0
        found = p.given("found", p.at(job["found"], labels.stage), labels.stage)
        lanes = range(formats.core.lanes)
        decisions = [[labels[lane], *(found[i][lane] for i in range(formats.streams - 1))] for lane in lanes]
        self.finish(p, labels.stage, done & last, decisions, flags)
        if formats.streams > 1:
            p.output(again, self._next(p, job, bank, labels, flags), passes.loop - 1)
            p.drive(returning, p.valid("more", done & ~last, passes.loop - 1 - labels.stage)[-1])
        return p.m

    def _next(self, p: Stages, job: dict[str, Staged], bank: Staged, labels: Staged, flags: Staged) -> Staged:
        """The job of the next weaker stream: this one's symbols are taken out of the total."""
        formats, qam, later = self.formats, self.formats.qam, Signal(self.job)
        step, antennas = (
            p.logic(name, lambda stream, table: choose(stream, list(table)), job["stream"], bank[name])
            for name in ["step", "antennas"]
        )

        def multiples(step: Value) -> list[Value]:
            return [step * int(level) for level in qam.levels]

        def rounded(exact: list[Value]) -> list[Value]:
            """What each level of an axis adds to the total."""
            return [round_shift(each, qam.axis_bits) for each in exact]

        def symbols(levels: list[Value], antennas: Value, labels: data.View) -> list[list[Complex]]:
            def part(label: Value, used: Value, axis: int) -> Value:
                index = Cat(label[qam.axes - 1 - axis : qam.bits : qam.axes])
                return Mux(used, choose(index, levels), 0) if axis < qam.axes else Const(0)

            return [
                [
                    Complex(part(each, used, 0), part(each, used, 1))
                    for each, used in zip(mine, antennas, strict=True)
                ]
                for mine in labels
            ]

        def less(total: data.View, sent: list[list[Complex]]) -> list[list[Complex]]:
            return [
                [Complex(total[lane][n].re - x.re, total[lane][n].im - x.im) for n, x in enumerate(mine)]
                for lane, mine in enumerate(sent)
            ]

        shape = signed(formats.step.width + 1)
        step = p.given("held_step", p.at(step, labels.stage - 2), labels.stage - 2, 1)
        levels = p.step("level", rounded, p.step("multiple", multiples, step), shape=shape)
        sent = p.step("symbol", symbols, levels, antennas, labels, shape=shape)
        rest = p.step("left", less, job["total"], sent)
        before = p.at(flags, rest.stage)
        for lane, mine in enumerate(rest.value):
            over = Const(0)
            for n, left in enumerate(mine):
                left, clipped = saturate(p, f"rest{lane}_{n}", left, formats.words.sum_bits)
                p.drive(later.total[lane][n], left)
                over |= clipped
            for name in formats.saturations:
                p.drive(later.flags[lane][name], before[lane][name] | (over if name == "z" else 0))
        stream = p.step("next_stream", lambda stream, _: stream - 1, job["stream"], labels)
        found = p.step("next_found", Cat, labels, job["found"], shape=later.found.shape().size)
        for name, value in [("stream", stream), ("key", job["key"]), ("found", found)]:
            p.output(later[name], value, rest.stage)
        return p.given("again", later, rest.stage, 1)
