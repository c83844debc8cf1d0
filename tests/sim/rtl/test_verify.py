import re
from dataclasses import replace

import pytest

from support.benches import slow
from thzdet_golden import Design
from thzdet_hw.families import formats_of
from thzdet_sim.rtl import mutate
from thzdet_sim.rtl.verify import verify, verify_all


def test_a_wrong_block_fails_with_all_that_is_needed_to_find_it(icarus):
    fault = next(each for each in mutate.faults() if each.name == "ties go to the highest label")
    failure = mutate.catch(fault, fault.design, fault.block, icarus)
    assert re.fullmatch(r"vector \d+ \(.*\): labels\[\d\] is \d+, and the model has \d+ \(seed 1\)", failure)


def test_benches_side_by_side_give_the_verdicts_that_they_give_alone(icarus, monkeypatch):
    monkeypatch.setattr("thzdet_sim.rtl.verify.cores", lambda: 2)
    formats = formats_of(Design.load("1x1-bpsk"))
    blocks = ["pnc", "equaliser"]
    together = [replace(each, seconds=0) for each in verify_all(formats, blocks, icarus, vectors=30)]
    assert together == [replace(verify(formats, block, icarus, vectors=30), seconds=0) for block in blocks]
    assert not any(each.failure for each in together)


@pytest.mark.parametrize("name", [slow("verilator"), "icarus"])
def test_waves(name, thzdet, tmp_path, monkeypatch, request):
    request.getfixturevalue(name)
    monkeypatch.setenv("WAVES", "1")
    monkeypatch.setenv("SIM", name)
    assert name in thzdet("sim 2x2-4qam --block pnc --vectors 50")
    assert [path.stat().st_size > 1000 for path in tmp_path.glob("build/waves/2x2-4qam/pnc.*")] == [True]
