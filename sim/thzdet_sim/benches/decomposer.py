"""The bench of the decomposer: every word of every table against the readable model."""

from collections import deque

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles, FallingEdge

from thzdet_golden.common.chip.estimates import WEIGHTED_FRAC
from thzdet_golden.common.chip.inversion import pivot_step
from thzdet_golden.common.chip.whitening import whitened
from thzdet_hw.library.bits import pack, unpack
from thzdet_hw.shell.decomposer import decomposer, slot_tables
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.shell.host import mode_of, slot_values

from . import interference
from .channels import KINDS, Channel, channel
from .job import Job, Mismatch, read


def _word(formats: CoreFormats, sent: Channel) -> int:
    given = whitened(formats.words, sent.given, pivot_step)
    layout = formats.whitened
    columns, frac = given.matched
    tables = {
        "columns": (given.H.swapaxes(1, 2), formats.words.y_bits),
        "weighted": (columns.swapaxes(1, 2) << WEIGHTED_FRAC - frac, formats.weighted.part.width),
        "skip": (given.skip, formats.skip.width),
    }
    fields = {
        name: int.from_bytes(pack(*each).tobytes(), "little")
        for name, each in tables.items()
        if layout[name].width
    }
    fields |= {
        "layers": int(given.layers[0]),
        "noise": int(given.noise[0]),
        "mode": mode_of(formats, sent.detector),
    }
    return sum(value << layout[name].offset for name, value in fields.items())


def _drawn(job: Job, index: int) -> Channel:
    """Of each kind in turn. With `whitening`, most come with interference."""
    sent = channel(job.formats, job.rng, KINDS[index % len(KINDS)], 1)
    if not job.formats.core.whitening or job.rng.random() < 0.2:
        return sent
    kind = str(job.rng.choice(interference.KINDS))
    packet = interference.packet(job.formats, job.rng, kind, int(sent.given.noise[0]))
    return sent._replace(given=packet.upon(sent.given))


def _check(dut: HierarchyObject, formats: CoreFormats, index: int, sent: Channel) -> None:
    wanted = slot_values(formats, sent.detector, sent.given)
    for table in slot_tables(formats):
        octets = read(dut[table.name]).to_bytes(-(-table.bits * table.count // 8), "little")
        got = unpack(np.frombuffer(octets, np.uint8)[None], table.bits, table.count, signed=table.signed)[0]
        for k in np.flatnonzero(got != wanted[table.name].ravel()):
            raise Mismatch(
                f"channel {index} ({sent.kind}): {table.name}[{k}] is {got[k]}, "
                f"and the model has {wanted[table.name].flat[k]}"
            )


@cocotb.test()
async def against_the_model(dut: HierarchyObject) -> None:
    """Channels of each kind in turn, at the decomposer's full rate."""
    job = Job()
    formats = job.formats
    cycles = job.formats.core.channel_cycles
    job.latency = decomposer(formats).latency
    count = max(job.wanted // cycles, 3 * len(KINDS))
    job.require("stimulus", KINDS)
    with job.reporting():
        dut.rst.value, dut.valid.value, dut.channel.value = 1, 0, 0
        Clock(dut.clk, 10, "ns").start()
        await ClockCycles(dut.clk, 2, FallingEdge)
        dut.rst.value = 0
        due = deque[Channel]()
        whole = (1 << formats.whitened.size) - 1
        for cycle in range(count * cycles + job.latency):
            index, phase = divmod(cycle, cycles)
            if phase == 0:
                due.append(_drawn(job, index))
            if phase < 2:  # a channel holds for one cycle alone
                dut.valid.value = int(phase == 0)
                dut.channel.value = _word(formats, due[-1]) ^ whole * phase
            if cycle >= job.latency and (cycle - job.latency) % cycles == 0:
                job.cover("stimulus", due[0].kind)
                _check(dut, formats, job.vectors, due.popleft())
                job.vectors += 1
            await FallingEdge(dut.clk)
