import numpy as np
import pytest

from thzdet_golden.channels.oscillators import mixed, wander

TONES = 64
RATE = 17.28e9


def spread_of_one_tone(linewidth, offset, symbols=4000):
    """The mean power that one tone leaves on each, by their distance from it."""
    x = np.zeros((TONES, symbols, 1), complex)
    x[0] = 1
    phases = wander(np.random.default_rng(0), linewidth, np.array([offset]), symbols * (TONES + 8), RATE)
    return np.mean(abs(mixed(x, phases)) ** 2, axis=(1, 2))


def test_a_walk_has_a_variance_of_two_pi_linewidth_a_second():
    phases = wander(np.random.default_rng(0), 50e3, np.zeros(20_000), 200, RATE)
    for samples in [1, 50, 200]:
        assert phases[:, samples - 1].var() == pytest.approx(2 * np.pi * 50e3 * samples / RATE, rel=0.04)


def test_an_offset_leaks_as_the_dirichlet_kernel():
    share = 0.1  # of the tones' spacing
    away = share - np.arange(TONES)
    expected = (np.sin(np.pi * away) / (TONES * np.sin(np.pi * away / TONES))) ** 2
    assert spread_of_one_tone(0, share * RATE / TONES, 3) == pytest.approx(expected)


def test_a_linewidth_leaks_a_sixth_of_its_variance_over_a_symbol():
    variance = 2 * np.pi * 100e3 * TONES / RATE
    assert spread_of_one_tone(100e3, 0)[1:].sum() == pytest.approx(variance / 6, rel=0.05)
