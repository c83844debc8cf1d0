from dataclasses import replace

import numpy as np
import pytest

from thzdet_golden import Link, ThzdetError
from thzdet_golden.channels import Radios, Terahertz

TONES = 64
RATE = 17.28e9
CHANNEL = Terahertz(array=(2, 2), frequency=300e9, distance=5, bandwidth=RATE)
LINK = Link(rx=4, tx=4, qam=16)


def rng():
    return np.random.default_rng(0)


def frame(radios, symbols=20, link=LINK, **options):
    labels = link.random_labels(rng(), (TONES, symbols))
    return radios.frame(rng(), CHANNEL, link, labels, **options)


def power(values):
    return np.mean(abs(values) ** 2)


def test_gains_have_their_rms_and_any_phase():
    responses = Radios(gain_error_db=0.5).responses(rng(), 1, 20_000)
    assert np.std(20 * np.log10(abs(responses))) == pytest.approx(0.5, rel=0.02)
    assert abs(responses.mean()) < 0.02


def test_a_skew_is_a_slope_of_phase():
    responses = Radios(skew=0.5).responses(rng(), TONES, 5000)
    skews = -np.angle(responses[1:] / responses[:-1]) * TONES / (2 * np.pi)
    assert np.ptp(skews, axis=0).max() < 1e-9
    assert np.quantile(skews[0], [0, 0.25, 0.75, 1]) == pytest.approx([-0.5, -0.25, 0.25, 0.5], abs=0.02)


def test_an_echo_ripples_once_over_the_band_for_each_sample_of_its_delay():
    responses = Radios(echo_db=-20).responses(rng(), 1024, 50)
    assert abs(responses).max(axis=0) == pytest.approx(1.1, abs=1e-4)
    assert abs(responses).min(axis=0) == pytest.approx(0.9, abs=1e-4)
    taps = abs(np.fft.ifft(responses, axis=0))
    assert set(taps[1:].argmax(axis=0) + 1) == {1, 2, 3}


def test_scatter_has_its_power_at_its_delays():
    flat = replace(CHANNEL, bandwidth=1e3)
    generator = rng()
    H = np.array([Radios(scatter_db=-30).draw(generator, flat) for _ in range(200)])
    profile = np.mean(abs(np.fft.ifft(H, axis=1)) ** 2, axis=(0, 2, 3))
    assert profile[[2, 5]] / profile[0] == pytest.approx(0.5e-3, rel=0.06)
    assert np.delete(profile, [0, 2, 5]).max() < 1e-9 * profile[0]


def test_the_mean_gain_is_that_of_the_draws():
    radios = Radios(gain_error_db=2, echo_db=-10, scatter_db=-10)
    generator = rng()
    energy = 16 * power(np.array([radios.draw(generator, CHANNEL) for _ in range(1500)]))
    assert energy / CHANNEL.mean_energy == pytest.approx(radios.mean_gain, rel=0.03)


def test_pilots_take_their_tones_and_the_training_and_have_the_layers_power():
    sent = frame(Radios(pilot_tones=(0, 9), training=3), link=replace(LINK, powers=(4.0,)))
    marked = sent.pilots != 0
    assert marked[[0, 9]].all() and marked[:, :3].all()
    assert marked.sum() == 4 * (3 * TONES + 2 * 17)
    assert sent.pilots[marked] ** 4 == pytest.approx(-1)
    x = sent.y @ np.linalg.inv(sent.H).mT
    assert x[marked] == pytest.approx(2 * sent.pilots[marked])
    assert power(x[~marked]) == pytest.approx(4, rel=0.03)


def test_the_offsets_of_both_ends_add_and_run_on_through_the_prefix():
    sent = frame(Radios(carrier_offset=0.5e6))
    common = np.angle((sent.y * sent.steady.conj()).sum(axis=(0, 2)))
    slope = np.polyfit(np.arange(len(common)), common, 1)[0]
    assert slope == pytest.approx(2 * np.pi * 1e6 * 72 / RATE, rel=0.005)


def test_antennas_share_one_walk_and_add_their_own():
    generator = rng()
    radios = Radios(linewidth=50e3, antenna_linewidth=20e3)
    ends = np.array([radios.phases(generator, 2, 10, RATE)[:, -1] for _ in range(8000)])
    linewidths = np.cov(ends.T) * RATE / (2 * np.pi * 10)
    assert linewidths == pytest.approx(np.array([[70e3, 50e3], [50e3, 70e3]]), rel=0.06)
    offsets = Radios(antenna_offset=50e3).phases(generator, 5000, 1, RATE) * RATE / (2 * np.pi)
    assert [offsets.min(), offsets.max()] == pytest.approx([-50e3, 50e3], rel=0.01)


def test_a_frame_is_what_a_convolution_of_samples_with_prefixes_gives():
    radios = Radios(echo_db=-20, scatter_db=-30, linewidth=50e3, carrier_offset=0.5e6, antenna_linewidth=3e3)
    flat = replace(CHANNEL, array=(1, 1))
    link = Link(rx=1, tx=1, qam=16)
    sent = radios.frame(rng(), flat, link, link.random_labels(rng(), (TONES, 50)))
    wandering = rng().spawn(5)[3]
    at_tx, at_rx = (np.exp(1j * radios.phases(wandering, 1, 50 * 72, RATE)[0]) for _ in range(2))
    samples = np.fft.ifft((sent.steady / sent.H)[..., 0].T)
    stream = np.hstack([samples[:, -8:], samples]).ravel()
    taps = np.fft.ifft(sent.H.ravel())[:9]
    heard = np.convolve(stream * at_tx, taps)[: len(stream)] * at_rx
    y = np.fft.fft(heard.reshape(50, 72)[:, 8:]).T
    exact = np.fft.fft(taps, TONES)[:, None] / sent.H[..., 0] * sent.y[..., 0]
    assert power(y - exact) < 1e-5 * power(y)
    assert power(y - sent.steady[..., 0]) > 0.1 * power(y)


def test_the_estimate_is_so_far_off_and_has_unknown_phases():
    known = frame(Radios(known_phases=True), error_db=-30)
    assert power(known.estimate - known.H) / power(known.H) == pytest.approx(1e-3, rel=0.1)
    old = frame(Radios(), error_db=-30)
    assert np.array_equal(old.y, known.y)
    turns = old.estimate / known.estimate
    assert turns == pytest.approx(turns[:1, :, :1] * turns[:1, :1] / turns[0, 0, 0] + 0 * turns)
    assert abs(turns) == pytest.approx(1)
    assert np.ptp(np.angle(turns[0, 0])) > 1 and np.ptp(np.angle(turns[0, :, 0])) > 1


def test_a_misplaced_antenna_turns_its_paths_by_its_error_along_them():
    exact = replace(CHANNEL, bandwidth=None, subcarriers=None)
    turns = np.angle(replace(exact, misplacement=2e-5).draw(rng(), 4000) / exact.draw(rng(), 1))
    one_end = (2 * np.pi * 2e-5 / exact.wavelength) ** 2
    assert turns.var() == pytest.approx(2 * one_end, rel=0.04)
    assert np.mean(turns[:, 0, 0] * turns[:, 0, 1]) == pytest.approx(one_end, rel=0.1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"echo_db": -20, "echo_delays": (9,)}, "lengthen the prefix"),
        ({"scatter_db": -20, "scatter_delays": ()}, "at least one"),
        ({"pilot_tones": (64,)}, "from 0 to 63"),
        ({"pilot_tones": range(64)}, "leave some for data"),
        ({"linewidth": -1}, "at least 0"),
        ({"carrier_offset": 1e12}, "check its unit"),
    ],
)
def test_what_cannot_be_is_refused(values, message):
    with pytest.raises(ThzdetError, match=message):
        frame(Radios(**values))
