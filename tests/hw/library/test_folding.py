import numpy as np
import pytest

from support.blocks import numbers
from support.pipelines import run
from thzdet_hw.library import (
    array,
    choose,
    count_phases,
    fixed,
    gather,
    minimum,
    pipeline,
    register,
    running_best,
    running_sum,
)

GAPS = (0, 0, 1, 5)


@pytest.mark.parametrize(("outer", "inner"), [(1, 1), (4, 1), (1, 4), (2, 3)])
def test_a_folded_block_sums_selects_and_gathers_its_phases(outer, inner):
    @pipeline
    def subject(io):
        slow, fast = count_phases(io, outer, inner)
        x = io.input("x", array(8, outer, inner))
        value = register(choose(fast, choose(slow, x)))
        row_sum = running_sum(value, fast == 0, fixed(12))
        io.output("sums", gather([row_sum], fast == inner - 1, outer), array(fixed(12), outer))
        io.output("least", running_best(minimum, value, (slow == 0) & (fast == 0)))

    items = numbers(15, outer, inner)
    found = run(subject(), [{"x": x} for x in items], GAPS)
    assert found == [{"sums": [*map(sum, x)], "least": np.min(x)} for x in items]
