import numpy as np
import pytest

from support.firmware import (
    QUICK,
    assert_builds_clean,
    assert_equals_python,
    assert_survives_hostile_channels,
    compare,
    covariances,
    design_of,
    gaussian,
)
from thzdet_golden import Link
from thzdet_hw.families import formats_of
from thzdet_sim.firmware.runner import Status, run_firmware

COUNT = 300
DETECTORS = ["pnc", "pcd", "ssd", "assd"]
EVERY_MODE = design_of("5x3", DETECTORS, soft=True)
STREAMS = design_of("4x4", DETECTORS[:3], 4, {"streams": [4, 3, 2], "powers": [1, 30, 1000]}, soft=True)


def noise_from_0_to_80_db(rng):
    return 10 ** -rng.uniform(0, 8, COUNT)


def ill_conditioned(rng, rx, tx):
    """From Rayleigh to singular."""
    H = gaussian(rng, COUNT, rx, tx)
    H[..., 0] = H[..., 1] + H[..., 0] * rng.choice([0, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1], (COUNT, 1))
    return H


@pytest.mark.parametrize(
    ("size", "detector", "qam"),
    [("1x1", "assd", 4), ("3x2", "pcd", 2), ("6x6", "pnc", 256), ("7x5", "assd", 64)],
)
def test_its_writes_are_pythons(size, detector, qam):
    rng = np.random.default_rng(1)
    design = design_of(size, detector, qam, soft=detector != "pcd")
    H = gaussian(rng, COUNT, design.link.rx, design.link.tx)
    assert_equals_python(design, H, noise_from_0_to_80_db(rng))


@pytest.mark.parametrize("detector", DETECTORS)
def test_ill_conditioned_and_singular_channels_get_pythons_writes_and_marks(detector):
    rng = np.random.default_rng(2)
    H = ill_conditioned(rng, 5, 3)
    found = assert_equals_python(EVERY_MODE, H, noise_from_0_to_80_db(rng), detector=detector).found
    for marks in (found.singular, found.regularised, found.limited):
        assert 0 < marks.sum() < COUNT


def test_at_a_condition_number_of_1e10_the_words_agree_as_far_as_a_double_allows():
    """The search for a ridge starts from an inverse that has only six digits. `limited` has none."""
    rng = np.random.default_rng(7)
    H = gaussian(rng, COUNT, 4, 4)
    H[..., 0] = H[..., 1] + 1e-9 * H[..., 0]
    found, loaded, data = compare(STREAMS, H, noise_from_0_to_80_db(rng))
    assert abs(found.data.view(np.int32) - data.view(np.int32)).max() <= 1e-4 * abs(loaded.f).max()
    assert found.regularised.all() and not found.singular.any()


@pytest.mark.parametrize("detector", ["pnc", "assd"])
@pytest.mark.parametrize(("rx", "tx"), [(5, 3), (4, 2)])
@pytest.mark.parametrize("y_gain", [None, 300.0])
def test_coloured_noise_a_given_gain_a_power_and_fewer_antennas(detector, rx, tx, y_gain):
    rng = np.random.default_rng(3)
    noise_cov = covariances(rng, COUNT, rx, noise_from_0_to_80_db(rng))
    H = ill_conditioned(rng, rx, tx)
    assert_equals_python(EVERY_MODE, H, noise_cov=noise_cov, y_gain=y_gain, powers=[2.5], detector=detector)


@pytest.mark.parametrize("detector", ["pcd", "ssd"])
@pytest.mark.parametrize(
    "signal",
    [
        {},
        {"antennas": [[0, 3], [1, 2, 3]], "powers": [2, 90]},
        {"antennas": [[1, 3]]},
    ],
    ids=["the design's", "others", "one on some antennas"],
)
def test_superposed_streams(detector, signal):
    rng = np.random.default_rng(4)
    H = ill_conditioned(rng, 4, 4)
    assert_equals_python(STREAMS, H, noise_from_0_to_80_db(rng), detector=detector, **signal)


def test_with_pnc_each_stream_keeps_its_own_llr_scale():
    """Its slicers do not apply the stream's LLR gain, which is in sixteenths, so the scale includes that."""
    rng = np.random.default_rng(8)
    arrays = ill_conditioned(rng, 4, 4), noise_from_0_to_80_db(rng)
    pnc, pcd = (compare(STREAMS, *arrays, detector=each) for each in ("pnc", "pcd"))
    assert pnc.share <= 1e-4
    np.testing.assert_array_equal(pnc.found.limited, pnc.loaded.limited)
    gains = np.repeat(pcd.loaded.llr_gain, STREAMS.link.streams, axis=1)
    np.testing.assert_allclose(16 * pnc.found.llr_scale / pcd.loaded.llr_scale, gains, atol=0.5001)
    np.testing.assert_allclose(16 * pnc.loaded.llr_scale / pcd.loaded.llr_scale, gains)
    assert np.ptp(pnc.found.llr_scale, axis=1).any()


def test_superposed_streams_in_coloured_noise_on_fewer_antennas():
    rng = np.random.default_rng(5)
    noise_cov = covariances(rng, COUNT, 3, noise_from_0_to_80_db(rng))
    assert_equals_python(STREAMS, ill_conditioned(rng, 3, 3), noise_cov=noise_cov)


def test_powers_that_the_words_cannot_hold_are_refused():
    link = Link(rx=4, tx=4, qam=4, streams=[4, 2], powers=[1, 1e6])
    H = gaussian(np.random.default_rng(6), 1, 4, 4)
    assert run_firmware(formats_of(STREAMS), H, 0.01, link=link, flags=QUICK).status == Status.ARGUMENT


@pytest.mark.parametrize("detector", DETECTORS)
def test_hostile_channels_get_a_status(detector):
    assert_survives_hostile_channels(EVERY_MODE, detector=detector)


def test_hostile_channels_get_a_status_with_streams():
    assert_survives_hostile_channels(STREAMS)


@pytest.mark.parametrize("design", [EVERY_MODE, STREAMS], ids=["every mode", "streams"])
def test_it_builds_as_cpp(design, tmp_path):
    assert_builds_clean(design, tmp_path, ("g++", "-x", "c++"))
