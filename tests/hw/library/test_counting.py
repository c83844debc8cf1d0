import numpy as np
import pytest
from amaranth.hdl import Module, Signal
from amaranth.sim import Simulator

from thzdet_hw.library.counting import count, ones


def simulate(m, bench):
    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("stops", [False, True])
@pytest.mark.parametrize(
    ("bits", "step_bits", "piece"), [(8, 1, 2), (11, 3, 3), (12, 7, 1), (32, 1, 10), (32, 7, 10)]
)
def test_a_counter_is_exact_in_every_cycle_through_its_limit(bits, step_bits, piece, stops):
    top, most = (1 << bits) - 1, (1 << step_bits) - 1
    m, total = Module(), Signal(bits, init=max(top - 300 * most >> 8 << 8, 0))
    more, clear = Signal(step_bits), Signal()
    count(m, total, more, clear if stops else None, piece=piece)
    rng = np.random.default_rng(bits)
    steps = np.where(rng.random(3000) < 0.6, most, rng.integers(most + 1, size=3000)).tolist()
    passed = []

    async def bench(ctx):
        wanted = total.init
        for cycle, step in enumerate(steps):
            ctx.set(more, step)
            ctx.set(clear, cleared := stops and cycle % 1000 == 999)
            await ctx.tick()
            passed.append(wanted + step > top)
            wanted = 0 if cleared else min(wanted + step, top) if stops else wanted + step & top
            assert ctx.get(total) == wanted

    simulate(m, bench)
    assert any(passed)


@pytest.mark.parametrize(("lanes", "cycles"), [(1, 1), (16, 1), (17, 2), (128, 2)])
def test_every_lane_is_counted(lanes, cycles):
    m, bits = Module(), Signal(lanes)
    total, rng = ones(m, "total", bits), np.random.default_rng(lanes)
    words = [(1 << lanes) - 1, *(int.from_bytes(rng.bytes(16)) >> 128 - lanes for _ in range(30))]
    found = []

    async def bench(ctx):
        for word in words + [0] * (cycles - 1):
            ctx.set(bits, word)
            await ctx.tick()
            found.append(ctx.get(total))

    simulate(m, bench)
    assert found[cycles - 1 :] == [word.bit_count() for word in words]
