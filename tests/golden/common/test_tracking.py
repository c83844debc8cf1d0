import numpy as np
import pytest

from thzdet_golden import ThzdetError
from thzdet_golden.common.cordic import signed_angles
from thzdet_golden.common.tracking import LOOP_GAIN, Loops, pilot_codes, pilot_values

BITS = 20


def errors_of(true, delay, gain=LOOP_GAIN, learns=True):
    """What a loop leaves of the phases (symbols, loops), in units of an angle."""
    loops = Loops((1, true.shape[1]), BITS, delay)
    left = []
    for phases in np.rint(true).astype(np.int64):
        left.append(signed_angles(phases - loops.angles, BITS))
        loops.update(left[-1], gain, np.array([learns]))
    return np.concatenate(left)


@pytest.mark.parametrize("delay", [2, 7, 33])
def test_a_step_is_taken_off_after_the_delay_without_overshoot(delay):
    left = errors_of(np.full((delay + 30, 1), 100_000), delay, learns=False)[:, 0]
    expected = 100_000 * (1 - LOOP_GAIN / 32) ** np.maximum(np.arange(len(left)) - delay + 1, 0)
    assert abs(left - expected).max() < 4


@pytest.mark.parametrize("delay", [2, 7, 33])
@pytest.mark.parametrize("gain", [2, LOOP_GAIN, 15])
def test_an_offset_of_frequency_leaves_no_lag(delay, gain):
    ramp = np.arange(5000)[:, None] * [[300, -1100]]
    assert abs(errors_of(ramp, delay, gain)[-100:]).max() < 20


@pytest.mark.parametrize("delay", [2, 9])
def test_a_random_walk_leaves_the_variance_of_the_closed_form(delay):
    """A first-order filter with the gain μ leaves (1 − μ)²/(μ(2 − μ)) steps of the walk, and the delay adds its own."""
    step, mu = 1000, LOOP_GAIN / 32
    walk = step * np.random.default_rng(0).standard_normal((1500, 60)).cumsum(axis=0)
    found = errors_of(walk, delay, learns=False)[100:].var() / step**2
    assert found == pytest.approx(delay + (1 - mu) ** 2 / (mu * (2 - mu)), rel=0.05)


def test_pilots_keep_their_values_through_their_codes():
    values = np.array([0, *np.exp(0.25j * np.pi * np.arange(8))], np.complex64)
    assert np.allclose(pilot_values(pilot_codes(values)), values, atol=1e-6)


@pytest.mark.parametrize("value", [1 + 1j, 0.5, np.exp(0.3j)])
def test_any_other_pilot_is_refused(value):
    with pytest.raises(ThzdetError, match=r"index \(1,\); give 0 for data"):
        pilot_codes([1, value])
