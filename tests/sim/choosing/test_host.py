from dataclasses import replace

import pytest

from thzdet_golden import Link
from thzdet_golden.families import FIXED_DETECTORS
from thzdet_hw.families.tree.firmware import MICROSECONDS
from thzdet_sim.choosing.host import host_seconds, timed
from thzdet_sim.choosing.sizing import Need


def square(size):
    return Link(rx=size, tx=size)


def test_it_is_the_measured_time_at_the_measured_sizes_and_scaled_elsewhere():
    small, large = (1e-6 * each for each in MICROSECONDS)
    found = [host_seconds(square(size), "tree4") for size in (2, 4, 8, 16, 32)]
    assert found == pytest.approx([small, small, (small * large) ** 0.5, large, 8 * large])
    assert host_seconds(Link(rx=32, tx=4), "tree4") == pytest.approx(8 * small)


@pytest.mark.parametrize("detector", FIXED_DETECTORS)
def test_every_detector_has_a_time_that_whitening_adds_to(detector):
    assert 0 < host_seconds(square(4), detector) < host_seconds(square(4), detector, coloured=True) < 1e-4


def test_each_stream_takes_its_time_and_a_slower_host_more_cycles():
    two = replace(square(16), streams=[16, 16], antennas=(), powers=[1, 100])
    assert host_seconds(two, "ssd") == 2 * host_seconds(square(16), "ssd")
    need = timed(Need(8, host_pace=1e9 / 0.1), square(16), "tree4")
    assert need.host_cycles == pytest.approx(1e4 * MICROSECONDS[1], abs=1)
