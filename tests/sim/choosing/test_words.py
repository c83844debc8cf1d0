import pytest

from thzdet_golden import Architecture, Link, WordLengths
from thzdet_sim.choosing.words import Coverage

LINK = Link(rx=2, tx=2, qam=16)


@pytest.mark.parametrize("detector", ["mmse", "ssd", "tree2-mmse"])
@pytest.mark.parametrize(("snr_db", "condition"), [(25, 1e6), (90, 10), (90, 1e6)])
def test_derived_words_shrink_to_what_a_core_with_slots_takes(detector, snr_db, condition):
    core = Architecture(detectors=[detector], soft=True).with_slots(LINK.tx)
    found = Coverage(snr_db, condition).design(LINK, core).words
    usual = WordLengths.derive(LINK, snr_db=25)
    assert found.f_bits >= usual.f_bits and found.r_bits > usual.r_bits
