"""What `detect` says where its result would otherwise mislead: steps beyond the core, gains, and wrong noise."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from support import errors_of, transmit
from thzdet_golden import Design, Link, ThzdetError, ThzdetWarning, detect, prepare, signal_formats, trace
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.matrices import WELL_CONDITIONED, well_conditioned

pytestmark = pytest.mark.filterwarnings("error")
LINK = Link(rx=4, tx=4)
DFT = np.fft.fft(np.eye(4))[None]


def interfered():
    H, y, labels = transmit(link := Link(rx=4, tx=2), 1e-3, 6, 20)
    g = complex_normal(np.random.default_rng(1), (6, 4, 1))
    y = y + complex_normal(np.random.default_rng(2), (6, 20, 1)) * g.mT
    return link, H, y, labels, 1e-3 * np.eye(4) + g @ g.conj().mT


def test_a_core_with_slots_is_not_credited_with_whitening():
    link, H, y, labels, covariance = interfered()
    core = {"design": "4x4-coded", "qam": 16, "model": "fixed"}
    for noise in [{"noise_cov": covariance}, {"noise_var": [1, 1, 1, 2]}]:
        with pytest.warns(ThzdetWarning, match="cannot whiten"):
            detect(H, y, **noise, **core)
        with pytest.warns(ThzdetWarning, match="cannot whiten"):
            prepare("4x4-coded", H, **noise, qam=16)
    detect(H, y, noise_cov=np.eye(4), **core)
    hosted = detect(H, y, noise_cov=covariance, design="4x4-tree", model="fixed")  # its host folds that in
    assert not errors_of(link, labels, hosted).any()


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("4x4-tree", {"soft": True}, "built without soft"),
        ("4x4-tree", {"detector": "tree16"}, "built for tree4, not tree16"),
        ("4x4-16qam", {"detector": "tree4"}, "not tree4"),
        ("4x4-soft", {"detector": "pnc", "soft": True}, "LLRs from ssd alone|not pnc"),
    ],
)
def test_what_the_core_was_built_without_is_named(design, options, message):
    H, y, _ = transmit(LINK, 0.4, 1, 20, H=DFT)
    with pytest.warns(ThzdetWarning, match=f"({message}).*not of its core"):
        detect(H, y, 0.4, design=design, model="fixed", **options)
    detect(H, y, 0.4, design=design, **options)  # floating point claims nothing of a core


def test_llrs_that_are_scaled_outside_the_core_are_named():
    detect(*transmit(LINK, 0.4, 1, 20, H=DFT)[:2], 0.4, design="4x4-soft", model="fixed", soft=True)
    assert (prepare("4x4-soft", DFT, 1e-3).llr_scale > 1).all()
    with pytest.warns(ThzdetWarning, match="1 of 1 channels.*llr_scale"):
        detect(*transmit(LINK, 1e-3, 1, 20, H=DFT)[:2], 1e-3, design="4x4-soft", model="fixed", soft=True)


@pytest.mark.parametrize("design", ["4x4-coded", "4x4-ofdm-ssd"])
@pytest.mark.parametrize("qam", [4, 16])
@pytest.mark.parametrize(
    "H", [np.eye(4), 1j * np.eye(4)[::-1], np.array([[1, 0.04], [0.4, -0.04], [0.3, 0.04], [0.1, -0.04]])]
)
def test_the_default_gain_holds_the_channel(design, qam, H):
    link, noise = Link(rx=4, tx=H.shape[1], qam=qam), 1e-5
    H, y, labels = transmit(link, noise, 1, 400, H=H[None])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*escape harm")
        found = detect(H, y, noise, design=design, qam=qam, model="fixed")
    assert not errors_of(link, labels, found).any()
    assert found.misfit is None or found.misfit.mean() < 0.01


@pytest.mark.parametrize("design", ["4x4-coded", "4x4-tree", "4x4-16qam"])
def test_too_high_a_gain_is_named_with_its_remedy(design):
    H, y, labels = transmit(LINK, 0.01, 1, 200, H=DFT)
    gain = prepare(design, H, 0.01, qam=16).y_gain[0]
    core = {"design": design, "qam": 16, "model": "fixed"}
    assert not errors_of(LINK, labels, detect(H, y, 0.01, y_gain=gain, **core)).any()
    prepare(design, H, 0.01, qam=16, y_gain=gain)
    with pytest.warns(ThzdetWarning) as said:
        assert errors_of(LINK, labels, detect(H, y, 0.01, y_gain=3 * gain, **core)).any()
    assert "at full scale; divide it by 3," in str(said[0].message)
    with pytest.warns(ThzdetWarning, match="y will be clipped; divide it by 3,"):
        prepare(design, H, 0.01, qam=16, y_gain=3 * gain)


def test_a_gain_that_clips_only_the_channel_is_to_be_lowered():
    H, y, _ = transmit(Link(rx=4, tx=4, qam=4), 1e-5, 1, 50, H=np.eye(4)[None])
    with pytest.warns(ThzdetWarning) as said:
        found = detect(H, y, 1e-5, design="4x4-coded", qam=4, model="fixed", y_gain=1.3 * 2**15)
    text = " ".join(str(each.message) for each in said)
    assert not found.clipped.any() and "H is clipped in 1 of 1" in text and "higher y_gain" not in text


@pytest.mark.parametrize(("rx", "tx"), [(4, 4), (8, 2), (2, 2)])
@pytest.mark.parametrize("error_db", [15, 30, 45, 70])
def test_overstated_noise_is_named(rx, tx, error_db):
    H, y, _ = transmit(Link(rx=rx, tx=tx), 1e-4, 24, 12)
    with pytest.warns(ThzdetWarning, match=r"stated noise is at least \d+ dB above") as said:
        detect(H, y, 1e-4 * 10 ** (error_db / 10), detector="tree4")
    assert 10 <= int(str(said[0].message).split("at least ")[1].split()[0]) <= error_db + 1
    detect(H, y, 4e-4, detector="tree4")  # a margin for the estimate's error is no mistake


@pytest.mark.parametrize("step", [0.2, 0.9, np.pi / 4])
def test_a_phase_for_each_symbol_is_named(step):
    H, y, _ = transmit(LINK, 0.005, 24, 14)
    with pytest.warns(ThzdetWarning, match="y does not fit H.*a phase that H lacks"):
        detect(H, y * np.exp(1j * step * np.arange(14))[:, None], 0.005)


def test_a_burst_in_one_symbol_is_named():
    H, y, _ = transmit(LINK, 0.002, 24, 14)
    y[:, 5] += complex_normal(np.random.default_rng(1), (24, 4))
    with pytest.warns(ThzdetWarning, match="y does not fit H.*Only some"):
        detect(H, y, 0.002)


@pytest.mark.parametrize("design", ["4x4-coded", "4x4-tree", "4x4-16qam"])
@pytest.mark.parametrize("model", ["float", "fixed"])
def test_fewer_receive_antennas_are_padded_with_zeros(design, model):
    H, y, labels = transmit(link := Link(rx=3, tx=2), 0.01, 5, 30)
    core = {"design": design, "qam": 16, "model": model}
    found = detect(H, y, 0.01, **core)
    by_hand = detect(np.pad(H, [(0, 0), (0, 1), (0, 0)]), np.pad(y, [(0, 0), (0, 0), (0, 1)]), 0.01, **core)
    assert np.array_equal(found.bits, by_hand.bits) and errors_of(link, labels, found).sum() < 5
    assert not prepare(design, H, 0.01, qam=16).f[:, :, 3].any()


def test_coloured_noise_is_padded_too():
    link, H, y, labels, covariance = interfered()
    design = Design.load("4x4-tree")
    wider = replace(design, link=replace(design.link, rx=6))
    assert not errors_of(link, labels, detect(H, y, noise_cov=covariance, design=wider, model="fixed")).any()


def test_a_design_may_be_given_by_name_or_by_path(tmp_path):
    design = Design.load("4x4-tree")
    (path := tmp_path / "own.toml").write_text(design.to_toml())
    y = DFT[0] @ LINK.modulate(np.arange(4))
    for given in ["4x4-tree", path, str(path)]:
        assert np.array_equal(prepare(given, DFT, 0.1).f, prepare(design, DFT, 0.1).f)
        assert trace(given, DFT[0], y, 0.1)["label"].val.tolist() == [0, 1, 2, 3]
        assert signal_formats(given)["y"].n_word == design.words.y_bits
    with pytest.raises(ThzdetError, match="give a Design, a preset's name"):
        detect(DFT[0], y, 0.1, design=4)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(ThzdetWarning, match="singular") as said:
        detect(np.ones((2, 2)), np.ones(2), 1)
    assert said[0].filename == __file__


@pytest.mark.parametrize("tx", [1, 2, 4, 16])
def test_the_screen_for_singular_channels_never_vouches_wrongly(tx):
    rng = np.random.default_rng(0)
    U, s, V = np.linalg.svd(complex_normal(rng, (400, tx + 1, tx)), full_matrices=False)
    s[200:, -1] *= np.geomspace(1e-20, 1, 200)
    vouched = well_conditioned(1e-150 * U * s[:, None] @ V)
    assert vouched[:200].mean() > 0.9
    assert (s[vouched, -1] > 0.99 * WELL_CONDITIONED * np.linalg.norm(s[vouched], axis=1)).all()
    assert not well_conditioned(np.zeros((1, tx, tx))).any()
