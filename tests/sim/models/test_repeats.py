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


def test_channels_that_share_a_covariance_are_neighbours():
    rng = np.random.default_rng(0)
    tone = rng.permutation(np.repeat(np.arange(60), 14))
    resource_block = tone // 12
    members, _ = blocks_of(rng.normal(size=(60, 2, 2))[tone], rng.normal(size=(5, 2, 2))[resource_block])
    assert members.shape == (60, 14)
    assert np.count_nonzero(np.diff(resource_block[members[:, 0]])) == 4
