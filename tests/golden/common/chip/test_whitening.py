"""Interference rejection in the bit-accurate model, against floating point and the textbook's LMMSE-IRC."""

from dataclasses import replace

import numpy as np
import pytest

from support.uplink import uplink, uplink_design
from thzdet_golden import Design, Link, ThzdetError, detect
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.chip.arithmetic import LOG_OF_2
from thzdet_golden.common.chip.estimates import estimates_of
from thzdet_golden.common.chip.inversion import pivot_step
from thzdet_golden.common.chip.whitening import weight_frac, weights_of
from thzdet_golden.common.fixed_model import quantise, true_llr
from thzdet_golden.families import family_of
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver.dispatch import decompose

PRESET = Design.load("8x4-uplink")
MOST_LOSS_DB = 0.3


@pytest.mark.parametrize(("count", "size"), [(1, 3000), (3, 100), (8, 1000), (24, 30)])
def test_the_weights_are_a_multiple_of_the_covariances_inverse(count, size):
    words = PRESET.words
    vectors = np.random.default_rng(0).integers(-size, size, (20, count, 8, 2))
    loading = 10_000
    found = weights_of(words, vectors, np.full(20, loading), pivot_step)
    v = vectors @ [1, 1j]
    exact = (
        np.linalg.inv(v.mT @ v.conj() + loading * np.eye(8))
        * 2.0 ** (found.log_unit / LOG_OF_2)[:, None, None]
    )
    Q = found.Q @ [1, 1j] * 2.0 ** -weight_frac(words)
    assert np.linalg.norm(Q, 2, axis=(1, 2)).max() <= 1
    assert abs(Q - exact).max() < 1e-3 * abs(exact).max()


@pytest.mark.filterwarnings("ignore:.*outside the operating range")
@pytest.mark.parametrize(
    ("qam", "snr_db", "inr_db", "rank", "samples"),
    [(4, 0, 30, 1, 0), (16, 14, 30, 4, 0), (64, 18, 15, 2, 24), (256, 23, 20, 2, 4), (256, 48, 30, 8, 0)],
)
def test_the_preset_loses_little_rate(qam, snr_db, inr_db, rank, samples):
    link = Link(rx=8, tx=4, qam=qam)
    rates = {}
    for model, less in [("fixed", 0), ("float", MOST_LOSS_DB)]:
        sent = uplink(link, snr_db - less, inr_db, rank, samples, blocks=12)
        rates[model] = sent.rate(detect(**sent.given, design=PRESET, qam=qam, model=model, soft=True).llr)
    assert 0.3 < rates["float"] < rates["fixed"] < 0.97


@pytest.mark.filterwarnings("ignore:.*outside the operating range")
@pytest.mark.parametrize("detector", ["mmse", "tree2-mmse"])
@pytest.mark.parametrize("snr_db", [55, 80])
def test_there_is_no_floor_at_a_size_that_no_preset_has(detector, snr_db):
    design = uplink_design(detector, "7x3")
    sent = uplink(design.link, snr_db, 30, 3)
    assert np.array_equal(detect(**sent.given, design=design, model="fixed").bits, sent.bits)


@pytest.mark.parametrize("detector", ["mmse", "tree4-mmse"])
def test_the_reports_are_those_after_whitening(detector):
    design = replace(PRESET, core=replace(PRESET.core, detectors=[detector], channel_cycles=16))
    sent = uplink(design.link, 32, 30)
    found = detect(**sent.given, design=design, model="fixed")
    assert abs(found.sinr_db - sent.irc_sinr_db()).max() <= 0.75
    assert found.misfit.mean() < 0.02


@pytest.mark.parametrize("detector", ["mmse", "tree2-mmse"])
@pytest.mark.parametrize("layers", [2, 3])
def test_the_kernels_give_the_readable_models_bits(detector, layers):
    sent = uplink(Link(rx=4, tx=layers, qam=16), 15, rank=1, blocks=2, length=19)
    found = [
        detect(**sent.given, design=uplink_design(detector), qam=16, model="fixed", soft=True, compiled=each)
        for each in (True, False)
    ]
    assert sent.rate(found[0].llr) > 0.5
    for name in ("llr", "sinr_db", "misfit"):
        assert np.array_equal(*(getattr(each, name) for each in found))


def test_in_white_noise_the_option_changes_no_bit():
    design = uplink_design("tree2-mmse", phases=False)
    sent = uplink(design.link, 20, -99)
    y = sent.y[:, :1]
    H = sent.H * np.exp(1j * sent.phases[:, :1])
    found = [
        detect(H, y, 0.03, design=each, model="fixed", soft=True).llr
        for each in (design, replace(design, core=replace(design.core, whitening=False)))
    ]
    assert found[0].any() and np.array_equal(*found)


def without_loading(vectors):
    """What was sent in white noise, and its LLRs under a packet of these `vectors`, in deviations of that."""
    link = Link(rx=8, tx=4, qam=256)
    sent = uplink(link, 18, -99, length=1)
    H = sent.H * np.exp(1j * sent.phases)
    gain = np.full(len(H), 2000.0)
    given = estimates_of(PRESET.declared, link, H, Noise(sent.noise_cov[:, 0, 0].real), gain)
    codes = quantise(PRESET.words, np.sqrt(given.noise), np.broadcast_to(vectors, (len(H), *vectors.shape)))
    given = given._replace(interference=codes, loading=np.zeros(len(H), int))
    slot = decompose(PRESET, PRESET.kind, given)
    words = PRESET.detector_words
    codes = quantise(words, gain, sent.y)
    found = family_of(PRESET.kind).fixed_model(link, words, PRESET.kind, slot.coefficients, codes, True, None)
    return sent, true_llr(words, np.ones((len(H), 1)), found.llr)


@pytest.mark.parametrize("size", [0, 0.003, 0.3, 50])
@pytest.mark.parametrize("count", [1, 3])
def test_a_singular_covariance_with_no_loading_gives_no_confident_errors(size, count):
    """The packet says that most directions are free of noise. The channels' own noise then counts."""
    sent, llr = without_loading(size * complex_normal(np.random.default_rng(0), (count, 8)))
    assert sent.rate(llr) > 0.4
    assert not (np.where(sent.bits, -llr, llr) > 12).any()


def test_residuals_with_no_loading_are_raised_only_to_the_channels_noise():
    residuals = complex_normal(np.random.default_rng(0), (24, 8)) / np.sqrt(24)
    sent, llr = without_loading(residuals)
    covariance = residuals.T @ residuals.conj()
    covariance *= np.linalg.inv(covariance).real.max() * sent.noise_cov[0, 0, 0].real
    exact = detect(**sent.given | {"noise_cov": covariance}, design=PRESET, soft=True).llr
    assert sent.rate(llr) == pytest.approx(sent.rate(exact), abs=0.01) and sent.rate(llr) > 0.6


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"detector": "tree2", "reports": False}, "for mmse and the trees like tree4-mmse"),
        ({"slots": 0, "channel_cycles": 0, "reports": False}, "needs a core with slots"),
        ({"size": "2x2", "channel_cycles": 5}, "6"),
        ({"size": "64x2"}, "up to 32 receive antennas"),
        ({"words": {"weight_bits": 24, "p_bits": 24, "ridge_bits": 6, "f_bits": 12}}, "keep it under p_bits"),
    ],
)
def test_a_core_that_cannot_whiten_is_refused(changes, remedy):
    with pytest.raises(ThzdetError, match=remedy):
        uplink_design(**{"detector": "mmse"} | changes)


def test_a_design_file_keeps_the_options(tmp_path):
    design = uplink_design("mmse", words={"weight_bits": 15, "phase_bits": 7})
    (tmp_path / "own.toml").write_text(design.to_toml())
    assert Design.load(tmp_path / "own.toml") == design
