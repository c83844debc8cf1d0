"""The datasheet's rates for three ways of sending channels, against the handshakes of a simulated core."""

import pytest
from amaranth.hdl import Module
from amaranth.sim import Simulator

from thzdet_golden import Design
from thzdet_hw.families import formats_of
from thzdet_hw.shell.slots import Intake, Order
from thzdet_hw.shell.timing import Timing

SYMBOLS, TONES, FRAMES = 14, 32, 4


def share_of_full_rate(formats, schedule):
    """Each sender offers its next item as soon as the rule of order allows. The first frame is not counted."""
    core, timing, m = formats.core, Timing(formats), Module()
    m.submodules.intake = intake = Intake(formats)
    m.submodules.order = order = Order(core.slots, core.channel_cycles, timing.decomposition, timing.interval)
    m.d.comb += [intake.open.eq(1), intake.channels.ready.eq(order.tick)]
    m.d.comb += [order.waiting.eq(intake.channels.valid), order.waiting_slot.eq(intake.channels.payload.slot)]

    tones, sets = (1, 1) if schedule == "in turn" else (TONES, 1 + (schedule == "two sets"))
    vectors = [
        frame * tones + tone for frame in range(FRAMES + 1) for _ in range(SYMBOLS) for tone in range(tones)
    ]
    last_use = {channel: k for k, channel in enumerate(vectors)}
    accepted_at = []

    async def bench(ctx):
        beats = cycle = 0
        while len(accepted_at) < len(vectors):
            channel, wanted = beats // formats.tx, vectors[len(accepted_at)]
            free = last_use.get(channel - sets * tones, -1) < len(accepted_at)
            ctx.set(intake.columns.tvalid, free)
            ctx.set(intake.columns.tlast, beats % formats.tx == formats.tx - 1)
            ctx.set(intake.columns.tdest, channel % (sets * tones))
            ctx.set(order.slot, wanted % (sets * tones))
            ctx.set(order.accept, accept := wanted < channel and ctx.get(order.open))
            accepted_at.extend([cycle] * accept)
            beats += free and ctx.get(intake.columns.tready)
            cycle += 1
            await ctx.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    counted = FRAMES * SYMBOLS * tones
    return counted * timing.interval / (accepted_at[-1] - accepted_at[-1 - counted])


@pytest.mark.parametrize(("cycles", "folds"), [(14, 1), (6, 1), (40, 2)])
def test_the_stated_rates_are_the_hardwares(cycles, folds):
    core = {"detectors": "tree2", "slots": 2 * TONES, "channel_cycles": cycles, "candidate_folds": folds}
    formats = formats_of(Design.from_tables({"link": {"size": "2x2"}, "core": core}))
    timing = Timing(formats)
    stated = {
        "two sets": timing.sustained_in_frames(SYMBOLS, TONES, 2),
        "one set": timing.sustained_in_frames(SYMBOLS, TONES, 1),
        "in turn": timing.sustained_in_turn(SYMBOLS),
    }
    measured = {schedule: share_of_full_rate(formats, schedule) for schedule in stated}
    assert measured == pytest.approx(stated, rel=0.05)
