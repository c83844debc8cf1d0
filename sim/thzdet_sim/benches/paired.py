"""The bench of a whole core with `paired` slots, with a FIFO before each of its two input ports.

One writer puts channels and vectors into the FIFOs in a sensible order. Each FIFO then stalls on its own, so they
reach the core in any order. A vector must meet the channel that was written before it, whatever happened on the way.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import cocotb
import numpy as np
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles, RisingEdge

from thzdet_hw.shell.regmap import PairingStatus

from . import slots
from .channels import KINDS, OVERDRIVEN
from .job import Job, expect

FIFO_DEPTH = 16
"""Beats of vectors, or whole channels."""
_ORDERS = [
    "a vector comes before its channel",
    "a channel comes before the last vector of the one that it replaces",
    "a slot's next vector comes right after its release",
]


class Bench(slots.Bench):
    """Knows which channel each beat must see from the order of writing alone."""

    def forget(self) -> None:
        super().forget()
        self.meant: list[int] = []  # for each beat, the index of its channel
        self.released_by: dict[int, int] = {}  # for each channel, its last beat

    def feed(self, slots: list[int], release: bool = False) -> None:
        """With `release`, each is its channel's last. The other bits of that byte are arbitrary."""
        latest = {slot: index for index, (slot, _) in enumerate(self.channels)}
        for slot in slots:
            if release:
                self.released_by[latest[slot]] = len(self.meant)
            self.meant.append(latest[slot])
        beats = self.beats_for(slots)
        beats[:, -1] = 2 * self.rng.integers(128, size=len(slots)) + release
        self.send(beats, slots)

    def seen(self, beat: int, indices: list[int]) -> int:
        index = self.meant[beat]
        before = indices[: indices.index(index)]
        last = self.released_by[before[-1]] if before else None
        cases = [
            self.accepted_at[beat] <= self.stored_at[index],
            last is not None and self.stored_at[index] <= self.accepted_at[last],
            last is not None and self.accepted_at[beat] - self.accepted_at[last] == self.timing.interval,
        ]
        self.job.cover("order", *itertools.compress(_ORDERS, cases))
        return index

    async def _until_room(self, waiting: Callable[[], int]) -> None:
        async def room() -> None:
            while waiting() >= FIFO_DEPTH:
                await RisingEdge(self.dut.aclk)

        await self.patiently("room in a FIFO", room(), FIFO_DEPTH * self.patience)

    async def write_channel(self, slot: int, kind: str) -> None:
        """Queue a channel once its FIFO has room."""
        await self._until_room(lambda: len(self.channels) - len(self.stored_at))
        self.load(slot, kind, 16, packets=slots.some_packets(self))

    async def write_vector(self, slot: int, release: bool) -> None:
        """Queue a beat once its FIFO has room."""
        await self._until_room(lambda: len(self.sent) - len(self.accepted_at))
        self.feed([slot], release)

    def hold_up_fifos(self) -> None:
        """Each FIFO flows and stops in runs that are long enough for the other to get far ahead."""

        def pauses() -> Iterator[bool]:
            longest = 2 * FIFO_DEPTH * self.timing.interval
            while True:
                yield from itertools.repeat(bool(self.rng.random() < 0.4), int(self.rng.integers(1, longest)))

        self.stall(0, float(self.rng.choice([0, 0.3])))
        self.source.set_pause_generator(pauses())
        self.estimates.set_pause_generator(pauses())


async def _waiting(bench: Bench) -> None:
    """A vector waits for its channel, and then a channel for its slot. STATUS shows each. All slots are empty."""
    clock = bench.dut.aclk
    settled = bench.wait + bench.formats.tx + bench.timing.latency + 8
    bench.stall(0, 0)
    bench.estimates.pause = True
    bench.load(0)
    bench.feed([0])
    await ClockCycles(clock, settled)
    expect("STATUS with a vector before its channel", await bench.get("status"), PairingStatus.VECTOR_WAITS)
    bench.estimates.pause = False
    await bench.check()

    bench.source.pause = True
    bench.feed([0], release=True)
    bench.load(0, OVERDRIVEN)
    bench.feed([0, 0, 0])
    bench.feed([0], release=True)
    await ClockCycles(clock, settled)
    expect("STATUS with a channel for a full slot", await bench.get("status"), PairingStatus.CHANNEL_WAITS)
    bench.source.pause = False
    await bench.check()


async def _traffic(bench: Bench, beats: int) -> None:
    """A channel of each kind, with up to twice these `beats`, over a few slots. All are empty before and after."""
    rng = bench.rng
    used = rng.choice(bench.formats.core.slots, 3).tolist()
    kinds = list(KINDS)
    left: dict[int, int] = {}  # the vectors that each full slot has still to get
    bench.hold_up_fifos()
    while kinds or left:
        slot = int(rng.choice(used))
        if slot in left:
            left[slot] -= 1
            await bench.write_vector(slot, release=not left[slot])
            left = {each: count for each, count in left.items() if count}
        elif kinds:
            await bench.write_channel(slot, kinds.pop())
            left[slot] = int(rng.integers(1, 2 * beats))
    await bench.check()


@cocotb.test()
async def through_fifos(dut: HierarchyObject) -> None:
    """Full rate and back-pressure, a reset with full slots, and then FIFOs that stall at random."""
    job = Job()
    bench = Bench(dut, job)
    slots.require(job, _ORDERS)
    with job.reporting():
        await slots.wake(bench)
        await slots.full_rate(bench)
        await slots.fill_core(bench)
        bench.stall(0, 0.2)
        bench.feed(np.arange(job.formats.core.slots).tolist(), release=True)
        await _traffic(bench, 2)
        await slots.count_singular(bench)

        # A reset leaves full slots, a vector and a channel behind, and must forget them all.
        for slot in (0, 1):
            bench.load(slot, packets=1)
        bench.feed([1, 0])
        bench.load(1)
        await bench.until_stored()
        await bench.reset()
        job.cover("events", "reset in mid-stream")
        await ClockCycles(dut.aclk, job.formats.core.slots)
        await _waiting(bench)
        await slots.until_covered(bench, partial(_traffic, bench))
