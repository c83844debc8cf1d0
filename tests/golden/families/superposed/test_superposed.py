"""The trees for several streams in fixed point: against float, against what was sent, and in their warnings."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from support import errors_of, signal_of, transmit
from thzdet_golden import (
    Design,
    Link,
    SuperposedCoefficients,
    ThzdetError,
    ThzdetWarning,
    detect,
    prepare,
    trace,
)
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.arithmetic import parts
from thzdet_golden.families.superposed.fixed_model import cancelled
from thzdet_golden.receiver.operating import operating_range

LINKS = {
    "three": Link(rx=4, tx=4, streams=[4, 3, 2], powers=[1, 300, 1e5]),
    "scattered": Link(rx=7, tx=5, qam=4, antennas=[[0, 2, 4], [1, 4], [0, 1, 2, 3, 4]], powers=[2, 60, 4000]),
    "four of BPSK": Link(rx=3, tx=2, qam=2, streams=[2, 2, 1, 1], powers=[1, 20, 400, 8000]),
    "64-QAM": Link(rx=3, tx=3, qam=64, streams=[3, 3], powers=[1e-9, 1e-6]),
}
quiet = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


def design_for(link, detector="tree4-mmse", **words):
    table = {
        "size": f"{link.rx}x{link.tx}",
        "qam": link.qam,
        "antennas": link.antennas,
        "powers": link.powers,
    }
    return Design.from_tables({"link": table, "words": words, "core": {"detectors": detector, "soft": True}})


def noise_for(link, stream, snr_db):
    """At which a stream has this received SNR, less what its order needs more than 16-QAM."""
    return link.powers[stream] * link.tx * 10 ** (-snr_db / 10) * 10 / link.constellation.energy


@quiet
@pytest.mark.parametrize("detector", ["tree2", "tree4-mmse"])
@pytest.mark.parametrize("name", LINKS)
def test_the_kernels_equal_the_readable_model(name, detector):
    link = LINKS[name]
    noise = noise_for(link, 0, 16)
    H, y, _ = transmit(link, noise, 21, 9)
    options = {"design": design_for(link, detector), "model": "fixed", "soft": True}
    fast, slow = (detect(H, y, noise, compiled=compiled, **options) for compiled in (True, False))
    assert np.array_equal(fast.llr, slow.llr) and np.array_equal(fast.bits, slow.bits)
    assert fast.saturations == slow.saturations and np.ptp(fast.llr) > 10


@quiet
@pytest.mark.parametrize("detector", ["tree4", "tree4-mmse"])
@pytest.mark.parametrize("name", LINKS)
def test_each_stream_has_the_errors_of_float_at_its_own_snr(name, detector):
    link = LINKS[name]
    for stream, part in enumerate(link.slices):
        noise = noise_for(link, stream, 14)
        H, y, labels = transmit(link, noise, 400, 16)
        design = design_for(link, detector)
        exact, fixed = (
            (detect(H, y, noise, design=design, model=model).bits != link.to_bits(labels))[:, :, part].sum()
            for model in ("float", "fixed")
        )
        assert exact > 20 and fixed == pytest.approx(exact, rel=0.06, abs=8)


@quiet
@pytest.mark.parametrize("stream", [0, 1])
def test_llrs_count_the_weaker_stream_as_noise_and_are_calibrated(stream):
    """A calibrated LLR of size L is wrong once in 1 + e^L. For stream 2, stream 1 is stronger than the noise."""
    link = Link(rx=4, tx=4, streams=[4, 4], powers=[1, 16 if stream else 3000])
    noise = noise_for(link, stream, 16)
    H, y, labels = transmit(link, noise, 1500, 8)
    llr = detect(H, y, noise, design=design_for(link), model="fixed", soft=True).llr[
        :, :, link.slices[stream]
    ]
    wrong = (llr > 0) != link.to_bits(labels)[:, :, link.slices[stream]]
    for low, high in [(0.5, 1.5), (1.5, 3), (3, 4.5)]:
        sized = (low <= abs(llr)) & (abs(llr) < high)
        assert 0.6 < wrong[sized].mean() / np.mean(1 / (1 + np.exp(abs(llr[sized])))) < 1.5


@pytest.mark.parametrize("name", ["16x16-tree-streams", "16x16-tree-noma"])
@pytest.mark.parametrize("snr_db", [50, 80])
def test_a_preset_has_no_errors_at_the_edge_of_its_range(name, snr_db):
    design = Design.load(name)
    link = design.link
    rng = np.random.default_rng(1)
    U, V = np.linalg.qr(complex_normal(rng, (2, 12, 16, 16)))[0]
    H = U * np.geomspace(1, 1.01 / operating_range(link, design.words, "tree4").condition, 16) @ V
    H *= 16 / np.linalg.norm(H, axis=(1, 2), keepdims=True)
    noise = noise_for(link, 0, snr_db)
    _, y, labels = transmit(link, noise, 12, 256, H=H)
    with warnings.catch_warnings(action="error"):
        found = detect(H, y, noise, design=design, model="fixed")
    assert not errors_of(link, labels, found).any() and not found.limited.any()


def test_a_floor_from_short_words_is_marked_and_its_remedy_works():
    link = LINKS["three"]
    noise = noise_for(link, 0, 70)
    H, y, labels = transmit(link, noise, 60, 64)
    with pytest.warns(ThzdetWarning, match=r"quantisation, and not noise.*snr_db = \d+"):
        found = detect(H, y, noise, design=design_for(link, y_bits=13, pass_bits=7, f_bits=6), model="fixed")
    wrong = errors_of(link, labels, found) > 0
    assert wrong.sum() > 3 and found.limited[wrong].all()
    with warnings.catch_warnings(action="ignore"):
        found = detect(H, y, noise, design=design_for(link, snr_db=60, condition=1000), model="fixed")
    assert not errors_of(link, labels, found).any()


def test_cancellation_is_the_exact_product_rounded_once():
    link = LINKS["three"]
    words = design_for(link).words
    rng = np.random.default_rng(0)
    y, h = rng.integers(-9999, 9999, (3, 5, 4, 2)), rng.integers(-9999, 9999, (3, 4, 4, 2))
    labels, shift = rng.integers(16, size=(3, 5, 4)), np.array([0, 3, 9])
    exact = y @ [1, 1j] - link.constellation.grid[labels] @ (h @ [1, 1j]).mT / 2.0 ** shift[:, None, None]
    wanted = parts(np.floor(exact.real + 0.5) + 1j * np.floor(exact.imag + 0.5))
    assert np.array_equal(cancelled(y, h, shift, labels, link.constellation, words), wanted)


@quiet
@pytest.mark.parametrize(
    "link",
    [
        Link(rx=4, tx=4),
        Link(rx=4, tx=4, antennas=[[1, 3], [0, 2, 3]], powers=[1, 500]),
        Link(rx=4, tx=2, streams=[2, 1], powers=[5, 900]),
    ],
)
def test_a_core_takes_other_streams_antennas_and_powers_at_run_time(link):
    design = design_for(LINKS["three"])
    noise = noise_for(link, 0, 45)
    H, y, labels = transmit(link, noise, 20, 20)
    for compiled in (True, False):
        found = detect(H, y, noise, design=design, model="fixed", compiled=compiled, **signal_of(link))
        assert not errors_of(link, labels, found).any()
    loaded = prepare(design, H, noise, **signal_of(link))
    assert isinstance(loaded, SuperposedCoefficients) and loaded.f.shape == (20, len(link.streams), 4, 4, 2)


@quiet
def test_coloured_noise_and_a_given_gain_are_folded_in():
    link = LINKS["three"]
    noise = noise_for(link, 0, 24)
    H, y, labels = transmit(link, noise, 200, 16)
    jammer = np.array([1, 1j, -1, 0.5])
    y += 30 * np.sqrt(noise) * complex_normal(np.random.default_rng(1), (200, 16, 1)) * jammer
    covariance = noise * (np.eye(4) + 900 * np.outer(jammer, jammer.conj()))
    design = design_for(link)
    gain = 2 ** (design.words.y_bits - 1) / abs(y).max()
    exact, fixed, ignored = (
        errors_of(link, labels, detect(H, y, design=design, **each)).sum()
        for each in (
            {"noise_cov": covariance},
            {"noise_cov": covariance, "model": "fixed", "y_gain": gain},
            {"noise_var": noise, "model": "fixed"},
        )
    )
    assert fixed == pytest.approx(exact, rel=0.06) and ignored > 2 * exact


@pytest.mark.parametrize(
    ("powers", "said"),
    [([1, 5, 1e4], "too small a ratio"), ([1, 1e4, 1e8], "too far apart.*add [45] to y_bits")],
)
def test_powers_too_close_or_too_far_apart_get_a_warning(powers, said):
    H = np.eye(4)
    with pytest.warns(ThzdetWarning) as caught:
        prepare(design_for(LINKS["three"]), H, 1e-3, powers=powers)
    assert any(re.search(said, str(each.message)) for each in caught)
    with warnings.catch_warnings(action="error"):
        prepare(design_for(LINKS["three"]), H, 1e-3, powers=[1, 100, 1e4])


def test_only_a_tree_with_several_streams_has_a_word_for_its_passes():
    design = design_for(LINKS["three"])
    assert 8 < design.words.pass_bits < design.words.y_bits - 4
    assert Design.from_tables(design.to_tables()) == design
    for other in (design.one_pass, replace(design, core=replace(design.core, detectors=["ssd"]))):
        assert "pass_bits" not in other.to_toml()
    with pytest.raises(ThzdetError, match="pass_bits is 20; keep it from 4 to y_bits"):
        design_for(LINKS["three"], y_bits=16, pass_bits=20)


@quiet
def test_a_trace_follows_the_strongest_stream():
    link = LINKS["three"]
    design = design_for(link)
    H, y, labels = transmit(link, 1e-4, 1, 1)
    found = trace(design, H[0], y[0, 0], 1e-4)
    assert np.array_equal(found["label"].val, labels[0, 0])
    assert found["short_y"].n_word == design.words.pass_bits and found["f"].shape == (4, 4, 2)
