import operator

import pytest
from amaranth.hdl import Signal
from amaranth.sim import Simulator

from thzdet_hw.stages import Stages


@pytest.mark.parametrize(("interval", "registers"), [(1, 7), (3, 3), (8, 1)])
def test_operands_meet_and_long_intervals_need_fewer_registers(interval, registers):
    start, a, b, out = Signal(), Signal(8), Signal(8), Signal(9)
    p = Stages(start, interval)
    early, late = p.given("a", a, lasts=1), p.given("b", b, 7, 1)
    p.output(out, p.step("sum", operator.add, early, late), 12)
    seen = []

    async def bench(ctx):
        for cycle in range(60):
            ctx.set(start, cycle % interval == 0)
            ctx.set(a, cycle)
            ctx.set(b, 3 * cycle)
            seen.append(ctx.get(out))
            await ctx.tick()

    simulator = Simulator(p.m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen[12::interval] == [cycle + 3 * (cycle + 7) for cycle in range(0, 48, interval)]

    def copies(x):
        return sum(1 + copies(each) for each in x.copies.values())

    assert copies(early) == registers
    with pytest.raises(ValueError, match="b comes at stage 7"):
        p.at(late, 6)
