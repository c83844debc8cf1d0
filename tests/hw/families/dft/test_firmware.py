import numpy as np
import pytest

from support.firmware import (
    QUICK,
    SANITISED,
    assert_builds_clean,
    assert_equals_python,
    assert_survives_hostile_channels,
    covariances,
    design_of,
    gaussian,
)
from thzdet_golden import prepare
from thzdet_hw.families import formats_of
from thzdet_hw.shell.host import register_writes
from thzdet_sim.firmware.runner import run_firmware

BANDS, TONES, SIZE = 24, 8, 8


def design_for(size=SIZE, qam=16, tracking="both"):
    return design_of(f"{size}x{size}", "dft", qam, tones=TONES, tracking=tracking, soft=True, equalised=True)


DESIGN = design_for()


def tuned_bands(rng, design, count=BANDS):
    return np.array([design.declared.trial_band(rng, design.link, TONES) for _ in range(count)])


def noise_from_0_to_80_db(rng):
    """A level for each band, and its tones differ too."""
    return 10 ** -(rng.uniform(0, 8, (BANDS, 1)) + rng.uniform(0, 0.3, (BANDS, TONES)))


def any_phases(rng):
    return np.exp(2j * np.pi * rng.random(SIZE))


def assert_as_python(design, H, *noise_var, **options):
    found, loaded, _ = assert_equals_python(design, H, *noise_var, **options)
    np.testing.assert_allclose(found.fit_loss_db, loaded.fit_loss_db, atol=1e-6)
    return found


@pytest.mark.parametrize(("size", "qam"), [(4, 4), (8, 16), (16, 64)])
def test_its_writes_and_its_losses_are_pythons(size, qam):
    rng = np.random.default_rng(1)
    design = design_for(size, qam)
    assert_as_python(design, tuned_bands(rng, design), noise_from_0_to_80_db(rng))


def test_channels_that_do_not_fit_get_pythons_writes_and_marks():
    rng = np.random.default_rng(2)
    H = tuned_bands(rng, DESIGN)
    H += gaussian(rng, *H.shape) * rng.choice([0, 0.03, 1], (BANDS, 1, 1, 1))
    H[::3, 5, :, 0] = H[::3, 5, :, 1]
    H[1::6, :, 2] *= 0.05
    found = assert_as_python(DESIGN, H, noise_from_0_to_80_db(rng))
    assert found.singular.sum() == BANDS // 3 and 0 < found.limited.mean() < 1


@pytest.mark.parametrize("y_gain", [None, 25.0])
def test_coloured_noise_a_given_gain_and_a_power(y_gain):
    rng = np.random.default_rng(3)
    noise_cov = covariances(rng, BANDS * TONES, SIZE, noise_from_0_to_80_db(rng), interference=3.0)
    noise_cov = noise_cov.reshape(BANDS, TONES, SIZE, SIZE)
    assert_as_python(DESIGN, tuned_bands(rng, DESIGN), noise_cov=noise_cov, y_gain=y_gain, powers=[2.5])


@pytest.mark.parametrize(
    ("tracking", "flags"), [("both", QUICK), ("both", SANITISED), ("layers", QUICK), ("off", QUICK)]
)
def test_a_renewal_is_pythons(tracking, flags):
    rng = np.random.default_rng(4)
    design = design_for(tracking=tracking)
    formats = formats_of(design)
    old = tuned_bands(rng, DESIGN, 1)[0]
    new = any_phases(rng)[:, None] * (1.1 * old + 0.01 * gaussian(rng, *old.shape)) * any_phases(rng)
    noise_cov = covariances(rng, 2 * TONES, SIZE, 0.003, interference=1.0).reshape(2, TONES, SIZE, SIZE)
    found = run_firmware(formats, np.array([old, new]), noise_cov=noise_cov, renew=True, flags=flags)
    first = prepare(design, old, noise_cov=noise_cov[0])
    renewed = prepare(design, new, noise_cov=noise_cov[1], previous=first)
    np.testing.assert_array_equal(found.data[1:], register_writes(formats, design.link, "dft", renewed)[1])
    assert found.y_gain[1] == pytest.approx(found.y_gain[0])


@pytest.mark.parametrize("tracking", ["off", "layers", "both"])
def test_a_renewal_leaves_out_just_the_phases_that_the_loops_follow(tracking):
    """Two later estimates differ only in their oscillators' phases, which turn the interference too."""
    rng = np.random.default_rng(5)
    design = design_for(tracking=tracking)
    H = tuned_bands(rng, design, 1)[0]
    noise_cov = covariances(rng, 1, SIZE, 0.003, interference=3.0)

    def renewed(antennas, layers):
        bands = np.array([H, antennas[:, None] * H * layers])
        noise = np.array([noise_cov, antennas[:, None] * noise_cov * antennas.conj()])
        return run_firmware(formats_of(design), bands, noise_cov=noise, renew=True, flags=QUICK).data[1]

    still = np.ones(SIZE)
    unturned = renewed(still, still)
    assert np.array_equal(renewed(still, any_phases(rng)), unturned) == (tracking != "off")
    assert np.array_equal(renewed(any_phases(rng), still), unturned) == (tracking == "both")


def test_hostile_channels_get_a_status():
    assert_survives_hostile_channels(DESIGN, H=tuned_bands(np.random.default_rng(6), DESIGN, 1)[0])


def test_it_builds_as_cpp_without_its_options(tmp_path):
    assert_builds_clean(design_of("4x4", "dft"), tmp_path, ("g++", "-x", "c++"))
