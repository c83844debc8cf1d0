"""The loop over streams. It never stalls; the core admits only what it can store."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, signed, unsigned
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ..arithmetic import round_shift, saturate, times_point
from ..block import Block
from ..formats import Formats, array
from ..pipeline import Complex, Pipeline, choose, parts
from .front import Front
from .registers import bank_layouts
from .search import Pass
from .timing import Timing


class Engine(Block):
    """Equalises a beat, then takes it through one `Pass` for each stream, cancelling as it goes.

    With more than one fold or stream, `valid` may come only at multiples of the interval.
    """

    def __init__(self, formats: Formats) -> None:
        self.formats, lanes = formats, formats.core.lanes
        equaliser, search = bank_layouts(formats)
        super().__init__(
            "engine",
            {
                "valid": In(1),
                "epoch": In(1),
                "y": In(array(formats.y, lanes, formats.rx)),
                "priors": In(array(formats.priors, lanes)),
                "equaliser_epoch": Out(1),
                "equaliser": In(equaliser),
                "search_epoch": Out(1),
                "search": In(search),
                "out_valid": Out(1),
                "decisions": Out(array(formats.decision, lanes, formats.streams, formats.tx)),
                "saturated": Out(array(unsigned(lanes), len(formats.saturations))),
            },
        )

    def build(self) -> Module:
        p, formats, timing = Pipeline(), self.formats, Timing(self.formats)
        lanes, streams, held = formats.core.lanes, formats.streams, int(timing.interval > 1)
        accepted = p.valid("accepted", self.valid, timing.equalise)
        enable = self.valid if timing.equaliser_folds > 1 else None
        p.drive(self.equaliser_epoch, p.register("epoch_q", self.epoch, enable=enable))
        y = p.delay("y", p.register("y_q", self.y, enable=enable), 1)  # reading a bank takes a cycle
        front = p.add("front", Front(formats), start=accepted[2], y=y, bank=self.equaliser)

        # What a beat takes into a pass. `found` has the decisions on the stronger streams, newest first.
        job = data.StructLayout(
            {
                "stream": range(streams),
                "epoch": 1,
                "total": array(formats.sum, lanes, formats.tx),
                "priors": array(formats.priors, lanes),
                "flags": array(formats.flags, lanes),
                "found": array(formats.decision, streams - 1, lanes, formats.tx),
            }
        )
        fresh = Signal(job)
        again = Signal(job)
        returning = Signal()
        for name, value in [("stream", streams - 1), ("total", front.z), ("flags", front.flags)]:
            p.drive(fresh[name], value)
        p.drive(fresh.epoch, p.delay("epoch", self.equaliser_epoch, timing.equalise - held - 1))
        p.drive(fresh.priors, p.delay("priors", self.priors, timing.equalise - held))
        load = p.wire("load", accepted[timing.equalise - held] | returning)
        now = p.register("job", job(Mux(returning, again, fresh)), enable=load) if held else fresh
        pulse = p.valid("pulse", load, held + max(timing.decide + 1, timing.loop - 1))[held:]
        p.drive(self.search_epoch, now.epoch)
        read = {name: p.register(f"read_{name}", now[name]) for name in ["stream", "total", "priors"]}
        search = p.add("search", Pass(formats), start=pulse[1], bank=self.search, **read)

        def carried(name: str, value: Any, since: int, until: int, lasts: int = timing.folds) -> Any:
            """A value that holds from cycle `since` of a pass, as it is needed at `until`."""
            while since + lasts <= until:
                strobe = pulse[since + lasts - 1] if timing.folds > 1 else None
                value, since, lasts = (
                    p.register(f"{name}_at{since + lasts}", value, enable=strobe),
                    since + lasts,
                    timing.folds,
                )
            return value

        decided = timing.decide + 1
        labels = p.register("decided", search.decisions)
        flags = carried("flags", now.flags, 0, timing.decide).as_value() | search.flags.as_value()
        flags = p.register("flags", now.flags.shape()(flags))
        stream, found = (carried(name, now[name], 0, decided) for name in ["stream", "found"])
        p.drive(self.out_valid, pulse[decided] & (stream == 0))
        p.drive(self.decisions, [[labels[lane], *(each[lane] for each in found)] for lane in range(lanes)])
        p.drive(
            self.saturated,
            [Mux(self.out_valid, Cat(each[name] for each in flags), 0) for name in formats.saturations],
        )
        if streams == 1:
            return p.m

        step, antennas = (
            carried(name, choose(read["stream"], list(self.search[name])), 1, decided)
            for name in ["step", "antennas"]
        )
        total = carried("total", read["total"], 1, decided + 1)
        later = Signal(job)
        p.drive(later.stream, p.register("next_stream", stream - 1))
        p.drive(later.epoch, carried("epoch", now.epoch, 0, decided + 1))
        p.drive(later.found, p.register("next_found", Cat(labels, found)[: later.found.shape().size]))
        for lane in range(lanes):
            over = [
                self._cancel(
                    p, f"{lane}_{n}", total[lane][n], Mux(antennas[n], step, 0), label, later.total[lane][n]
                )
                for n, label in enumerate(labels[lane])
            ]
            over = p.wire(f"rest_over{lane}", Cat(over).any())
            before = p.register(f"next_flags{lane}", flags[lane])
            for name in formats.saturations:
                p.drive(later.flags[lane][name], before[name] | (over if name == "z" else Const(0)))
        p.drive(again, carried("again", later, decided + 1, timing.loop - 1, lasts=1))
        p.drive(returning, p.valid("more", pulse[decided] & (stream != 0), timing.loop - 1 - decided)[-1])
        return p.m

    def _cancel(self, p: Pipeline, name: str, total: Any, step: Any, label: Any, rest: Any) -> Any:
        """Drive `rest` with `total` less the symbol decided a cycle ago. Returns whether it saturated."""
        qam = self.formats.qam
        symbol = times_point(
            p, f"symbol{name}", Complex(p.wire(f"step{name}", step), None), label[: qam.bits], qam
        )
        symbol = p.register(f"symbol{name}", symbol, signed(len(step) + qam.axis_bits + 1))
        left = Complex(
            *(a - round_shift(b, qam.axis_bits) for a, b in zip(parts(total), symbol, strict=True))
        )
        left, over = saturate(p, f"rest{name}", left, self.formats.words.sum_bits)
        p.drive(rest, left)
        return over
