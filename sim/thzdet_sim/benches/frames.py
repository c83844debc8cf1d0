"""The bench of a whole core that takes OFDM symbols: one with `tracking`, or with coefficients for each tone."""

import bisect
import itertools
from typing import Any, NamedTuple

import cocotb
import numpy as np
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSource

from thzdet_golden import Link
from thzdet_golden.common.band import GROUP
from thzdet_golden.common.fixed_model import SATURATIONS
from thzdet_golden.common.tracking import GAIN_BITS, IS_PILOT, LOOP_GAIN
from thzdet_hw.export.frames import Frames, trial_frame
from thzdet_hw.shell.axi import SLVERR
from thzdet_hw.shell.frames import FrameModel, held_by
from thzdet_hw.shell.host import channel_beats, group_values, to_beats
from thzdet_hw.shell.regmap import LOCKED

from . import stimulus
from .channels import KINDS, channel
from .harness import Harness
from .job import Job, Mismatch, expect

_EVENTS = ["full rate", "full back-pressure", "reset in mid-stream", "unmapped address", "a short symbol"]
_OF_TONES = ["a renewal within a symbol", "a symbol without TLAST"]
_OF_LOOPS = ["locked", "lock lost", "locked again", "a restart", "a symbol that waits for its loops"]
_LOCKING = 24  # OFDM symbols that a trial frame needs to lock, besides those of its loops' delays
_DATA = 8  # and those of data, which follow its training
_SHAKE = 0.3  # the most radians by which a noisy pilot is off


class Symbol(NamedTuple):
    """An OFDM symbol that was sent."""

    first: int
    """Its first beat."""
    y: np.ndarray
    pilots: np.ndarray
    restarts: bool


class Bench(Harness):
    """Keeps which channel each tone must have, by the times of the beats and of the writes, and runs the model."""

    def __init__(self, dut: HierarchyObject, job: Job) -> None:
        self.formats = job.formats
        super().__init__(dut, job)
        core = job.formats.core
        self.tones = core.tones or self.timing.least_symbol_beats + 1
        self.channel_count = core.tones or min(core.slots, 8)
        if core.slots:
            self.estimates = AxiStreamSource(
                AxiStreamBus.from_prefix(dut, "s_axis_h"), dut.aclk, dut.aresetn, False
            )
            self.streams.append(self.estimates)
            self.patience += core.slots + 12 * (self.timing.decomposition + core.channel_cycles)

    def forget(self) -> None:
        super().forget()
        self.model = FrameModel(self.formats)
        self.symbols: list[Symbol] = []  # that are yet to be checked
        self.loads: list[list[tuple[int, Any]]] = []  # for each channel: from when it was what
        self.was_locked: list[bool] = []
        self.is_full = False  # of paired slots

    async def load(self, channels: Any, groups: list[int] | None = None) -> None:
        """Give the core these channels; or only some `groups` of them, while traffic flows."""
        core = self.formats.core
        self.loads = self.loads or [[] for _ in range(self.channel_count)]
        alone = [type(channels)(*(each[k : k + 1] for each in channels)) for k in range(self.channel_count)]
        if core.slots:
            await self._release()
            for slot, each in enumerate(alone):
                packet = channel_beats(self.formats, core.detectors[-1], each)[0]
                self.estimates.send_nowait(AxiStreamFrame(packet.tobytes(), tdest=slot))
                self.loads[slot].append((self.cycle, each))
            await self.patiently(
                "TREADY for a channel", self.estimates.wait(), 40 * len(alone) * core.channel_cycles
            )
            await ClockCycles(self.dut.aclk, self.timing.decomposition + 2 * core.channel_cycles)
            self.is_full = True
            return
        tables = group_values(self.formats, channels)
        for group in range(core.tones // GROUP) if groups is None else groups:
            for name, values in tables.items():
                await self.write(self.registers[name].address, values[group].ravel())
            await self.set("store", group)
            for tone in range(group * GROUP, (group + 1) * GROUP):
                self.loads[tone].append((self.responded_at, alone[tone]))

    async def _release(self) -> None:
        """Empty paired slots, with a symbol that is the last for each."""
        if self.formats.core.paired and self.is_full:
            count = self.channel_count
            self.feed(
                np.zeros((count, self.formats.rx, 2), np.int64), np.zeros((count, 1), np.int64), release=True
            )
            await self.check()

    def feed(
        self, y: np.ndarray, pilots: np.ndarray, *, restart: bool = False, release: bool = False
    ) -> None:
        """Queue one OFDM symbol. What the datasheet calls ignored is made arbitrary."""
        formats = self.formats
        core = formats.core
        pilots = np.pad(pilots, [(0, 0), (0, formats.tx - pilots.shape[1])])
        junk = self.rng.integers(IS_PILOT, size=pilots.shape) * (pilots == 0)
        beats = to_beats(formats, formats.design.link, y, pilots=pilots + junk)
        if core.tracks:
            flags = self.rng.integers(256, size=len(beats))
            flags[0] = flags[0] & ~1 | restart
            beats[:, formats.input["restart"].offset // 8] = flags
        if core.paired:
            beats[:, -1] = release
        self.symbols.append(Symbol(len(self.sent), y, pilots, restart))
        self.send_packet(beats, np.arange(len(beats)) % self.channel_count if core.slots else None)

    def feed_frame(self, frame: Frames, symbols: range, *, restart: bool = False) -> None:
        """Queue some of a trial frame's symbols. In a core with slots, tones take those in turn."""
        for symbol in symbols:
            y, pilots = frame.codes[0, :, symbol], frame.pilots[0, :, symbol]
            self.feed(y, pilots, restart=restart and symbol == symbols[0])

    def feed_joined(self, frame: Frames, symbol: int) -> None:
        """Queue two whole symbols as one packet, so that the first has no TLAST."""
        y, pilots = (each[0, :, symbol : symbol + 2].swapaxes(0, 1) for each in (frame.codes, frame.pilots))
        beats = [
            to_beats(self.formats, frame.link, *each[:1], pilots=each[1])
            for each in zip(y, pilots, strict=True)
        ]
        self.symbols += [Symbol(len(self.sent) + k * len(beats[0]), y[k], pilots[k], False) for k in range(2)]
        self.send_packet(np.concatenate(beats))
        self.job.cover("events", "a symbol without TLAST")

    def _channels_of(self, symbol: Symbol) -> Any:
        """Those that the symbol's tones must have met."""
        lanes = self.formats.core.lanes
        met = []
        versions = set()
        for tone in range(len(symbol.y)):
            loads = self.loads[tone % self.channel_count]
            before = bisect.bisect_left(
                [at for at, _ in loads], self.accepted_at[symbol.first + tone // lanes]
            )
            met.append(loads[before - 1][1])
            versions.add(before)
        self.job.cover("events", *["a renewal within a symbol"] * (len(versions) > 1))
        return type(met[0])(*map(np.concatenate, zip(*met, strict=True)))

    async def check(self) -> None:
        """Wait for all that was sent, and hold the beats, the counters and the loops' registers against the model."""
        await self.drain()
        model = self.model
        model.llr_scale = self.llr_scale
        for symbol in self.symbols:
            if symbol.restarts:
                model.restart()
            held = held_by(self.formats, self._channels_of(symbol))
            wanted = model.symbol(held, symbol.y, symbol.pilots)
            for beat, data in enumerate(wanted, symbol.first):
                got = self.received[beat]
                expect(f"beat {beat}: (TLAST, TUSER)", got[1:], self.sent[beat][1:])
                if got.data != data.tobytes():
                    byte = np.flatnonzero(np.frombuffer(got.data, np.uint8) != data)[0]
                    field = next(name for name, at in self.formats.output if at.offset + at.width > 8 * byte)
                    raise Mismatch(
                        f"beat {beat}: byte {byte}, of the {field}, is {got.data[byte]}, and the model has {data[byte]}"
                    )
            self.job.vectors += len(symbol.y)
            self._cover(symbol, bool(wanted[0, -1] & LOCKED))
        self.symbols = []
        self.saturations = model.saturations
        self.job.cover("saturations", *itertools.compress(SATURATIONS, model.saturations))
        await ClockCycles(self.dut.aclk, self.timing.learning)
        await self.check_counters()
        await self._check_loops()
        await self.rescale()

    def _cover(self, symbol: Symbol, locked: bool) -> None:
        job = self.job
        job.cover("events", *["a short symbol"] * (len(symbol.y) < self.tones))
        if not self.formats.core.tracks:
            return
        job.cover("pilots", *symbol.pilots.ravel().tolist())
        job.cover("loops", *["a restart"] * (symbol.restarts and self.was_locked[-1:] == [True]))
        self.was_locked = [locked] if symbol.restarts else [*self.was_locked, locked]
        runs = [state for state, _ in itertools.groupby(self.was_locked)]
        job.cover("loops", *_OF_LOOPS[: min(len(runs) - 1, 3)])

    async def _check_loops(self) -> None:
        tracker = self.model.tracker
        for name, loops in zip(self.formats.loops, (tracker.layers, tracker.antennas), strict=False):
            register = self.registers[f"{name}_phase"]
            expect(
                register.name.upper(),
                await self.read(register.address, register.count),
                loops.latest[0].tolist(),
            )
            expect("LOCKED", await self.get("locked"), int(tracker.holds[0]))

    async def set_gains(self, *gains: int) -> None:
        """Those of the loops. No beat may be in the core."""
        for name, gain, old in zip(self.formats.loops, gains, self.model.gains, strict=False):
            expect(f"{name.upper()}_LOOP_GAIN", await self.get(f"{name}_loop_gain"), old)
            await self.set(f"{name}_loop_gain", gain)
            await self.set(f"{name}_loop_gain", 1 << GAIN_BITS, SLVERR)
        self.model.gains = gains[0], gains[1]

    def trial(
        self, symbols: int, *, training: int = 0, phase_error: float = 0.0, link: Link | None = None
    ) -> Frames:
        """A trial frame of the core's tones. With slots, its tones repeat its channels."""
        count = self.channel_count
        repeats = -(-self.tones // count)
        options = {"training": training, "phase_error": phase_error, "link": link, "repeats": repeats}
        return trial_frame(self.formats, self.rng, count, symbols, **options)  # type: ignore[arg-type]


async def _lock_and_lose(bench: Bench) -> None:
    """At the full rate: lock from a cold start, and go on with data. Then a fade, training, and a restart."""
    core = bench.formats.core
    locking = (_LOCKING + 3 * bench.formats.declared.delays().antennas) if core.tracks else 2
    frame = bench.trial(2 * locking + _DATA, training=2 * locking, phase_error=0.6)
    await bench.load(frame.channels)
    bench.stall(0, 0)
    start = len(bench.sent)
    bench.feed_frame(frame, range(locking, 2 * locking + _DATA))
    await bench.check()
    bench.check_pace(slice(start, None))
    bench.job.cover("events", "full rate")
    if core.tracks:
        bench.stall(0.2, 0.2)
        # Rounding makes silence a small constant, which the loops would fit to pilots that stayed the same.
        for symbol in range(_LOCKING):
            bench.feed(0 * frame.codes[0, :, symbol], frame.pilots[0, :, 2 * locking + symbol % _DATA])
        bench.feed_frame(frame, range(locking, 2 * locking))
        bench.feed_frame(frame, range(2 * locking, 2 * locking + _DATA), restart=True)
        await bench.check()


async def _noisy_pilots(bench: Bench) -> None:
    """Training with a layer unused, in which only the first vector's phase moves. The core must come to doubt it."""
    formats = bench.formats
    link = Link(rx=formats.rx, tx=max(formats.tx - 1, 1), qam=formats.design.link.qam)
    frame = bench.trial(1, training=1, phase_error=0.6, link=link)
    await bench.load(frame.channels)
    top = 1 << formats.words.y_bits - 1
    for symbol, angle in enumerate(bench.rng.uniform(-_SHAKE, _SHAKE, 2 * _LOCKING)):
        y = frame.codes[0, :, 0].copy()
        turned = y[0] @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        y[0] = np.rint(turned).clip(-top, top - 1)
        bench.feed(y, frame.pilots[0, :, 0], restart=symbol == 0)
    await bench.check()


async def _short_symbols(bench: Bench) -> None:
    """Symbols of one beat and of a few, which the loops cannot keep up with."""
    lanes = bench.formats.core.lanes
    frame = bench.trial(1 + 2 * bench.formats.declared.delays().antennas)
    await bench.load(frame.channels)
    bench.stall(0, 0)
    start = len(bench.sent)
    for symbol in range(frame.codes.shape[2]):
        count = lanes * int(bench.rng.choice([1, 1, 1, 2]))
        bench.feed(frame.codes[0, :count, symbol], frame.pilots[0, :count, symbol])
    await bench.check()
    waited = np.diff(bench.accepted_at[start:]).max() > bench.timing.interval
    bench.job.cover("loops", *["a symbol that waits for its loops"] * int(waited))


async def _renewal(bench: Bench) -> None:
    """New coefficients for one group after another, while the beats keep coming."""
    groups = bench.formats.core.tones // GROUP
    await bench.set("store", groups, SLVERR)
    old, new = bench.trial(2), bench.trial(2)
    await bench.load(old.channels)
    bench.feed_joined(old, 0)
    bench.stall(0, 0)
    for group in dict.fromkeys([groups - 1, 0]):
        loading = cocotb.start_soon(bench.load(new.channels, [group]))
        await ClockCycles(
            bench.dut.aclk, max(bench.timing.cycles_per_channel // groups - 3 * bench.timing.drain, 1)
        )
        while not loading.done():
            bench.feed_frame(new, range(2))
            await bench.until_accepted(len(bench.sent) - 1)
        bench.feed_frame(new, range(2))
        await bench.check()


def _hostile_channels(bench: Bench) -> Any:
    """Coefficients that no host would give; or channels of every kind, each with its own rank and orders."""
    formats = bench.formats
    if formats.core.slots:
        kinds = bench.rng.choice(KINDS, bench.channel_count)
        given = [channel(formats, bench.rng, str(kind), 1).given for kind in kinds]
        return type(given[0])(*map(np.concatenate, zip(*given, strict=True)))
    return bench.job.family.hostile(bench.rng, bench.trial(1).channels)


async def _hostile(bench: Bench, symbols: int) -> None:
    """Arbitrary samples, pilots and gains, with stalls."""
    formats = bench.formats
    rng = bench.rng
    await bench.load(_hostile_channels(bench))
    await bench.set_gains(*rng.integers(1, 1 << GAIN_BITS, 2).tolist())
    bench.stall(*rng.choice([0, 0.2, 0.5], 2))
    for symbol in range(symbols):
        draw = stimulus.extremes if symbol % 4 == 0 else stimulus.any_size
        pilots = rng.integers(IS_PILOT, 2 * IS_PILOT, (bench.tones, formats.tx)) * formats.core.tracks
        pilots *= rng.random(pilots.shape) < rng.choice([0, 0.3, 1])
        y = draw(rng, formats.words.y_bits, (bench.tones, formats.rx, 2))
        bench.feed(y, pilots, restart=bool(rng.random() < 0.03))
    await bench.check()


async def _fill_and_reset(bench: Bench) -> None:
    """Stop the output until the core is full, and then reset it within a symbol."""
    timing = bench.timing
    frame = bench.trial(2 + timing.capacity * bench.formats.core.lanes // bench.tones)
    before = len(bench.sent)
    bench.stall(0, 1)
    bench.feed_frame(frame, range(frame.codes.shape[2]))
    await ClockCycles(bench.dut.aclk, 4 * timing.capacity * timing.interval + timing.latency)
    expect("the beats in a full core", len(bench.accepted_at) - before, timing.capacity)
    await bench.reset()
    bench.job.cover("events", "full back-pressure", "reset in mid-stream")


@cocotb.test()
async def through_axi(dut: HierarchyObject) -> None:
    """The registers; locking, losing lock and renewing coefficients; hostile traffic; and a reset."""
    job = Job()
    formats = job.formats
    core = formats.core
    bench = Bench(dut, job)
    whole_symbols = core.tones == core.lanes  # each is one beat, so none is shorter, or split by a renewal
    unreachable = {"a short symbol", "a renewal within a symbol", "a symbol that waits for its loops"}
    unreachable = (
        unreachable if whole_symbols else {"a renewal within a symbol"} if core.tones == GROUP else set()
    )
    job.require("events", {*_EVENTS, *_OF_TONES * bool(core.tones)} - unreachable)
    job.require("loops", {*_OF_LOOPS * core.tracks} - unreachable)
    job.require("pilots", [0, *range(IS_PILOT, 2 * IS_PILOT)] * core.tracks)
    reachable = job.family.reachable()
    job.require("saturations", (name for name in formats.saturations if reachable.get(name, True)))
    with job.reporting():
        await bench.reset()
        await ClockCycles(dut.aclk, core.slots)
        bench.stall(0.2, 0.2, lite=0.3)
        await bench.probe_registers()
        await _lock_and_lose(bench)
        if core.slots:
            await _noisy_pilots(bench)
        await _short_symbols(bench)
        if core.tones:
            await _renewal(bench)
        await _hostile(bench, 2 * formats.declared.delays().antennas + 8)
        await _fill_and_reset(bench)
        await bench.set_gains(LOOP_GAIN, LOOP_GAIN)
        for _ in range(20):
            await _hostile(bench, min(max(-(-(job.wanted - job.vectors) // bench.tones), 8), 200))
            if job.vectors >= job.wanted and not job.holes():
                break
