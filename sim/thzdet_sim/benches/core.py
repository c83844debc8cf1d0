"""The bench of the whole core, through its AXI ports."""

import bisect
import itertools
from dataclasses import replace

import cocotb
import numpy as np
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles

from thzdet_golden.common.fixed_model import SATURATIONS
from thzdet_hw.export.bench import random_priors
from thzdet_hw.formats import whole_bytes
from thzdet_hw.shell.axi import SLVERR
from thzdet_hw.shell.host import bank_values, expected_beats, from_beats, to_beats
from thzdet_hw.shell.regmap import Commit, Status

from . import settings
from .harness import Harness
from .job import Job, Mismatch, expect
from .settings import Setting

_EVENTS = [
    "swap under stall",
    "swap with no bubble",
    "late commit",
    "cancelled commit",
    "write while pending",
    "write while draining",
    "full back-pressure",
    "reset in mid-stream",
    "unmapped address",
]


class Bench(Harness):
    """Keeps which setting each beat must see, from the commits alone, and checks the output against the model."""

    def forget(self) -> None:
        super().forget()
        self.epochs: list[tuple[int, Setting]] = []  # the first beat of each
        self.samples: list[np.ndarray] = []
        self.priors: list[np.ndarray] = []
        self.loaded: dict[str, np.ndarray] = {}

    async def load(self, setting: Setting) -> None:
        """Write the registers that differ from what the core has."""
        for name, values in bank_values(
            setting.formats, setting.link, setting.detector, setting.coefficients
        ).items():
            if (
                name in self.registers
                and values.size
                and not np.array_equal(self.loaded.get(name, []), values)
            ):
                await self.write(self.registers[name].address, values.ravel())
                self.loaded[name] = values

    def feed(self, y: np.ndarray) -> None:
        """Queue input words (vectors, M, 2), with random a-priori LLRs if the core takes any."""
        formats = self.job.formats
        spare = whole_bytes(formats.words.y_bits) - formats.words.y_bits  # these bits must be ignored
        self.samples.append(y)
        link = replace(formats.design.link, streams=(), antennas=(), powers=())
        prior = random_priors(formats, link, self.rng, len(y))
        if prior is not None:
            self.priors.append(prior >> self.rng.choice([0, 4]))
            prior = self.priors[-1]
        junk = self.rng.integers(1 << spare, size=y.shape) << formats.words.y_bits
        self.send(to_beats(formats, link, y + junk, prior))

    async def change(self, setting: Setting, when: Commit, *, lead: int = 0, late: bool = False) -> None:
        """Commit `setting` while traffic flows. `lead` more beats go out first, right before its own."""
        await self.load(setting)
        before = setting.samples[np.arange(lead * self.job.formats.core.lanes) % len(setting.samples)]
        named = len(self.accepted_at) - 1 if late else len(self.sent) + lead
        if when == Commit.AT_BEAT:
            await self.set("swap_at", named % (1 << 32))
        elif lead:
            self.feed(before)
            await self.until_accepted(len(self.sent) - lead + 1)
        await self.set("commit", when)
        committed = self.responded_at
        if when == Commit.AT_BEAT and not late:
            expect("STATUS after a commit", await self.get("status"), Status.PENDING)
            for name in ("exponent", "swap_at", "commit"):
                await self.set(name, 1, SLVERR)
            self.job.cover("events", "write while pending")
            if lead:
                self.feed(before)
        self.feed(setting.samples)

        first = named
        if when != Commit.AT_BEAT or late:
            while (first := bisect.bisect_left(self.accepted_at, committed)) == len(self.accepted_at):
                await self.until_accepted(first + 1)
            while when == Commit.NEXT_PACKET and first and not self.sent[first - 1].last:
                first += 1
        await self.until_accepted(first + 1)
        self.epochs.append((first, setting))
        self.job.cover("commits", when.name)
        self.job.cover("events", *["swap under stall"] * (self.accepted_at[first] in self.stalled_at))
        if late:
            expect("STATUS.LATE", await self.get("status") & ~Status.DRAINING, Status.LATE)
            self.job.cover("events", "late commit")

    async def check(self) -> None:
        """Wait for all beats that were sent, and hold them and the counters against the model."""
        await self.drain()
        formats = self.job.formats
        lanes = self.job.formats.core.lanes
        y = np.concatenate(self.samples)
        for (start, setting), (stop, _) in itertools.pairwise([*self.epochs, (len(self.sent), None)]):
            start = max(start, self.checked)
            if start >= stop or setting is None:
                continue
            span = slice(start * lanes, stop * lanes)
            output = setting.model(y[span], np.concatenate(self.priors)[span] if self.priors else None)
            for beat, wanted in enumerate(
                expected_beats(formats, setting.link, output.labels, output.llr, self.llr_scale), start
            ):
                self._compare(beat, setting, wanted)
            self.job.vectors += len(output.labels)
            self.saturations += output.saturated.sum(axis=0)
            self.job.cover("saturations", *itertools.compress(SATURATIONS, output.saturated.sum(axis=0)))
            self.job.cover("modes", setting.detector)
            self.job.cover("streams in use", len(setting.link.streams))
            places = [(i, n) for i, antennas in enumerate(setting.link.antennas) for n in antennas]
            self.job.cover(
                "symbols", *{(*places[k], int(label)) for (_, k), label in np.ndenumerate(output.labels)}
            )
            if self.job.family.has_tie(setting.link, setting.coefficients, y[span][:64]):
                self.job.cover("ties", setting.detector)
        self.checked = len(self.sent)
        await self.check_counters()
        await self.rescale()

    def _compare(self, beat: int, setting: Setting, wanted: np.ndarray) -> None:
        formats = self.job.formats
        got = self.received[beat]
        expect(f"beat {beat}: (TLAST, TUSER)", got[1:], self.sent[beat][1:])
        if got.data == wanted.tobytes():
            return
        both = np.stack([np.frombuffer(got.data, np.uint8), wanted])
        for what, values in zip(["label", "LLR"], from_beats(formats, setting.link, both), strict=True):
            mine, model = np.split(values, 2)
            for lane, *place in np.argwhere(mine != model).tolist():
                raise Mismatch(
                    f"vector {beat * formats.core.lanes + lane} ({setting.detector}): {what} {place} is "
                    f"{mine[lane, *place]}, and the model has {model[lane, *place]}"
                )
        raise Mismatch(f"beat {beat}: TDATA is {got.data.hex()}, and the model has {wanted.tobytes().hex()}")


async def _registers(bench: Bench) -> None:
    """Identification and read-back; then what must be refused, which may change nothing."""
    registers = bench.registers
    await bench.probe_registers()
    await bench.set("commit", 5, SLVERR)
    for name, register in registers.items():
        for value in (
            set(range(8)) - set(register.values.values()) if register.banked and register.values else ()
        ):
            await bench.set(name, value, SLVERR)
    await bench.write(registers["exponent"].address, [0], SLVERR, size=3)
    for name, values in bench.loaded.items():
        got = await bench.read(registers[name].address, values.size)
        expect(f"{name.upper()}, read back,", got, values.astype(np.uint32).ravel().tolist())
    await bench.set("commit", Commit.NEXT_BEAT)
    await bench.set("commit", Commit.CANCEL)
    expect("STATUS after a cancel", await bench.get("status"), 0)
    bench.job.cover("events", "cancelled commit")


async def _full_speed(bench: Bench, setting: Setting) -> None:
    """With no stalls, beats go in at the interval and come out at the latency, right through a swap."""
    timing = bench.timing
    start = len(bench.sent)
    bench.stall(0, 0)
    await bench.change(setting, Commit.AT_BEAT, lead=timing.depth + 2)
    # The old bank is still in use, so these writes must wait, and then reach only the shadow bank.
    swapped = bench.accepted_at[bench.epochs[-1][0]]
    answered = []
    for name in ("d" if "d" in bench.registers else "precision", "exponent"):
        await bench.set(name, ~int(bench.loaded.pop(name).flat[0]) & 1)
        answered.append(bench.responded_at)
    if answered[0] <= swapped + timing.drain:
        raise Mismatch("a write was answered while the old channel was still in use")
    await bench.check()
    bench.check_pace(slice(start, None))
    bench.job.cover("events", "swap with no bubble", "write while draining")


async def _back_pressure(bench: Bench, setting: Setting) -> None:
    """Stop the output, swap channel while it is stopped, and fill the core."""
    timing = bench.timing
    start = len(bench.sent)
    bench.stall(0, 1)
    await bench.load(setting)
    bench.feed(setting.samples[: bench.job.formats.core.lanes])
    await ClockCycles(bench.dut.aclk, timing.latency + timing.interval + 4)
    await bench.change(setting, Commit.NEXT_BEAT)
    await ClockCycles(bench.dut.aclk, 2 * timing.depth * timing.interval + timing.latency)
    expect("the beats in a full core", len(bench.accepted_at) - start, timing.depth)
    bench.job.cover("events", "full back-pressure")
    bench.stall(0, 0.7)
    await bench.check()


def _require(job: Job) -> None:
    formats = job.formats
    job.require(
        "symbols", itertools.product(range(formats.streams), range(formats.tx), range(formats.qam.order))
    )
    job.require("modes", formats.core.detectors)
    job.require("ties", job.family.can_tie())
    job.require("streams in use", range(1, formats.streams + 1))
    job.require("commits", (when.name for when in Commit if when != Commit.CANCEL))
    job.require("events", _EVENTS)
    reachable = job.family.reachable()
    job.require("saturations", (name for name in formats.saturations if reachable.get(name, True)))


@cocotb.test()
async def through_axi(dut: HierarchyObject) -> None:
    """The registers, full speed and back-pressure; then every kind of commit, and resets in mid-stream."""
    job = Job()
    formats = job.formats
    rng = job.rng
    link = job.formats.design.link
    modes = formats.core.detectors
    bench = Bench(dut, job)
    burst = bench.timing.depth + 4
    _require(job)
    with job.reporting():
        await bench.reset()
        bench.stall(0.2, 0.2, lite=0.3)
        setting = settings.every_symbol(formats, rng, modes[-1])
        await bench.load(setting)
        await _registers(bench)
        await bench.change(setting, Commit.NEXT_PACKET)
        await bench.check()
        await _full_speed(bench, settings.noisy(formats, rng, link, modes[-1], burst))
        await _back_pressure(bench, settings.noisy(formats, rng, link, modes[0], burst))

        # Changes of channel, streams and mode in mid-stream. A change of mode alone is a single write.
        commits = itertools.cycle([Commit.NEXT_PACKET, Commit.AT_BEAT, Commit.NEXT_BEAT, Commit.NEXT_PACKET])
        fresh = [settings.hostile(formats, rng, burst)]
        if formats.core.count_distance:
            fresh.append(settings.overdriven(fresh[0]))
        fresh += [
            settings.noisy(formats, rng, job.family.other_link(rng, k + 1), job.family.plain(), burst)
            for k in range(formats.streams)
        ]
        for setting in [*fresh, settings.flat(fresh[-1])]:
            for detector in modes:
                bench.stall(*rng.choice([0, 0.2, 0.5], 2))
                await bench.change(
                    settings.in_mode(setting, detector, rng), next(commits), lead=int(rng.integers(8, 16))
                )
        last = settings.in_mode(fresh[-1], modes[0], rng)
        await bench.change(last, Commit.AT_BEAT, late=True)
        await bench.check()
        await bench.set(f"saturated_{formats.declared.EQUALISED}", 0)
        bench.saturations[SATURATIONS.index(formats.declared.EQUALISED)] = 0
        await bench.check()

        bench.stall(0, 0.5)
        await bench.change(last, Commit.NEXT_BEAT)
        await bench.until_accepted(len(bench.sent) - 2)
        await bench.reset()
        await bench.drain()
        job.cover("events", "reset in mid-stream")
        await bench.reset()  # of an idle core, which would be ready on every port
        bench.stall(0.1, 0.1)
        beats = max(-(-(job.wanted - job.vectors) // formats.core.lanes), burst)
        await bench.change(settings.noisy(formats, rng, link, modes[-1], beats), Commit.NEXT_PACKET)
        await bench.check()
