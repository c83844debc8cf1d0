"""Drives the core with cocotbext-axi, and watches its pins."""

import itertools
import logging
from collections.abc import Coroutine, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles, RisingEdge, SimTimeoutError, with_timeout
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

from thzdet_golden.common.fixed_model import SATURATIONS
from thzdet_golden.spec.words import LLR_SCALE_BITS
from thzdet_hw.shell.axi import DECERR, SLVERR
from thzdet_hw.shell.regmap import UNIT_SCALE, address_bits, register_map
from thzdet_hw.shell.timing import Timing

from .job import Job, Mismatch, expect, read

PERIOD_NS = 10
_SCALES = {
    "as after a reset": range(UNIT_SCALE, UNIT_SCALE + 1),
    "smaller, and inverted": range(1 - UNIT_SCALE, -2),
    "larger": range(UNIT_SCALE + 1, 1 << LLR_SCALE_BITS),
}

_HANDSHAKES = (
    *(f"s_axil_{name}" for name in ("awready", "wready", "bvalid", "arready", "rvalid")),
    "s_axis_tready",
    "m_axis_tvalid",
)
"""The READY and VALID signals that every core drives."""

T = TypeVar("T")


class Beat(NamedTuple):
    """TDATA, TLAST and TUSER of one transfer."""

    data: bytes
    last: bool
    user: int


class Harness:
    """What the benches of all cores share. It notes the cycle of each handshake, and checks AXI's rules."""

    def __init__(self, dut: HierarchyObject, job: Job) -> None:
        self.dut = dut
        self.job = job
        self.rng = job.rng
        self.timing = Timing(job.formats)
        self.registers = register_map(job.formats)
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        dut.aresetn.value = 0
        Clock(dut.aclk, PERIOD_NS, "ns").start(start_high=False)
        wiring = dut.aclk, dut.aresetn, False
        self.source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), *wiring)
        self.sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), *wiring)
        self.lite = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), *wiring)
        self.streams: list[AxiStreamSource | AxiStreamSink] = [self.source, self.sink]
        self.patience = 20 * self.timing.latency + 200
        self.handshakes = [*_HANDSHAKES, *["s_axis_h_tready"] * (job.formats.core.slots > 0)]
        self.cycle = 0
        self.violation: Mismatch | None = None
        job.require("LLR scales", _SCALES if job.formats.core.llr_scaling else ())
        self.forget()
        cocotb.start_soon(self._watch())

    def forget(self) -> None:
        """Start the records of traffic again, as the core does at a reset."""
        self.sent: list[Beat] = []
        self.received: list[Beat] = []
        self.accepted_at: list[int] = []
        self.offered_at: list[int] = []
        self.stalled_at: set[int] = set()  # cycles in which the output was held back
        self.responded_at = 0  # the first cycle of the latest write response
        self.llr_scale = UNIT_SCALE  # with its sign
        self.checked = 0  # beats
        self.saturations = np.zeros(len(SATURATIONS), int)

    def observe(self) -> None:
        """Called at each edge, for a bench that has more to watch."""

    async def _watch(self) -> None:
        dut = self.dut
        held = None
        responding = False
        try:
            while True:
                await RisingEdge(dut.aclk)
                self.cycle += 1
                if not read(dut.aresetn):
                    for name in self.handshakes:
                        expect(f"cycle {self.cycle}: {name} during reset", read(getattr(dut, name)), 0)
                    held = None
                    responding = False
                    continue
                if read(dut.s_axis_tready) and read(dut.s_axis_tvalid):
                    self.accepted_at.append(self.cycle)
                self.observe()
                offer = None
                if read(dut.m_axis_tvalid):
                    offer = read(dut.m_axis_tdata), read(dut.m_axis_tlast), read(dut.m_axis_tuser)
                if held is not None:
                    expect(f"cycle {self.cycle}: the stalled output (TDATA, TLAST, TUSER)", offer, held)
                elif offer:
                    self.offered_at.append(self.cycle)
                held = None if read(dut.m_axis_tready) else offer
                if held:
                    self.stalled_at.add(self.cycle)
                if read(dut.s_axil_bvalid) and not responding:
                    self.responded_at = self.cycle
                responding = bool(read(dut.s_axil_bvalid) and not read(dut.s_axil_bready))
        except Mismatch as error:
            self.violation = error

    async def patiently(self, what: str, waiting: Coroutine[object, None, T], cycles: int) -> T:
        """Await something for these `cycles` and a margin. If `what` has not come by then, the core has hung."""
        try:
            result = await with_timeout(waiting, (cycles + self.patience) * PERIOD_NS, "ns")
        except SimTimeoutError:
            raise self.violation or Mismatch(f"the core hung: no {what} came") from None
        if self.violation:
            raise self.violation
        return result

    async def reset(self) -> None:
        """One cycle of reset, which must be enough."""
        await RisingEdge(self.dut.aclk)
        self.dut.aresetn.value = 0
        await RisingEdge(self.dut.aclk)
        for stream in self.streams:
            stream.clear()
        self.forget()
        self.dut.aresetn.value = 1
        await ClockCycles(self.dut.aclk, 2)

    def stall(self, source: float, sink: float, lite: float = 0.0) -> None:
        """Stall each side for about this share of the time, in runs."""

        def pauses(share: float, run: int) -> Iterator[bool]:
            while True:
                yield from itertools.repeat(
                    bool(self.rng.random() < share), int(self.rng.integers(1, run + 1))
                )

        write = self.lite.write_if
        reads = self.lite.read_if
        channels = [write.aw_channel, write.w_channel, write.b_channel, reads.ar_channel, reads.r_channel]
        run = 4 * self.timing.interval
        for port, share, longest in [
            *((each, sink if each is self.sink else source, run) for each in self.streams),
            *((each, lite, 3) for each in channels),
        ]:
            port.set_pause_generator(pauses(share, longest) if 0 < share < 1 else None)
            port.pause = share == 1

    async def write(
        self, address: int, words: Iterable[int], wanted: int = 0, *, size: int | None = None
    ) -> None:
        """Write 32-bit words, or only their first `size` bytes. The AXI response must be the `wanted` one."""
        data = np.asarray(words).astype("<u4").tobytes()[:size]
        response = await self.patiently("write response", self.lite.write(address, data), 8 * len(data))
        expect(f"the response to a write at {address:#x}", int(response.resp), wanted)

    async def read(self, address: int, count: int = 1, wanted: int = 0) -> list[int]:
        """Read `count` 32-bit words. The AXI response must be the `wanted` one."""
        response = await self.patiently("read response", self.lite.read(address, 4 * count), 32 * count)
        expect(f"the response to a read at {address:#x}", int(response.resp), wanted)
        return np.frombuffer(response.data, "<u4").tolist()

    async def set(self, name: str, value: int, wanted: int = 0) -> None:
        """As `write`, for one register by its name."""
        await self.write(self.registers[name].address, [value], wanted)

    async def get(self, name: str) -> int:
        """As `read`, for one register by its name."""
        return (await self.read(self.registers[name].address))[0]

    async def check_counters(self) -> None:
        """Those that every core has, against the beats that were sent and the model's saturations."""
        expect("BEATS", await self.get("beats"), len(self.sent))
        for name in self.job.formats.saturations:
            count = self.saturations[SATURATIONS.index(name)]
            expect(f"SATURATED_{name.upper()}", await self.get(f"saturated_{name}"), count)

    def check_pace(self, beats: slice) -> None:
        """These beats must have gone in at the core's interval, and come out at its latency."""
        accepted, offered = np.array(self.accepted_at[beats]), np.array(self.offered_at[beats])
        expect("the cycles between beats", set(np.diff(accepted).tolist()), {self.timing.interval})
        expect("the latency", set((offered - accepted).tolist()), {self.timing.latency})
        self.job.latency = self.timing.latency

    async def rescale(self) -> None:
        """With `llr_scaling`, set the next of the `_SCALES`. No beat may be in the core."""
        if not self.job.formats.core.llr_scaling:
            return
        names = list(_SCALES)
        expect("LLR_SCALE", await self.get("llr_scale"), abs(self.llr_scale))
        expect("LLR_SIGN", await self.get("llr_sign"), int(self.llr_scale < 0))
        used = [name for name, scales in _SCALES.items() if self.llr_scale in scales]
        self.job.cover("LLR scales", *used)
        self.llr_scale = int(self.rng.choice(_SCALES[names[(names.index(used[0]) + 1) % len(names)]]))
        await self.set("llr_scale", abs(self.llr_scale))
        await self.set("llr_sign", int(self.llr_scale < 0))
        await self.set("llr_scale", 1 << LLR_SCALE_BITS, SLVERR)
        await self.set("llr_sign", 2, SLVERR)

    async def probe_registers(self) -> None:
        """Those that cannot be written, and addresses that have none."""
        registers = self.registers
        formats = self.job.formats
        for name, register in registers.items():
            if register.access == "r":
                await self.set(name, 0x5A5A5A5A, SLVERR)
                expect(name.upper(), await self.get(name), register.constant or 0)
        mapped = {address for register in registers.values() for address in register.addresses}
        gaps = [address for address in range(0, 1 << address_bits(formats), 4) if address not in mapped]
        edges = [address for address in gaps if {address - 4, address + 4} & mapped]
        for address in [*edges, *self.rng.choice(gaps, 8).tolist(), gaps[-1]]:
            await self.write(address, [0xFFFFFFFF], DECERR)
            expect(f"the unmapped word at {address:#x}", await self.read(address, wanted=DECERR), [0])
            self.job.cover("events", "unmapped address")

    def send(self, beats: np.ndarray, slots: Sequence[int] | None = None) -> None:
        """Queue TDATA bytes, in packets of random length with random TUSER. `slots` has each beat's TDEST."""
        start = 0
        while start < len(beats):
            stop = start + int(self.rng.integers(1, 9))
            self.send_packet(beats[start:stop], None if slots is None else slots[start:stop])
            start = stop

    def send_packet(self, beats: np.ndarray, slots: Sequence[int] | np.ndarray | None = None) -> None:
        """The same as one packet."""
        users = [int(self.rng.integers(1 << self.job.formats.core.user_bits, dtype=np.uint64)) for _ in beats]
        frame = AxiStreamFrame(
            beats.tobytes(), tuser=np.repeat(np.array(users, object), beats.shape[1]).tolist()
        )
        if slots is not None:
            frame.tdest = np.repeat(slots, beats.shape[1]).tolist()
        self.source.send_nowait(frame)
        self.sent += [Beat(row.tobytes(), k == len(beats) - 1, users[k]) for k, row in enumerate(beats)]

    async def until_accepted(self, count: int) -> None:
        """Wait until the core has taken `count` input beats since its reset."""

        async def waiting() -> None:
            while len(self.accepted_at) < count:
                await RisingEdge(self.dut.aclk)

        await self.patiently(
            "TREADY", waiting(), 40 * self.timing.interval * max(count - len(self.accepted_at), 1)
        )

    async def drain(self) -> None:
        """Collect every beat that was sent, and check that no other follows."""
        size = self.job.formats.output.size // 8
        while len(self.received) < len(self.sent):
            frame = await self.patiently(
                f"output beat {len(self.received)}", self.sink.recv(compact=False), 800 * self.timing.interval
            )
            data = bytes(frame.tdata)
            self.received += [
                Beat(data[k : k + size], k + size == len(data), frame.tuser[k])
                for k in range(0, len(data), size)
            ]
        await ClockCycles(self.dut.aclk, self.timing.latency + 4)
        expect("the number of output beats", len(self.offered_at), len(self.sent))
