import sys

import numpy as np
import pytest

from support import reference
from thzdet_golden import ThzdetError
from thzdet_golden.channels import (
    AbsorptionTable,
    Atmosphere,
    Multipath,
    Rayleigh,
    Terahertz,
    elements_for_gain,
    elements_for_power,
    optimal_spacing,
    rayleigh_distance,
    round_to_pitch,
)

LIGHT = 299792458


def terahertz(**changes):
    return Terahertz(**{"array": (4, 4), "frequency": 300e9, "distance": 5.0, **changes})


def test_absorption_matches_the_itu_table():
    for f, pressure, temperature, humidity, dry, wet, _ in np.loadtxt(
        reference("itu_p676_13_gamma.csv"), delimiter=",", skiprows=2
    ):
        air = Atmosphere(temperature=temperature, pressure=pressure, humidity=humidity)
        assert air.attenuation(f * 1e9) == pytest.approx((dry, wet), rel=1e-6)


def test_above_1_thz_the_extra_or_a_table_is_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "am", None)
    with pytest.raises(ThzdetError, match=r"\[absorption\].*give a table of K"):
        terahertz(frequency=1.5e12)
    table = AbsorptionTable([2e12, 1e12], [0.4, 0.2])
    spreading = 20 * np.log10(4 * np.pi * 5 * 1.5e12 / LIGHT)
    assert terahertz(frequency=1.5e12, absorption=table).path_loss_db == pytest.approx(
        spreading + 10 * np.log10(np.exp(0.3 * 5))
    )
    with pytest.raises(ThzdetError, match="extend it"):
        terahertz(frequency=3e12, absorption=table)


def test_line_of_sight_is_the_papers_path_gain():
    places = 0.02 * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    d = np.sqrt(25 + ((places[:, None] - places) ** 2).sum(axis=-1))
    K = sum(Atmosphere().attenuation(300e9)) / 1e3 / (10 * np.log10(np.e))
    wanted = LIGHT / (4 * np.pi * 300e9 * d) * np.exp(-K * d / 2 - 2j * np.pi * 300e9 * d / LIGHT)
    assert np.allclose(terahertz(array=(2, 2), spacing=0.02).draw(None, 1)[0], wanted, rtol=1e-9, atol=0)


@pytest.mark.parametrize(
    "changes", [{}, {"array": (3, 3), "z": 2}, {"array": (2, 4)}, {"array": (1, 4), "rx_array": (1, 8)}]
)
def test_tuning_makes_the_channel_orthogonal(changes):
    assert np.linalg.cond(terahertz(**changes).draw(None, 1)[0]) < 1.01


def test_tuning_formulas():
    spacing = optimal_spacing(5, 300e9, 4)
    assert spacing == pytest.approx(0.03534, abs=1e-5) and rayleigh_distance(
        spacing, 300e9, 4
    ) == pytest.approx(5)
    assert (
        round_to_pitch(spacing, 5e-4)
        == pytest.approx(0.0355)
        == terahertz(pitch=5e-4, round_spacing=True).spacings[0]
    )
    assert [elements_for_gain(gain) for gain in (0, 20, 30)] == [1, 10, 32]
    assert elements_for_power(1 / 16, 32) == 16
    assert (
        np.linalg.cond(
            terahertz(array=(3, 3), spacing=np.sqrt(3) * optimal_spacing(5, 300e9, 3)).draw(None, 1)[0]
        )
        > 1e6
    )
    with pytest.raises(ThzdetError, match="shares a factor"):
        optimal_spacing(5, 300e9, 3, z=3)


@pytest.mark.parametrize("error", [0, 3, 20])
def test_array_gain_is_the_sum_over_elements(error):
    plain, steered = (
        terahertz(array=(1, 1), **changes).draw(None, 1)[0, 0, 0]
        for changes in ({}, {"elements": 8, "gain_dbi": 3, "pointing_error": error})
    )
    one_end = (
        8 * np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(error))).sum() / 8
    )  # Q² elements, weights of 1/Q
    assert abs(steered / plain) == pytest.approx(abs(one_end) ** 2 * 10**0.3)


def test_moving_and_turning_the_receiver():
    assert abs(terahertz(array=(1, 1), distance=4, offset=(3, 0)).draw(None, 1)) == pytest.approx(
        abs(terahertz(array=(1, 1)).draw(None, 1)), rel=1e-9
    )
    turned = terahertz(array=(2, 2), rotation=(0, 0, 180)).draw(None, 1)[0]
    assert np.allclose(turned[::-1], terahertz(array=(2, 2)).draw(None, 1)[0], rtol=1e-6, atol=0)


@pytest.mark.parametrize(
    "channel",
    [
        Rayleigh(rx=3, tx=4, rx_correlation=0.6, spread_db=20),
        terahertz(array=(2, 2), multipath=Multipath()),
        terahertz(
            array=(2, 2),
            elements=2,
            gain_dbi=3,
            multipath=Multipath(line_of_sight=False, reflection_loss_db=6),
        ),
    ],
)
def test_mean_energy_is_that_of_the_draws(channel):
    energies = (abs(channel.draw(np.random.default_rng(0), 20000)) ** 2).sum(axis=(1, 2))
    assert abs(energies.mean() - channel.mean_energy) < 4 * energies.std() / np.sqrt(len(energies))


def test_one_ray_is_one_plane_wave():
    channel = terahertz(multipath=Multipath(clusters=1, rays=2, line_of_sight=False))
    values = np.linalg.svd(channel.draw(np.random.default_rng(0), 50), compute_uv=False)
    assert (values[:, 2] < 1e-3 * values[:, 0]).all() and np.median(values[:, 1] / values[:, 0]) > 0.02


def test_kronecker_correlation():
    H = Rayleigh(rx=3, tx=3, rx_correlation=0.8, tx_correlation=0.4).draw(np.random.default_rng(0), 50000)
    assert np.allclose((H[:, :, 0] * H[:, :1, 0].conj()).mean(axis=0), [1, 0.8, 0.64], atol=0.02)
    assert np.allclose((H[:, 0] * H[:, 0, :1].conj()).mean(axis=0), [1, 0.4, 0.16], atol=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"distance": -1}, "distance is -1"),
        ({"spacing": 1e-3, "elements": 16}, "overlap"),
        ({"distance": 0.5, "gain_dbi": 50}, "near field"),
        ({"distance": 0.01, "spacing": 0.05, "rotation": (80, 0, 0)}, "through the transmit"),
        ({"array": (0, 4)}, "side is 0"),
    ],
)
def test_geometry_that_is_not_physical_is_refused(changes, message):
    with pytest.raises(ThzdetError, match=message):
        terahertz(**changes)


@pytest.mark.parametrize(
    ("absolute", "distance", "power_db"),
    [(False, 1, 2.7), (False, 5, 2.7), (True, 1, -7.3), (True, 5, -25.9)],
)
def test_the_rays_power_against_the_line_of_sight(absolute, distance, power_db):
    """Checked with TeraMIMO's own rule: draw the clusters' times again until the first is after the line of sight."""
    rng, geometry = np.random.default_rng(0), {"array": (1, 2), "frequency": 300e9, "distance": distance}
    direct = Terahertz(**geometry)
    channel = Terahertz(**geometry, multipath=Multipath(absolute_time=absolute))
    rays = channel.draw(rng, 20000) - direct.draw(rng, 1)
    powers = [(abs(rays) ** 2).sum(axis=(1, 2)).mean(), channel.mean_energy - direct.mean_energy]
    assert 10 * np.log10(np.divide(powers, direct.mean_energy)) == pytest.approx(power_db, abs=0.2)
    if absolute:
        clusters = rng.exponential(1 / 0.13, (400000, 6)).cumsum(axis=1)
        clusters = clusters[clusters[:, 0] > distance / 0.2998]
        within = 1 + np.exp(-rng.exponential(1 / 0.37, (400000, 5)).cumsum(axis=1) / 0.91).sum(axis=1).mean()
        assert 10 * np.log10(np.exp(-clusters / 3.12).sum(axis=1).mean() * within) == pytest.approx(
            power_db, abs=0.2
        )
