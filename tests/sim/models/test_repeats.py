import numpy as np
import pytest

from thzdet_sim.models.repeats import blocks_of


@pytest.mark.parametrize("sizes", [[14] * 5, [1] * 9, [7, 7, 14, 3, 30], [1]])
def test_repeated_channels_are_found_in_any_order(sizes):
    rng = np.random.default_rng(0)
    owner = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    signs = np.array([1, -1, 1j, -1j, 1, 2, 3, 4, 5])[owner]  # the fifth differs in its noise alone
    h = (signs[:, None, None] * np.ones((2, 2))).astype(np.complex64)
    members, places = blocks_of(h, (owner == 4).astype(float))
    assert (owner[members] == owner[members[:, :1]]).all()
    assert np.array_equal(members.ravel()[places], np.arange(len(owner)))
    assert len(members) == len(sizes) or len(set(sizes)) > 1
