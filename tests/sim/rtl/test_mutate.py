from thzdet_sim.rtl import mutate


def test_every_fault_still_fits_the_source():
    assert len({each.applied() for each in mutate.faults()}) == len(mutate.faults()) >= 30
