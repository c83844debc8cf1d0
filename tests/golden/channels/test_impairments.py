import numpy as np
import pytest
from scipy.special import j0

from thzdet_golden.channels import Impairments
from thzdet_golden.channels.fading import complex_normal


@pytest.mark.parametrize("turns", [0.05, 0.2, 0.6])
def test_ageing_follows_j0(turns):
    rng = np.random.default_rng(0)
    H = complex_normal(rng, (400, 16, 16))
    aged = Impairments(doppler=1e3, estimate_age=turns / 1e3).aged(rng, H)
    from_all_sides = np.cos(2 * np.pi * turns * np.cos(np.linspace(0, np.pi, 999, endpoint=False))).mean()
    assert np.mean(aged * H.conj()).real == pytest.approx(from_all_sides, abs=0.01) == j0(2 * np.pi * turns)
    assert np.mean(abs(aged) ** 2) == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(
    ("bits", "step", "error"), [(1, 1.596, 0.3634), (3, 0.586, 0.03744), (4, 0.3352, 0.01154)]
)
def test_the_adc_has_the_error_of_maxs_uniform_quantiser(bits, step, error):
    y = 3 * complex_normal(np.random.default_rng(0), (200000,))
    out = Impairments(adc_bits=bits, adc_backoff_db=20 * np.log10(step * 2 ** (bits - 1))).converted(y, 9)
    assert len(np.unique(out.real)) == 2**bits and np.mean(abs(out - y) ** 2) / 9 == pytest.approx(
        error, rel=0.015
    )


def test_distortion_and_phase_noise_have_their_stated_power():
    rng, x = np.random.default_rng(0), np.full(200000, 2 + 0j)
    assert np.mean(abs(Impairments(tx_distortion_db=-20).sent(rng, x, 4) - x) ** 2) == pytest.approx(
        0.04, rel=0.015
    )
    turned = Impairments(phase_noise=20).sent(rng, x)
    assert np.allclose(abs(turned), 2) and turned.mean() == pytest.approx(
        2 * np.exp(-(np.radians(20) ** 2) / 2), abs=0.005
    )
