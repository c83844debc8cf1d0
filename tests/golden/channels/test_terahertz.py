"""The terahertz channel, at one frequency and over tones, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from support import need
from support.terahertz import terahertz
from thzdet_golden import ThzdetError
from thzdet_golden.channels import (
    Atmosphere,
    Multipath,
    Rayleigh,
    Terahertz,
)

LIGHT = 299792458
C = 299792458.0
LINK = {"array": (2, 2), "frequency": 300e9, "distance": 2.0, "spacing": 0.03, "pitch": 5e-4}


def test_line_of_sight_is_the_papers_path_gain():
    places = 0.02 * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    d = np.sqrt(25 + ((places[:, None] - places) ** 2).sum(axis=-1))
    K = sum(Atmosphere().attenuation(300e9)) / 1e3 / (10 * np.log10(np.e))
    wanted = LIGHT / (4 * np.pi * 300e9 * d) * np.exp(-K * d / 2 - 2j * np.pi * 300e9 * d / LIGHT)
    assert np.allclose(terahertz(array=(2, 2), spacing=0.02).draw(None, 1)[0], wanted, rtol=1e-9, atol=0)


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
    "steering", [{}, {"elements": 4, "true_time_delay": True, "offset": (0.8, 0.3), "pointing_error": 2}]
)
def test_a_tone_is_the_narrowband_channel_at_its_frequency(steering):
    wide = Terahertz(**LINK, **steering, bandwidth=80e9, subcarriers=8)
    assert np.allclose(wide.frequencies, 265e9 + 10e9 * np.arange(8))
    tones = [Terahertz(**LINK | {"frequency": f}, **steering) for f in wide.frequencies]
    assert np.allclose(wide.draw(None, 2), [each.draw(None, 1)[0] for each in tones], rtol=1e-9, atol=0)
    assert wide.mean_energy == pytest.approx(np.mean([each.mean_energy for each in tones]))


def test_the_geometry_stays_as_at_the_carrier_and_so_do_the_rays():
    narrow = Terahertz(array=(2, 2), frequency=300e9, distance=5, elements=2, multipath=Multipath())
    wide = replace(narrow, bandwidth=60e9, subcarriers=5)
    H = wide.draw(np.random.default_rng(1), 4000)
    assert wide.spacings == narrow.spacings
    assert np.allclose(H[:, 2], narrow.draw(np.random.default_rng(1), 4000), rtol=1e-9, atol=0)
    assert np.mean(abs(H) ** 2) * 16 == pytest.approx(wide.mean_energy, rel=0.03)


def test_beam_split_follows_the_dirichlet_kernel():
    link = {
        "array": (1, 1),
        "frequency": 300e9,
        "distance": 3.0,
        "offset": (4.0, 0),
        "bandwidth": 60e9,
        "subcarriers": 31,
    }
    alone, shifters, delays = (
        Terahertz(**link, **each).draw(None, 1).ravel()
        for each in [{}, {"elements": 32}, {"elements": 32, "true_time_delay": True}]
    )
    x = np.pi * 0.8 * (Terahertz(**link).frequencies / 300e9 - 1)  # half a wavelength apart, at a sine of 0.8
    kernel = np.exp(1j * x[:, None] * (np.arange(32) - 15.5)).mean(axis=1)
    assert np.allclose(shifters / alone, (32 * kernel) ** 2) and abs(kernel).min() < 0.05
    assert np.allclose(delays / alone, 32**2)


def test_the_inverse_transform_has_its_peaks_at_the_rays():
    rays = Multipath(clusters=3, rays=1, cluster_decay=1e-6)
    channel = Terahertz(
        array=(1, 1), frequency=300e9, distance=3, multipath=rays, bandwidth=10e9, subcarriers=2048
    )
    H, rng = channel.draw(np.random.default_rng(4), 1).ravel(), np.random.default_rng(4)
    for departing in (True, False):
        rays.directions(rng, 1, departing)
    delays, response = 3 / C + rays.paths(rng, 1)[1][0], abs(np.fft.ifft(H * np.hanning(2048)))
    peaks = np.flatnonzero((response > np.roll(response, 1)) & (response > np.roll(response, -1)))
    assert np.allclose(np.sort(peaks[np.argsort(response[peaks])[-3:]]) / 10e9, delays, atol=0.1e-9)


@pytest.mark.parametrize("scalar", [np.float64, np.float32, np.int64])
def test_numpy_scalars_describe_the_same_air(scalar):
    need("am")
    air = {"temperature": 290, "pressure": 1000, "humidity": 8}
    given = Atmosphere(**{name: scalar(value) for name, value in air.items()})
    for frequency in (2**38, 2**40):
        assert given.coefficient(scalar(frequency)) == Atmosphere(**air).coefficient(frequency)
