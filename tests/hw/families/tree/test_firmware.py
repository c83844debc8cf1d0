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
PLAIN = design_of("5x3", "tree4", soft=True)
WITH_LINEAR = design_of("5x3", "tree4-mmse", soft=True)
BOTH = pytest.mark.parametrize("design", [PLAIN, WITH_LINEAR], ids=["plain", "mmse"])


def noise_from_0_to_80_db(rng):
    return 10 ** -rng.uniform(0, 8, COUNT)


def assert_equal_on_rayleigh(design):
    rng = np.random.default_rng(1)
    H = gaussian(rng, COUNT, design.link.rx, design.link.tx)
    return assert_equals_python(design, H, noise_from_0_to_80_db(rng))


@pytest.mark.parametrize("suffix", ["", "-mmse"])
@pytest.mark.parametrize("survivors", [1, 2, 4, 8, 16])
def test_every_detector_gets_pythons_writes(survivors, suffix):
    """With QPSK, each list keeps every path on another number of levels."""
    loaded = assert_equal_on_rayleigh(design_of("4x4", f"tree{survivors}{suffix}", 4, soft=True)).loaded
    assert len(np.unique(loaded.llr_boost)) > 2


@pytest.mark.parametrize(
    ("size", "detector", "qam", "words"),
    [
        ("1x1", "tree1-mmse", 16, None),
        ("3x2", "tree2", 2, None),
        ("3x3", "tree4-mmse", 2, None),
        ("7x6", "tree8-mmse", 256, None),
        ("12x9", "tree4", 64, {"crest_db": 9}),
        ("4x4", "tree4-mmse", 16, {"exponent_bits": 1, "f_bits": 7, "inverse_bits": 3}),
        ("4x4", "tree4", 16, {"r_bits": 6, "ybar_bits": 8}),
    ],
)
def test_other_sizes_orders_and_words_with_hard_output(size, detector, qam, words):
    assert_equal_on_rayleigh(design_of(size, detector, qam, words=words))


@BOTH
def test_ill_conditioned_and_singular_channels_get_pythons_writes_and_marks(design):
    rng = np.random.default_rng(2)
    H = gaussian(rng, COUNT, 5, 3)
    H[..., 0] = H[..., 1] + H[..., 0] * rng.choice([0, 1e-8, 1e-4, 1e-2], (COUNT, 1))
    H[:10, :, 2] = 0
    found = assert_equals_python(design, H, noise_from_0_to_80_db(rng)).found
    assert 0 < found.singular.sum() < COUNT and 0 < found.limited.sum() < COUNT


def test_equal_layers_are_taken_in_the_order_of_their_antennas():
    rng = np.random.default_rng(3)
    H = np.linalg.qr(gaussian(rng, COUNT, 5, 3))[0]
    loaded = assert_equals_python(PLAIN, H, noise_from_0_to_80_db(rng)).loaded
    assert (loaded.level == np.arange(3)).all()


@BOTH
@pytest.mark.parametrize(("rx", "tx"), [(5, 3), (4, 2), (2, 1)])
@pytest.mark.parametrize("y_gain", [None, 300.0])
def test_coloured_noise_a_given_gain_a_power_and_fewer_antennas(design, rx, tx, y_gain):
    rng = np.random.default_rng(4)
    noise_cov = covariances(rng, COUNT, rx, noise_from_0_to_80_db(rng))
    H = gaussian(rng, COUNT, rx, tx)
    assert_equals_python(design, H, noise_cov=noise_cov, y_gain=y_gain, powers=[2.5])


@BOTH
def test_hostile_channels_get_a_status(design):
    assert_survives_hostile_channels(design)


@pytest.mark.parametrize("compiler", [("gcc", "-std=c99", "-O2"), ("g++", "-x", "c++")], ids=["c", "c++"])
def test_it_builds_clean(compiler, tmp_path):
    assert_builds_clean(WITH_LINEAR, tmp_path, compiler)
