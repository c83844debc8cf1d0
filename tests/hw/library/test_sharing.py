import pytest
from amaranth.back import rtlil

from support.blocks import multiply_add, numbers
from support.pipelines import block_of, results
from thzdet_hw.library import (
    array,
    register,
)
from thzdet_hw.library.sharing import Shared

GAPS = (0, 0, 1, 5)


@pytest.mark.parametrize(("turns", "interval"), [(1, 1), (2, 2), (3, 4), (7, 7), (7, 20)])
@pytest.mark.parametrize("wait", [0, 3])
def test_shared_blocks_do_every_job(turns, interval, wait):
    """Jobs have values of their own, repeated ones, constants and late ones; the last copy may have turns to spare."""

    def subject(x, c):
        late = register(register(x[0], name="late"))
        jobs = [
            {"a": a, "b": b}
            for a, b in zip([*x, late, x[1], 9], [x[2], x[2], x[2], 4, x[3], x[3], 0], strict=True)
        ]
        plan = Shared(multiply_add(), turns, jobs, c=c)
        found = [each.y for each in plan.build(wait)]
        assert max(each.stage for each in found) == plan.last_stage + wait
        return found, array(17, len(jobs))

    x, c = numbers(12, 4), numbers(12)
    wanted = [
        [
            a * b + more
            for a, b in zip([*row, row[0], row[1], 9], [row[2]] * 3 + [4, row[3], row[3], 0], strict=True)
        ]
        for row, more in zip(x, c, strict=True)
    ]
    assert results(block_of(subject, interval, x=array(8, 4), c=8), GAPS, x=x, c=c) == wanted
    assert rtlil.convert(block_of(subject, interval, x=array(8, 4), c=8)).count("cell $mul") == -(-7 // turns)
