"""Delays and latency. Inputs are wrong outside the cycles that a block asks for."""

import itertools
import re

import pytest
from amaranth.back import rtlil

from support.blocks import multiply_add, numbers
from support.pipelines import block_of, results, run
from thzdet_hw.library import (
    adder_tree,
    array,
    count_phases,
    pipeline,
    register,
    timeline,
    wire,
)
from thzdet_hw.library.sharing import share

GAPS = (0, 0, 1, 5)


def flip_flops(block, name):
    """The bits of the registers whose names start so."""
    lines = rtlil.convert(block, emit_src=False).splitlines()
    widths = {
        line.split()[-1]: int(line.split()[2]) for line in lines if line.split()[:2] == ["wire", "width"]
    }
    outputs = [line.split()[2] for line in lines if line.split()[:2] == ["connect", "\\Q"]]
    return sum(widths[each] for each in outputs if each.startswith(f"\\{name}"))


def late_sum(interval, wait=7):
    @pipeline
    def subject(io):
        io.every(interval)
        a = io.input("a", 8, lasts=1)
        b = io.input("b", 8, stage=wait, lasts=1)
        io.output("result", register(a + b, name="total"))

    return subject()


@pytest.mark.parametrize(("interval", "bits"), [(1, 56), (2, 32), (3, 27), (4, 16), (8, 8)])
def test_operands_meet_and_long_intervals_need_fewer_registers(interval, bits):
    a, b = numbers(20), numbers(21)[1:]
    assert results(late_sum(interval), GAPS, a=a, b=b) == [x + y for x, y in zip(a, b, strict=True)]
    assert late_sum(interval).latency == 8 and flip_flops(late_sum(interval), "a_") == bits
    assert (flip_flops(late_sum(interval), "a_belt") > 0) == (interval in (2, 3))


@pytest.mark.parametrize(("interval", "bits"), list(itertools.product([1, 2, 5], [1, 7, 10])))
def test_every_delay_and_every_hold(interval, bits):
    """All share one source, in an order that makes later requests start from earlier ones' copies."""
    wanted = list(itertools.product([9, 1, 23, 2, 14, 15, 4, 31], {1, interval // 2 + 1, interval}))

    @pipeline
    def subject(io):
        io.every(interval)
        x = io.input("x", bits, lasts=1)
        for stage, lasts in wanted:
            io.output(f"at{stage}_{lasts}", x.at(stage, lasts), lasts=lasts, aligned=False)

    values = numbers(30, bits=bits)
    assert [(port.stage, port.lasts) for port in subject().outputs.values()] == wanted
    assert [set(each.values()) for each in run(subject(), [{"x": x} for x in values], GAPS)] == [
        {x} for x in values
    ]


def test_a_belt_of_more_bits_than_one_signal_holds(monkeypatch):
    monkeypatch.setattr(timeline, "WIDEST", 10)
    a = numbers(20)
    assert results(late_sum(3, 30), a=a, b=[0] * 20) == a
    widths = re.findall(r"wire width (\d+) .*a_belt", rtlil.convert(late_sum(3, 30)))
    assert len(widths) > 8 and max(map(int, widths)) <= 10


@pytest.mark.parametrize(("pinned", "bits"), [(False, 2 * 8), (True, 2 * 1)])
def test_logic_waits_for_its_last_operand_unless_it_is_wired(pinned, bits):
    def subject(x, y):
        large = wire(x > 100, name="x_large") if pinned else x > 100
        return register(register(register(y), name="late") + large, name="total")

    assert flip_flops(block_of(subject, x=8, y=8), "x_") == bits
    assert results(block_of(subject, x=8, y=8), x=[100, 101], y=[5, 7]) == [5, 8]


def test_a_value_cannot_be_had_before_it_comes():
    with pytest.raises(ValueError, match="square comes at stage 1"):
        block_of(lambda x: register(x * x, name="square").at(0), x=4)


def test_a_parent_gets_its_latency_from_its_children():
    def chained(x):
        first = multiply_add()(a=x, b=3, c=x).y
        return multiply_add()(a=x, b=x, c=first).y  # which is due late, so the second starts a stage early

    block, x = block_of(chained, x=8), numbers(20)
    assert block.latency == 3 and not block.has_reset
    assert results(block, x=x) == [each * each + 4 * each % 256 for each in x]


@pytest.mark.parametrize(("count", "levels", "latency"), [(2, 1, 1), (5, 1, 3), (5, 2, 2), (16, 2, 2)])
def test_an_adder_tree(count, levels, latency):
    block, x = block_of(lambda x: adder_tree(x, levels=levels), x=array(8, count)), numbers(10, count)
    assert block.latency == latency and results(block, x=x) == [*map(sum, x)]


def test_what_would_mix_two_items_is_refused():
    with pytest.raises(ValueError, match="takes an item every 4 cycles"):
        block_of(lambda x: late_sum(4)(a=x, b=x).result, 2, x=8)
    with pytest.raises(ValueError, match="3 turns do not fit an interval of 2"):
        block_of(lambda x: share(multiply_add(), 3, [{"a": x, "b": x}] * 3, c=x), 2, x=8)
    with pytest.raises(ValueError, match="without `every`"):
        pipeline(lambda io: [io.every(4), count_phases(io, 1, 4)])()
    with pytest.raises(TypeError, match="multiply_add also needs c"):
        block_of(lambda x: multiply_add()(a=x, b=x).y, x=8)
