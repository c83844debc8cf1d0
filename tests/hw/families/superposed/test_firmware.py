import numpy as np
import pytest

from support.firmware import (
    assert_builds_clean,
    assert_equals_python,
    assert_survives_hostile_channels,
    covariances,
    design_of,
    gaussian,
)

COUNT = 200
THREE_STREAMS = {"streams": [4, 3, 1], "powers": [1, 100, 1e4]}
PLAIN = design_of("5x4", "tree4", link=THREE_STREAMS, soft=True)
WITH_LINEAR = design_of("5x4", "tree2-mmse", link=THREE_STREAMS, soft=True)
BOTH = pytest.mark.parametrize("design", [PLAIN, WITH_LINEAR], ids=["plain", "mmse"])


def noise_from_0_to_80_db(rng):
    return 10 ** -rng.uniform(0, 8, COUNT)


@pytest.mark.parametrize(
    ("size", "detector", "qam", "streams", "powers"),
    [
        ("1x1", "tree1", 2, [1, 1], [1, 10]),
        ("3x3", "tree16", 4, [3, 3, 2, 1], [1, 10, 100, 1000]),
        ("9x6", "tree8-mmse", 64, [6, 2], [0.5, 1e4]),
    ],
)
def test_its_writes_are_pythons(size, detector, qam, streams, powers):
    rng = np.random.default_rng(1)
    design = design_of(size, detector, qam, link={"streams": streams, "powers": powers})
    H = gaussian(rng, COUNT, design.link.rx, design.link.tx)
    assert_equals_python(design, H, noise_from_0_to_80_db(rng))


@BOTH
@pytest.mark.parametrize(
    ("tx", "antennas", "powers"),
    [
        (4, [[0, 1, 2, 3], [0, 3], [1, 2, 3]], [2, 50, 3000]),
        (4, [[0, 1, 2, 3]], [3]),
        (4, [[1, 3], [0, 1, 2, 3]], [1, 40]),
        (3, [[0, 1, 2], [0, 2]], [1, 200]),
    ],
)
def test_streams_that_are_set_at_run_time(design, tx, antennas, powers):
    rng = np.random.default_rng(2)
    H = gaussian(rng, COUNT, tx + 1, tx)
    assert_equals_python(design, H, noise_from_0_to_80_db(rng), antennas=antennas, powers=powers)


@BOTH
@pytest.mark.parametrize("rx", [5, 4])
@pytest.mark.parametrize("y_gain", [None, 20.0, 2000.0])
def test_coloured_noise_and_a_given_gain(design, rx, y_gain):
    rng = np.random.default_rng(3)
    noise_cov = covariances(rng, COUNT, rx, noise_from_0_to_80_db(rng))
    assert_equals_python(design, gaussian(rng, COUNT, rx, 4), noise_cov=noise_cov, y_gain=y_gain)


@BOTH
def test_an_interferer_80_db_above_the_noise(design):
    rng = np.random.default_rng(3)
    noise_cov = covariances(rng, COUNT, 5, noise_from_0_to_80_db(rng), interference=1e8)
    assert_equals_python(design, gaussian(rng, COUNT, 5, 4), noise_cov=noise_cov)


@BOTH
def test_ill_conditioned_and_singular_channels_get_pythons_writes_and_marks(design):
    rng = np.random.default_rng(4)
    H = gaussian(rng, COUNT, 5, 4)
    H[..., 2] = H[..., 3] + H[..., 2] * rng.choice([0, 1e-8, 1e-4, 1e-2, 1], (COUNT, 1))
    H[:10, :, 3] = 0
    found = assert_equals_python(design, H, noise_from_0_to_80_db(rng)).found
    assert 0 < found.singular.sum() < COUNT and 0 < found.limited.sum() < COUNT


@BOTH
def test_hostile_channels_get_a_status(design):
    assert_survives_hostile_channels(design)


@pytest.mark.parametrize("compiler", [("gcc", "-std=c99", "-O2"), ("g++", "-x", "c++")], ids=["c", "c++"])
def test_it_builds_clean(compiler, tmp_path):
    assert_builds_clean(WITH_LINEAR, tmp_path, compiler)
