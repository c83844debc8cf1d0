import numpy as np

from thzdet_golden.channels import (
    Rayleigh,
)
from thzdet_golden.channels.fading import complex_normal


def test_kronecker_correlation():
    H = Rayleigh(rx=3, tx=3, rx_correlation=0.8, tx_correlation=0.4).draw(np.random.default_rng(0), 50000)
    assert np.allclose((H[:, :, 0] * H[:, :1, 0].conj()).mean(axis=0), [1, 0.8, 0.64], atol=0.02)
    assert np.allclose((H[:, 0] * H[:, 0, :1].conj()).mean(axis=0), [1, 0.4, 0.16], atol=0.02)


def test_the_compiled_noise_is_numpys():
    ours = complex_normal(np.random.default_rng(3), (100, 50))
    assert np.allclose(ours, np.random.default_rng(3).standard_normal((100, 50, 2)) @ [1, 1j] / 2**0.5)
