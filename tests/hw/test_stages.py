import itertools
import operator

import pytest
from amaranth.hdl import Cat, Module, Signal, signed
from amaranth.sim import Simulator
from thzdet_hw.library.stages import Stages

from thzdet_hw.common.decomposer.arithmetic import booth
from thzdet_hw.library import stages


@pytest.mark.parametrize(("interval", "flip_flops"), [(1, 56), (2, 32), (3, 27), (4, 16), (8, 8)])
def test_operands_meet_and_long_intervals_need_fewer_registers(interval, flip_flops):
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

    assert (len(early.belt) > 0) == (interval in (2, 3))
    assert (sum(map(len, early.belt)) or 8 * copies(early)) == flip_flops
    with pytest.raises(ValueError, match="b comes at stage 7"):
        p.at(late, 6)


@pytest.mark.parametrize(
    "shapes", [(signed(4), signed(4)), (signed(3), 4), (5, signed(2)), (3, 3), (1, signed(5))]
)
def test_booth_multiplies_every_pair(shapes):
    a, b = (Signal(shape) for shape in shapes)

    async def bench(ctx):
        for x, y in itertools.product(range(1 << len(a)), range(1 << len(b))):
            ctx.set(Cat(a, b), x | y << len(a))
            assert ctx.get(booth(a, b)) == ctx.get(a) * ctx.get(b)

    simulator = Simulator(Module())
    simulator.add_testbench(bench)
    simulator.run()


def test_a_delay_of_more_bits_than_one_signal_holds(monkeypatch):
    monkeypatch.setattr(stages, "WIDEST", 10)
    start, a, out = Signal(), Signal(12), Signal(12)
    p = Stages(start, 3)
    early = p.given("a", a, lasts=1)
    p.output(out, early, 30)
    seen = []

    async def bench(ctx):
        for cycle in range(60):
            ctx.set(start, cycle % 3 == 0)
            ctx.set(a, 67 * cycle)
            seen.append(ctx.get(out))
            await ctx.tick()

    simulator = Simulator(p.m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen[30::3] == [67 * cycle for cycle in range(0, 30, 3)] and max(map(len, early.belt[1:])) <= 10
