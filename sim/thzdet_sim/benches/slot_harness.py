"""Drives a core with slots through its AXI ports, and holds what comes out against the model."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSource

from thzdet_golden.common.turning import QUADRANT_BITS
from thzdet_hw.formats import Mark, whole_bytes
from thzdet_hw.shell.host import channel_beats, interference_beats, slot_model, to_beats
from thzdet_hw.shell.regmap import Flag

from . import interference
from .channels import Channel, channel
from .harness import Harness
from .job import Job, Mismatch, expect, read

ORDERS = [
    "a slot that was never written",
    "a vector that waits for its channel",
    "a vector that waits for two channels",
    "a rewrite behind a vector in the core",
    "a rewrite behind a vector that waits",
    "a channel and a vector in one cycle",
]
INTERFERENCE = [
    *interference.KINDS,
    "none since the reset",
    "a packet that is replaced before any channel",
    "a packet for one channel alone",
    "a packet for several channels",
    "a channel that states more noise than the loading",
]


class Bench(Harness):
    """Works out which channel each beat must see from the order of acceptance alone."""

    def __init__(self, dut: HierarchyObject, job: Job) -> None:
        super().__init__(dut, job)
        self.formats = job.formats
        core = job.formats.core
        self.estimates = AxiStreamSource(
            AxiStreamBus.from_prefix(dut, "s_axis_h"), dut.aclk, dut.aresetn, False
        )
        self.streams.append(self.estimates)
        self.wait = self.timing.decomposition + core.channel_cycles
        self.patience += core.slots + 12 * self.wait

    def forget(self) -> None:
        super().forget()
        self.channels: list[tuple[int, Channel]] = []  # with their slots
        self.stored_at: list[int] = []  # when the last beat of each was accepted
        self.beats: list[tuple[int, np.ndarray, np.ndarray]] = []  # slot, samples and angles
        self.in_force: interference.Packet | None = None
        self.users = 0  # the channels that have followed it
        self.unwritten = 0

    def observe(self) -> None:
        if not all(read(getattr(self.dut, f"s_axis_h_{name}")) for name in ("tready", "tvalid", "tlast")):
            return
        flag = self.formats.column["interference"]
        if not flag.width or not read(self.dut.s_axis_h_tdata) >> flag.offset & 1:
            self.stored_at.append(self.cycle)

    def interfere(self, kind: str, noise: int, beats: int = 0) -> None:
        """Queue a packet of interference. Only its last beat's loading counts, and one bit of the flag's byte."""
        packet = interference.packet(self.formats, self.rng, kind, noise, beats)
        data = interference_beats(self.formats, packet.vectors, packet.loading)
        start, end = (self.formats.column[name].offset // 8 for name in ("noise", "bits"))
        data[:-1, start:end] = 0xFF
        data[:, end:] |= self.rng.integers(256, size=data[:, end:].shape, dtype=np.uint8)
        slot = int(self.rng.integers(self.formats.core.slots))
        self.estimates.send_nowait(AxiStreamFrame(data.tobytes(), tdest=slot))
        if self.in_force:
            fates = ["that is replaced before any channel", "for one channel alone", "for several channels"]
            self.job.cover("interference", f"a packet {fates[min(self.users, 2)]}")
        self.in_force = packet
        self.users = 0

    def _under_interference(self, sent: Channel) -> Channel:
        """The same channel, with the packet that is in force for it."""
        self.users += 1
        if not self.in_force:
            self.job.cover("interference", "none since the reset")
            return sent
        raised = sent.given.noise[0] > 2 * self.in_force.loading and self.in_force.vectors.any()
        self.job.cover("interference", self.in_force.kind, *INTERFERENCE[-1:] * int(raised))
        return sent._replace(given=self.in_force.upon(sent.given))

    def load(
        self, slot: int, kind: str = "ordinary", beats: int = 4, detector: str | None = None, packets: int = 0
    ) -> Channel:
        """Queue a channel. What the datasheet calls ignored or clamped is made arbitrary.

        In a core with `whitening`, this many `packets` of interference go before it.
        """
        sent = channel(self.formats, self.rng, kind, beats, detector)
        if self.formats.core.whitening:
            for each in self.rng.choice(interference.KINDS, packets):
                self.interfere(str(each), int(sent.given.noise[0]))
            sent = self._under_interference(sent)
        rng = self.rng
        layout = self.formats.column
        packet = channel_beats(self.formats, sent.detector, sent.given)[0].copy()
        noise, bits, mode = (layout[name].offset // 8 for name in ("noise", "bits", "mode"))
        packet[:-1, noise:bits], packet[:-1, mode] = 0xFF, 0xFF
        packet[:, mode + 1 :] = 0xFE
        packet[:, bits] += rng.choice([0, 1, 64], len(packet)).astype(np.uint8) * (
            packet[:, bits] == self.formats.qam.bits
        )
        packet[:, bits] *= (packet[:, bits] > 2) | (rng.random(len(packet)) < 0.7)
        if sent.detector == self.formats.core.detectors[-1] and rng.random() < 0.3:
            packet[-1, mode] = 4 + rng.integers(252)
        if kind == "arbitrary" and len(packet) == self.formats.tx:
            packet = np.vstack([rng.integers(256, size=packet[:1].shape, dtype=np.uint8), packet])
            packet[0, mode + 1 :] = 0
            self.job.cover("events", "a packet that is too long")
        others = [(slot + 1) % self.formats.core.slots] * (packet.size - packet.shape[1])
        self.estimates.send_nowait(AxiStreamFrame(packet.tobytes(), tdest=others + [slot] * packet.shape[1]))
        self.channels.append((slot, sent))
        return sent

    def beats_for(self, slots: list[int]) -> np.ndarray:
        """A beat for each, with samples from the last channel that was queued for it. It is noted as sent."""
        lanes = self.formats.core.lanes
        latest = dict(self.channels)
        start = len(self.beats)
        for slot in slots:
            sent = latest[slot] if slot in latest else channel(self.formats, self.rng, "ordinary", 1)
            some = self.rng.integers(len(sent.samples), size=lanes)
            self.beats.append((slot, sent.samples[some], sent.angles[some]))
        y, angles = self._inputs(range(start, len(self.beats)))
        if self.formats.core.phases:
            bits = self.formats.words.phase_bits
            self.job.cover(
                "quadrants",
                *(each for row in (angles >> bits - QUADRANT_BITS).tolist() for each in enumerate(row)),
            )
            angles = angles + (self.rng.integers(1 << whole_bytes(bits) - bits, size=angles.shape) << bits)
        return to_beats(self.formats, self.formats.design.link, y, angles=angles)

    def _inputs(self, beats: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
        """The samples and the angles of these beats."""
        _, samples, angles = zip(*(self.beats[beat] for beat in beats), strict=True)
        return np.concatenate(samples), np.concatenate(angles)

    def feed(self, slots: list[int]) -> None:
        """Queue one beat for each of these slots."""
        self.send(self.beats_for(slots), slots)

    async def until_stored(self, count: int | None = None) -> None:
        """Wait until the core has taken `count` whole channels since its reset, or all that were queued."""

        async def waiting() -> None:
            while len(self.stored_at) < (count or len(self.channels)):
                await RisingEdge(self.dut.aclk)

        left = len(self.channels) - len(self.stored_at)
        await self.patiently(
            "TREADY for a channel",
            waiting(),
            20
            * left
            * (self.formats.core.channel_cycles + self.timing.interval)
            * (1 + self.formats.core.whitening),
        )

    def seen(self, beat: int, indices: list[int]) -> int | None:
        """Which of its slot's channels a beat must see."""
        times = [self.stored_at[k] for k in indices]
        at = self.accepted_at[beat]
        before = bisect.bisect_left(times, at)
        waited = self.offered_at[beat] - at > self.timing.latency
        behind = times[before] - at if before < len(times) else np.inf
        flying = sum(at - time < self.timing.decomposition for time in times[:before])
        cases = [
            not before,
            flying > 0,
            flying > 1,
            0 < behind < self.timing.latency,
            flying and waited and 0 < behind < self.wait / 2,
            behind == 0,
        ]
        self.job.cover("order", *itertools.compress(ORDERS, cases))
        return indices[before - 1] if before else None

    async def check(self) -> None:
        """Wait for all that was sent, and hold the beats and the counters against the model."""
        await self.until_stored()
        await self.drain()
        by_slot = defaultdict(list)
        groups = defaultdict[int | None, list[int]](list)
        formats = self.formats
        for k, (target, _) in enumerate(self.channels):
            by_slot[target].append(k)
        for beat in range(self.checked, len(self.sent)):
            groups[self.seen(beat, by_slot[self.beats[beat][0]])].append(beat)
        for index, beats in groups.items():
            slot, sent = (None, None) if index is None else self.channels[index]
            y, angles = self._inputs(beats)
            wanted, saturated = slot_model(
                formats,
                sent.detector if sent else "",
                sent.given if sent else None,
                y,
                self.llr_scale,
                angles,
            )
            for beat, data in zip(beats, wanted, strict=True):
                got = self.received[beat]
                expect(f"beat {beat}: (TLAST, TUSER)", got[1:], self.sent[beat][1:])
                if got.data != data.tobytes():
                    what = f"channel {index}, {sent.kind}, {sent.detector}" if sent else "never written"
                    raise Mismatch(
                        f"beat {beat} ({what}): TDATA is {got.data[::-1].hex()}, "
                        f"and the model has {data[::-1].tobytes().hex()}"
                    )
            self.job.vectors += len(y)
            self.saturations += saturated.sum(axis=0)
            self.unwritten += len(beats) * (sent is None)
            if sent:
                self._cover(slot, sent, wanted)
        self.checked = len(self.sent)
        await ClockCycles(self.dut.aclk, self.wait + 4)
        await self.check_counters()
        for name, count in [("channels", len(self.channels)), ("unwritten", self.unwritten), ("status", 0)]:
            expect(name.upper(), await self.get(name), count)
        await self.rescale()

    def _cover(self, slot: int | None, sent: Channel, beats: np.ndarray) -> None:
        layers = int(sent.given.layers[0])
        self.job.cover("slots", slot)
        self.job.cover("channels", sent.kind)
        self.job.cover("modes", sent.detector)
        self.job.cover("ranks", layers)
        self.job.cover("orders", *enumerate(sent.given.skip[0, -layers:].tolist()))
        self.job.cover("events", *["a singular flag"] * int(beats[0, -1] == Flag.SINGULAR))
        marks = beats[:, self.formats.output["marks"].offset // 8 : -1]
        self.job.cover("marks", *(mark.name for mark in Mark if (marks & mark).any()))
        self.job.cover("marks", *["none"] * int((marks == 0).any()))
