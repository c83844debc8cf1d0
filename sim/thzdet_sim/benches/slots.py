"""The bench of a whole core with slots: the traffic that it is given, and what that must cover."""

import itertools
from collections.abc import Awaitable, Callable
from functools import partial

import cocotb
import numpy as np
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles

from thzdet_golden.common.turning import QUADRANT_BITS
from thzdet_golden.spec.options import CHANNELS_A_PERIOD
from thzdet_hw.formats import Mark
from thzdet_hw.shell.host import slot_model
from thzdet_hw.shell.regmap import Flag, SlotStatus

from .channels import KINDS, OVERDRIVEN
from .job import Job, Mismatch, expect
from .slot_harness import INTERFERENCE, ORDERS, Bench

_EVENTS = [
    "full rate",
    "full back-pressure",
    "reset in mid-stream",
    "unmapped address",
    "a packet that is too long",
    "a singular flag",
]


async def full_rate(bench: Bench) -> None:
    """Channels go to every slot at their own rate. Meanwhile beats name any that are ready, with no bubble."""
    core = bench.formats.core
    timing = bench.timing
    rng = bench.rng
    bench.stall(0, 0)
    order = rng.permutation(core.slots).tolist()
    ready = min(core.slots // 2, 8)
    for slot in order[:ready]:
        bench.load(slot)
    await bench.check()
    start = len(bench.sent)
    first = len(bench.channels)
    for k, slot in enumerate(order[ready:]):
        if core.whitening and k % CHANNELS_A_PERIOD == 1:
            bench.interfere(
                "residuals", int(rng.integers(1 << bench.formats.words.y_bits)), timing.free_beats
            )
        # An arbitrary channel may have a beat too many, for which a packet of interference leaves no time.
        beside_packet = core.whitening and k % CHANNELS_A_PERIOD <= 1
        bench.load(slot, "ordinary" if beside_packet else KINDS[k % len(KINDS)])
    bench.feed(
        rng.choice(order[:ready], 2 * timing.depth + 4 * core.channel_cycles // timing.interval).tolist()
    )
    await bench.until_stored()
    expect("STATUS with a channel on its way", await bench.get("status"), SlotStatus.BUSY)
    await bench.check()
    bench.feed(order)
    await bench.check()
    for span in (slice(start, -core.slots), slice(-core.slots, None)):
        bench.check_pace(span)
    late = np.array(bench.stored_at[first + 1 :]) - core.channel_cycles * np.arange(
        len(bench.stored_at) - first - 1
    )
    leeway = (
        core.channel_cycles - 1 if core.whitening else bench.formats.tx
    )  # a packet holds up the next channel
    if len(late) and core.channel_cycles > bench.formats.tx + 1 and np.ptp(late) > leeway:
        raise Mismatch(f"channels were not taken every {core.channel_cycles} cycles")
    bench.job.cover("events", "full rate")


async def _orders(bench: Bench) -> None:
    """A channel and then its beats, with no cycle counted; and rewrites close behind and before them."""
    bench.stall(0, 0)
    for count in (1, 2):
        for _ in range(count):
            bench.load(0)
        await bench.until_stored()
        bench.feed([0])
        await bench.until_accepted(len(bench.sent))
        bench.load(0)
        bench.feed([1, 0, 0])
        await bench.check()
    while (
        "a channel and a vector in one cycle" not in bench.job.hit["order"]
        and len(bench.channels) < 2 * bench.formats.core.slots + 200
    ):
        bench.feed([1] * (2 * bench.formats.tx + 4))
        await ClockCycles(bench.dut.aclk, int(bench.rng.integers(1, 2 * bench.timing.interval + 1)))
        bench.load(1)
        await bench.check()


async def _packet_behind_channel(bench: Bench) -> None:
    """A short packet of interference ends while the channel before it still waits for its turn."""
    bench.stall(0, 0)
    for _ in range(3):
        bench.load(0)
        bench.load(0)
        bench.interfere("full scale", 0, beats=1)
        bench.load(1)
        await bench.until_stored()
        bench.feed([0, 1])
        await bench.check()


async def _outer_points(bench: Bench) -> None:
    """In each mode, samples that tempt a layer of a lower order to take a point that it lacks."""
    for detector in bench.formats.core.detectors:
        bench.load(0, OVERDRIVEN, detector=detector)
        await bench.until_stored()
        bench.feed([0] * 4)
        await bench.check()


def some_packets(bench: Bench) -> int:
    """How many packets of interference to send before a channel: none as often as any."""
    return int(bench.rng.choice([0, 0, 0, 1, 1, 2])) if bench.formats.core.whitening else 0


async def _traffic(bench: Bench, count: int, beats: int) -> None:
    """Both streams at random, over a few slots."""
    rng = bench.rng
    slots = bench.rng.choice(bench.formats.core.slots, 3).tolist()
    bench.stall(*rng.choice([0, 0.2, 0.5], 2))
    for k in range(count):
        slot = int(rng.choice(slots))
        bench.load(slot, KINDS[k % len(KINDS)], 16, packets=some_packets(bench))
        await bench.until_stored()
        bench.feed([slot, *rng.choice([slot, slot, *slots], beats - 1).tolist()])
        await bench.until_accepted(len(bench.sent) - int(rng.integers(beats)))
    await bench.check()


def require(job: Job, orders: list[str]) -> None:
    """What any core with slots must meet, with these `orders` of channels and vectors."""
    formats = job.formats
    for group, bins in {
        "slots": range(formats.core.slots),
        "channels": (*KINDS, OVERDRIVEN),
        "modes": formats.core.detectors,
        "ranks": range(1, formats.tx + 1),
        "orders": itertools.product(range(formats.tx), range(formats.qam.axis_bits)),
        "order": orders,
        "marks": ["none", *(mark.name for mark in Mark)] * formats.core.reports,
        "events": _EVENTS,
        "interference": INTERFERENCE * formats.core.whitening,
        "quadrants": itertools.product(range(formats.tx * formats.core.phases), range(1 << QUADRANT_BITS)),
    }.items():
        job.require(group, bins)


async def wake(bench: Bench) -> None:
    """A reset, another once every port is ready, and the registers."""
    await bench.reset()
    await ClockCycles(bench.dut.aclk, bench.formats.core.slots)
    await bench.reset()
    bench.stall(0.2, 0.2, lite=0.3)
    await ClockCycles(bench.dut.aclk, bench.formats.core.slots)
    await bench.probe_registers()


async def fill_core(bench: Bench) -> None:
    """Stop the output, and offer slots 0 and 1 more beats than the core can hold."""
    timing = bench.timing
    before = len(bench.sent)
    bench.stall(0, 1)
    bench.feed([0, 1] * timing.capacity)
    await ClockCycles(bench.dut.aclk, 2 * timing.capacity * timing.interval + timing.latency)
    expect("the beats in a full core", len(bench.accepted_at) - before, timing.capacity)
    bench.job.cover("events", "full back-pressure")


async def count_singular(bench: Bench) -> None:
    """The register of that name, against the flags that the model gives the channels."""
    flags = (
        slot_model(bench.formats, each.detector, each.given, each.samples)[0][0, -1]
        for _, each in bench.channels
    )
    expect("SINGULAR", await bench.get("singular"), sum(each == Flag.SINGULAR for each in flags))


async def until_covered(bench: Bench, traffic: Callable[[int], Awaitable[None]]) -> None:
    """Rounds of `traffic`, which is told the beats for each kind of channel, until the job is done."""
    job = bench.job
    for _ in range(20):
        beats = -(-(job.wanted - job.vectors) // (bench.formats.core.lanes * len(KINDS)))
        if beats <= 0 and not job.holes():
            break
        await traffic(min(max(beats, 2), 200))


@cocotb.test()
async def through_axi(dut: HierarchyObject) -> None:
    """Full rate, each order of channels and vectors, back-pressure and a reset; then random traffic."""
    job = Job()
    formats = job.formats
    bench = Bench(dut, job)
    require(job, ORDERS)
    with job.reporting():
        await wake(bench)
        bench.feed([0, formats.core.slots - 1])
        await full_rate(bench)
        await _orders(bench)
        if formats.core.whitening:
            await _packet_behind_channel(bench)

        await fill_core(bench)
        bench.load(0, "zero")
        await ClockCycles(dut.aclk, bench.wait + formats.tx)
        await _traffic(bench, len(KINDS), 4)
        await count_singular(bench)

        bench.load(1, packets=1)
        bench.load(0, packets=1)
        bench.feed([0, 1, 1, 0])
        await bench.until_stored(len(bench.channels) - 1)
        await bench.reset()
        job.cover("events", "reset in mid-stream")
        bench.feed([0, 1])
        await bench.check()
        await _outer_points(bench)
        await until_covered(bench, partial(_traffic, bench, len(KINDS)))
