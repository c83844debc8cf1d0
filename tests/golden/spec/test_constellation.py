import numpy as np
import pytest

from thzdet_golden import Constellation


def test_labels_follow_ts_38_211():
    signs = 1 - 2.0 * Constellation(64).to_bits(np.arange(64)).T
    real, imag = (signs[k] * (4 - signs[k + 2] * (2 - signs[k + 4])) for k in (0, 1))
    assert np.allclose(Constellation(64).points, (real + 1j * imag) / np.sqrt(42))
    assert Constellation(2).points.tolist() == [1, -1]
    assert Constellation(16).grid[0b1011] == -3 + 3j


@pytest.mark.parametrize("order", [2, 4, 16, 64, 256])
def test_slicing_finds_the_nearest_point(order):
    qam = Constellation(order)
    values = np.random.default_rng(0).uniform(-20, 20, (500, 2)) @ [1, 1j]
    assert np.array_equal(qam.nearest(values), abs(values[:, None] - qam.grid).argmin(axis=1))
    assert np.isclose(np.mean(abs(qam.points) ** 2), 1)
