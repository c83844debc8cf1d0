"""Which cores can take a link whose oscillators wander."""

import pytest

from thzdet_golden import Architecture, Link
from thzdet_sim import Scenario
from thzdet_sim.choosing.search import candidates_for
from thzdet_sim.choosing.sizing import Need, Unmet, check_possible, smallest_core
from thzdet_sim.choosing.words import Coverage

LINK = Link(rx=4, tx=4, qam=4)
NEED = Need(bits_per_clock=20, tones=16, tracking="both")


def test_the_lanes_are_the_next_power_of_two():
    found = smallest_core(LINK, Coverage(20), Architecture(detectors=["dft"]), NEED)
    core = found.design.core
    assert (core.lanes, core.tones, core.tracking, found.bits_per_clock) == (4, 16, "both", 32)


@pytest.mark.parametrize(
    ("detector", "changes", "reason"),
    [
        ("pnc", {}, "has no tracking"),
        ("tree4-mmse", {}, "has no tracking"),
        ("mmse", {}, "one lane only"),
        ("dft", {"tones": 6}, "6 tones do not suit"),
        ("dft", {"vectors_a_channel": 14, "host_cycles": 1000}, "needs a host"),
    ],
)
def test_a_core_that_cannot_follow_says_why(detector, changes, reason):
    with pytest.raises(Unmet, match=reason):
        check_possible(LINK, Coverage(20), Architecture(detectors=[detector]), NEED._replace(**changes))


@pytest.mark.parametrize(
    ("size", "kind", "reason"),
    [("4x4", "los", ""), ("4x4", "rayleigh", "needs a tuned line of sight"), ("2x2", "los", "is for arrays")],
)
def test_dft_is_tried_where_it_may_suit(size, kind, reason):
    last = candidates_for(Scenario.load(link={"size": size}, channel={"kind": kind}))[-1]
    assert last.detector == "dft" and last.reason.startswith(reason) and bool(last.reason) == bool(reason)
