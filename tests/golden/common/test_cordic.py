import numpy as np
import pytest

from thzdet_golden.common.cordic import angle_of, halves_lacking, normalised, rotated, rotation


@pytest.mark.parametrize(("angle_bits", "steps"), [(8, 5), (9, 6), (10, 7), (12, 10)])
def test_a_turn_is_within_its_last_step_and_has_no_bias(angle_bits, steps):
    rng = np.random.default_rng(0)
    values = rng.integers(-(1 << 13), 1 << 13, (40_000, 2))
    angles = rng.integers(1 << angle_bits, size=len(values))
    exact = (
        (values + 0.5) @ [1, 1j] * np.exp(-2j * np.pi * angles / 2**angle_bits) * rotation(angle_bits, steps)
    )
    found = rotated(values, angles, angle_bits, steps)
    assert abs(np.angle(found @ [1, 1j] / exact))[abs(exact) > 4000].max() < 1.4 * 2.0**-steps + 1e-3
    assert abs(found).max() < 1 << 14
    small = rotated(values >> 8, angles, angle_bits, steps) + halves_lacking(steps) / 2
    assert abs(small.mean(axis=0)).max() < 0.4


@pytest.mark.parametrize("angle_bits", [7, 9, 12])
@pytest.mark.parametrize("size", [3e3, 1e6, 1e9])
def test_an_angle_is_within_two_units_at_any_size(angle_bits, size):
    true = np.linspace(-np.pi, np.pi, 5001)
    values = np.rint(size * np.stack([np.cos(true), np.sin(true)], axis=-1)).astype(np.int64)
    found = angle_of(normalised(values, angle_bits + 3), angle_bits)
    error = np.angle(np.exp(1j * (found * 2 * np.pi / 2**angle_bits - true))) * 2**angle_bits / (2 * np.pi)
    assert abs(error).max() < 2.5 and abs(error.mean()) < 0.3


def test_nothing_has_no_angle():
    assert angle_of(np.zeros((1, 2), np.int64), 9) == 0
