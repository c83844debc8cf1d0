"""Nulling and search for one stream, scheduled over folds and lanes."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ...blocks.nulling import Nulling
from ...blocks.pcd import PCD
from ...blocks.slicer import Slicer
from ...blocks.ssd import SSD
from ...formats import Formats, array
from ...library.arithmetic import round_shift, saturate
from ...library.block import Block
from ...library.folding import count_phases, gather, split
from ...library.pipeline import Complex, Pipeline, choose, parts
from .tables import Mode
from .timing import Passes, ports


class Pass(Block):
    """Detects one stream. The inputs stay put for as many cycles as there are folds, from `start`.

    The outputs hold in the cycle of the search's last result. Antennas outside the stream get zeros.
    """

    JOB = ("stream", "total", "priors")

    def __init__(self, formats: Formats) -> None:
        self.formats, lanes = formats, formats.core.lanes
        self.latency, self.needs = Passes(formats).decide - 1, formats.core.folds
        super().__init__(
            "pass",
            {
                "start": In(1),
                "stream": In(range(formats.streams)),
                "total": In(array(formats.sum, lanes, formats.tx)),
                "priors": In(array(formats.priors, lanes)),
                "bank": In(ports(formats)["search"].layout),
                "decisions": Out(array(formats.decision, lanes, formats.tx)),
                "flags": Out(array(formats.flags, lanes)),
            },
        )

    def _setting(self, name: str) -> Value:
        return choose(self.stream, list(self.bank[name]))

    def _rotated(self, values: list[Value], phase: Value) -> list[Value]:
        """Values by antenna, as the layers of each root that is searched in this phase."""
        formats, n = self.formats, self.formats.tx
        turns = [
            [values[(k + q * formats.roots) % n] for k in range(n)] for q in range(formats.core.root_folds)
        ]
        return choose(phase, turns)

    def _by_root(self, rotated: list[Value]) -> list[list[Value]]:
        if not self.formats.core.every_root:
            return [rotated]
        return [rotated[t + 1 :] + rotated[: t + 1] for t in range(self.formats.roots)]

    def _factors(self, p: Pipeline, phase: Value) -> dict[str, list[Value]]:
        """Each root's coefficients for this phase and stream, by the name of their table.

        What the stream and the mode leave out is zero, and adds no distance.
        """
        formats, folds = self.formats, self.formats.core.root_folds
        antennas = self._rotated(list(p.wire("antennas", self._setting("antennas"))), phase)
        used = []
        for t, mask in enumerate(self._by_root(list(p.wire("rotated_antennas", Cat(antennas))))):
            wanted = mask[-1] & (self._every_root | (phase == folds - 1 if t == formats.roots - 1 else 0))
            used.append(
                p.delay(f"used{t}", p.wire(f"used{t}", Mux(wanted, Cat(mask), 0)), 3 * (formats.streams > 1))
            )
        shift = p.register("shift", self._setting("shift")) if formats.streams > 1 else None

        def adjusted(name: str, value: Value, keep: Value, diagonal: bool) -> Value:
            if shift is not None:
                value = p.register(
                    f"coarse_{name}", round_shift(p.register(f"stored_{name}", value), shift), value.shape()
                )
                value = p.register(f"some_{name}", value | (value == 0) if diagonal else value)
            return p.register(name, Mux(keep, value, 0), value.shape())

        factors: dict[str, list[Value]] = {}
        for table in ["d", "b", *["own", "g", "alpha"] * formats.augmented]:
            factors[table] = []
            for t, row in enumerate(choose(phase, split(p.rows(f"bank_{table}", self.bank[table]), folds))):
                shape = self.bank[table].shape().elem_shape
                row, result = p.wire(f"phase_{table}{t}", row, shape), Signal(shape, name=f"{table}{t}")
                for k, entry in enumerate(row):
                    name, keep = f"{table}{t}_{k}", used[t][-1 if table == "alpha" else k]
                    if table in ("b", "g"):
                        p.drive(
                            result[k],
                            Complex(
                                *(
                                    adjusted(f"{name}_{part}", entry[part], keep, False)
                                    for part in Complex._fields
                                )
                            ),
                        )
                    else:
                        p.drive(result[k], adjusted(name, entry, keep, True))
                factors[table].append(result)
        return factors

    @property
    def _every_root(self) -> Value:
        return self.bank.mode >= Mode.SSD

    def _rescale(
        self, p: Pipeline, lane: int, total: Value, phase: Value, gain: Value
    ) -> tuple[list[Value], Value]:
        """z on the stream's grid, rotated for this phase, and whether it saturated."""
        words, rescaled, over = self.formats.words, [], []
        for n, z in enumerate(self._rotated([*map(parts, total)], phase)):
            if gain is not None:
                z = p.register(f"sum{lane}_{n}", z)
                half = len(gain) // 2
                low, high = (
                    p.register(f"scaled{lane}_{n}_{k}", Complex(z.re * each, z.im * each))
                    for k, each in enumerate([gain[:half], gain[half:]])
                )
                whole = (
                    a + b.shift_left(half) + (1 << words.gain_bits >> 1)
                    for a, b in zip(low, high, strict=True)
                )
                z = p.register(
                    f"whole{lane}_{n}", Complex(*(each.shift_right(words.gain_bits) for each in whole))
                )
            z, clipped = saturate(p, f"z{lane}_{n}", z, words.z_bits)
            rescaled.append(p.register(f"z{lane}_{n}", z))
            over.append(clipped)
        return rescaled, p.register(f"z_over{lane}", Cat(over).any())

    def build(self) -> Module:
        p, formats, timing = Pipeline(), self.formats, Passes(self.formats)
        core, modes = formats.core, formats.core.detectors
        root_phase, phase, running = count_phases(
            p, "fold", self.start, core.root_folds, core.candidate_folds
        )
        factors = self._factors(p, root_phase)
        gain = p.register("gain", self._setting("gain")) if formats.streams > 1 else None
        valid = p.valid("selected", running, timing.select)[-1]
        nulling, done = Nulling.cycles(formats), timing.decide - timing.folds
        nulled_at = timing.select + nulling
        shared = {name: p.delay(name, factors[name], nulling) for name in ["d", "b"]}
        skips = list(self.bank.skip) if formats.skip.width else [Const(0, 0)] * formats.tx
        skips = p.delay("skip", self._rotated(skips, root_phase), timing.select)
        shared["skip"] = self._by_root(p.delay("nulled_skip", skips, nulling))
        options = {
            "phase": p.delay("phase", phase, nulled_at),
            "sliced": p.delay("sliced", self.bank.mode == Mode.PNC, nulled_at),
        }
        if formats.llr_gain.width:
            options["llr_gain"] = p.delay("llr_gain", self._setting("llr_gain"), nulled_at)
        antennas = p.delay("antennas", self._setting("antennas"), done)
        every_root = p.delay("every_root", self._every_root, done)
        factors["d"] = factors.pop("own", factors["d"])

        for lane, total in enumerate(p.rows("total", self.total)):
            z, z_over = self._rescale(p, lane, total, root_phase, gain)
            nulled = [
                p.add(
                    f"nulling{lane}_{t}",
                    Nulling(formats),
                    valid=valid,
                    z=layers,
                    skip=self._by_root(skips)[t][-1],
                    **{name: rows[t] for name, rows in factors.items()},
                )
                for t, layers in enumerate(self._by_root(z))
            ]
            inputs = {"valid": nulled[0].out_valid, "y": [each.y for each in nulled], **shared}
            search: Block
            if core.every_root:
                search = p.add(
                    f"ssd{lane}", SSD(formats), bias=[each.bias for each in nulled], **inputs, **options
                )
                if core.priors:
                    priors = self._rotated(
                        [Mux(self._every_root, each, 0) for each in self.priors[lane]], root_phase
                    )
                    p.drive(search.prior, self._by_root(p.delay(f"prior{lane}", priors, nulled_at)))
                found = [Cat(*pair) for pair in zip(search.labels, search.llrs, strict=True)]
                found = gather(p, f"root{lane}_", found, search.out_valid, core.root_folds)
                if len(search.vector):
                    found = [Mux(every_root, *pair) for pair in zip(found, search.vector, strict=True)]
            else:
                inputs = {name: value if name == "valid" else value[0] for name, value in inputs.items()}
                search = PCD(formats) if "pcd" in modes else Slicer(formats)
                p.add(f"{search.module}{lane}", search, **inputs, **(options if "pcd" in modes else {}))
                found = (
                    search.labels
                    if "pcd" in modes
                    else [Cat(*pair) for pair in zip(search.labels, search.llrs, strict=True)]
                )
            p.drive(self.decisions[lane], [Mux(antennas[n], each, 0) for n, each in enumerate(found)])

            over = p.delay(
                f"ybar_over{lane}",
                Cat(each.saturated for each in nulled).any(),
                done - nulled_at,
            )
            over = gather(p, f"ybar_over{lane}_", [over], search.out_valid, core.root_folds)
            p.drive(self.flags[lane].ybar, Cat(over).any())
            if core.count_distance:
                over = gather(p, f"clipped{lane}_", [search.clipped], search.out_valid, core.root_folds)
                p.drive(self.flags[lane].distance, Cat(over).any())
            p.drive(self.flags[lane].z, p.delay(f"z_over{lane}", z_over, done - timing.select))
        return p.m
