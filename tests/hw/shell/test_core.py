"""The core from outside: released presets keep their ports and registers, and a reset completes no transfer."""

import hashlib
import json

import pytest
from amaranth.hdl import ClockDomain, Module, Value
from amaranth.sim import Simulator

from support import ROOT
from thzdet_golden import Design
from thzdet_hw.export.header import header
from thzdet_hw.families import formats_of
from thzdet_hw.shell.axi import OKAY
from thzdet_hw.shell.core import Core
from thzdet_hw.shell.regmap import register_map
from thzdet_hw.shell.timing import Timing

RELEASED = json.loads((ROOT / "tests/data/interfaces-9ea3023.json").read_text())
SLOTS = {"detectors": "mmse", "slots": 2, "channel_cycles": 4}
CORES = {"banks": {"detectors": "pnc"}, "slots": SLOTS, "paired": SLOTS | {"paired": True}}


def interface(design):
    """A digest of each port's width and direction, and of the C header's definitions but for the latency."""
    formats = formats_of(design, "fpga")
    ports = {
        name: [len(Value.cast(wire)), is_input] for name, (wire, is_input) in Core(formats).ports().items()
    }
    lines = header(formats, "thzdet").splitlines()
    definitions = [line for line in lines if line.startswith("#define") and "LATENCY" not in line]
    return hashlib.sha256(json.dumps([sorted(ports.items()), definitions]).encode()).hexdigest()[:16]


@pytest.mark.parametrize(
    "preset", [pytest.param(name, marks=[pytest.mark.slow] * name.startswith("16x16")) for name in RELEASED]
)
def test_a_released_preset_keeps_its_ports_and_registers(preset):
    assert interface(Design.load(preset)) == RELEASED[preset]


def offers_of(core):
    """By name, the VALID and the READY of each way into the core."""
    lite = core.s_axil
    offers = {
        name: (getattr(lite, f"{name}valid"), getattr(lite, f"{name}ready")) for name in ("aw", "w", "ar")
    }
    offers["vector"] = core.s_axis.tvalid, core.s_axis.tready
    if core.formats.core.slots:
        offers["channel"] = core.s_axis_h.tvalid, core.s_axis_h.tready
    return offers


@pytest.mark.parametrize("name", CORES)
def test_what_is_offered_during_a_reset_is_answered_after_it(name):
    formats = formats_of(Design.from_tables({"link": {"size": "1x1", "qam": 4}, "core": CORES[name]}))
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core = Core(formats)
    lite = core.s_axil
    answers = [lite.bvalid, lite.rvalid, core.m_axis.tvalid]
    timing = Timing(formats)
    settled = 20 + timing.latency + (timing.decomposition if formats.core.slots else 0)
    registers = register_map(formats)
    constant = next(each for each in registers.values() if each.constant)

    async def offer_across(ctx, reset_cycles):
        waiting = offers_of(core)
        for valid, _ in waiting.values():
            ctx.set(valid, 1)
        for cycle in range(reset_cycles + settled):
            in_reset = cycle < reset_cycles
            ctx.set(domain.rst, in_reset)
            taken = [port for port, (_, ready) in waiting.items() if ctx.get(ready)]
            if in_reset:
                assert not taken and not any(ctx.get(each) for each in answers)
            await ctx.tick()
            for port in taken:
                ctx.set(waiting.pop(port)[0], 0)
        assert not waiting and all(ctx.get(each) for each in answers)
        assert (ctx.get(lite.bresp), ctx.get(lite.rdata)) == (OKAY, constant.constant)

    async def bench(ctx):
        ctx.set(lite.awaddr, registers["saturated_y"].address)
        ctx.set(lite.wstrb, 0b1111)
        ctx.set(lite.araddr, constant.address)
        if formats.core.slots:
            ctx.set(core.s_axis_h.tlast, 1)
        await offer_across(ctx, 4)
        await offer_across(ctx, 1)  # with the first answers still waiting to leave

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
