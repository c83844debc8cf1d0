import numpy as np
import pytest

from support.firmware import (
    assert_equals_python,
    assert_survives_hostile_channels,
    covariances,
    design_of,
    gaussian,
)

COUNT = 200
DESIGN = design_of("5x3", "mmse", soft=True)


def noise_from_0_to_80_db(rng):
    return 10 ** -rng.uniform(0, 8, COUNT)


@pytest.mark.parametrize(("size", "qam"), [("5x3", 16), ("1x1", 2), ("8x8", 256)])
def test_its_writes_are_pythons(size, qam):
    rng = np.random.default_rng(1)
    design = design_of(size, "mmse", qam, soft=True)
    H = gaussian(rng, COUNT, design.link.rx, design.link.tx)
    assert_equals_python(design, H, noise_from_0_to_80_db(rng))


def test_ill_conditioned_and_singular_channels_get_pythons_writes_and_marks():
    rng = np.random.default_rng(2)
    H = gaussian(rng, COUNT, 5, 3)
    H[..., 0] = H[..., 1] + H[..., 0] * rng.choice([0, 1e-8, 1e-4, 1e-2], (COUNT, 1))
    found = assert_equals_python(DESIGN, H, noise_from_0_to_80_db(rng)).found
    assert 0 < found.singular.sum() < COUNT and 0 < found.limited.sum() < COUNT


@pytest.mark.parametrize(("rx", "tx"), [(5, 3), (4, 2)])
@pytest.mark.parametrize("y_gain", [None, 300.0])
def test_coloured_noise_a_given_gain_a_power_and_fewer_antennas(rx, tx, y_gain):
    rng = np.random.default_rng(3)
    noise_cov = covariances(rng, COUNT, rx, noise_from_0_to_80_db(rng))
    H = gaussian(rng, COUNT, rx, tx)
    assert_equals_python(DESIGN, H, noise_cov=noise_cov, y_gain=y_gain, powers=[2.5])


def test_hostile_channels_get_a_status():
    assert_survives_hostile_channels(DESIGN)
