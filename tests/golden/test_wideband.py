"""Tones, absorption above 1 THz and impairments, against closed forms."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0

from support import need
from thzdet_golden import ThzdetError
from thzdet_golden.channels import Atmosphere, Impairments, Multipath, Terahertz, far_infrared
from thzdet_golden.channels.fading import complex_normal

C = 299792458.0
LINK = {"array": (2, 2), "frequency": 300e9, "distance": 2.0, "spacing": 0.03, "pitch": 5e-4}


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


def test_am_takes_over_from_p676_and_agrees_with_it():
    need("am")
    air = Atmosphere(temperature=296, pressure=997.34, humidity=11.65)  # 1.57% water, at one atmosphere
    per_metre = [10 / np.log(10) * air.coefficient(f) for f in (1.00001e12, 2.5e12, 5e12)]
    assert per_metre == pytest.approx([1.08, 1.95, 78], rel=0.02)
    for f, apart in [(300e9, 0.2), (557e9, 0.05), (850e9, 0.2)]:  # between lines, their continua differ
        theirs = far_infrared.coefficient(f, air.temperature, air.pressure, air.vapour_pressure)
        assert theirs == pytest.approx(air.coefficient(f), rel=apart)
    assert (
        Terahertz(array=(2, 2), frequency=9e12, distance=0.1, bandwidth=1e11, subcarriers=4)
        .draw(None, 1)
        .all()
    )


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "am", None)
    assert Atmosphere().coefficient(1e12) > 0
    with pytest.raises(ThzdetError, match=r"pip install '\.\[absorption\]'"):
        Atmosphere(temperature=280).coefficient(3e12)


@pytest.mark.parametrize("turns", [0.05, 0.2, 0.6])
def test_ageing_follows_j0(turns):
    rng = np.random.default_rng(0)
    H = complex_normal(rng, (400, 16, 16))
    aged = Impairments(doppler=1e3, estimate_age=turns / 1e3).aged(rng, H)
    from_all_sides = np.cos(2 * np.pi * turns * np.cos(np.linspace(0, np.pi, 999, endpoint=False))).mean()
    assert np.mean(aged * H.conj()).real == pytest.approx(from_all_sides, abs=0.01) == j0(2 * np.pi * turns)
    assert np.mean(abs(aged) ** 2) == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(
    ("bits", "step", "error"), [(1, 1.596, 0.3634), (3, 0.586, 0.03744), (4, 0.3352, 0.01154)]
)
def test_the_adc_has_the_error_of_maxs_uniform_quantiser(bits, step, error):
    y = 3 * complex_normal(np.random.default_rng(0), (200000,))
    out = Impairments(adc_bits=bits, adc_backoff_db=20 * np.log10(step * 2 ** (bits - 1))).converted(y, 9)
    assert len(np.unique(out.real)) == 2**bits and np.mean(abs(out - y) ** 2) / 9 == pytest.approx(
        error, rel=0.015
    )


def test_distortion_and_phase_noise_have_their_stated_power():
    rng, x = np.random.default_rng(0), np.full(200000, 2 + 0j)
    assert np.mean(abs(Impairments(tx_distortion_db=-20).sent(rng, x, 4) - x) ** 2) == pytest.approx(
        0.04, rel=0.015
    )
    turned = Impairments(phase_noise=20).sent(rng, x)
    assert np.allclose(abs(turned), 2) and turned.mean() == pytest.approx(
        2 * np.exp(-(np.radians(20) ** 2) / 2), abs=0.005
    )


@pytest.mark.parametrize("scalar", [np.float64, np.float32, np.int64])
def test_numpy_scalars_describe_the_same_air(scalar):
    need("am")
    air = {"temperature": 290, "pressure": 1000, "humidity": 8}
    given = Atmosphere(**{name: scalar(value) for name, value in air.items()})
    for frequency in (2**38, 2**40):
        assert given.coefficient(scalar(frequency)) == Atmosphere(**air).coefficient(frequency)
