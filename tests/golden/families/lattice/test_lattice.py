"""The `-lattice` trees: against the definition of a reduced basis, brute force, `ml`, and the `-mmse` trees."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from support import llrs, rate, received, reference
from support.lattice import CORRELATED
from thzdet_golden import (
    Design,
    LatticeCoefficients,
    Link,
    ThzdetError,
    ThzdetWarning,
    detect,
    prepare,
    trace,
)
from thzdet_golden.channels import Terahertz
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.fixed_model import equalise, quantise
from thzdet_golden.families import DETECTORS, FAMILIES
from thzdet_golden.families.lattice.fixed_model import search
from thzdet_golden.receiver import dispatch

pytestmark = [
    pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning"),
    pytest.mark.usefixtures("undiagnosed"),
]


def design_of(size, qam, survivors=4, **words):
    core = {"detectors": f"tree{survivors}-lattice", "soft": True}
    return Design.from_tables({"link": {"size": size, "qam": qam}, "words": words, "core": core})


def over(link, H, snr_db, length):
    """As `received`, over given channels."""
    rng = np.random.default_rng(0)
    labels = link.random_labels(rng, (len(H), length))
    noise = np.mean(abs(H) ** 2) * link.tx * 10 ** (-snr_db / 10)
    y = link.superpose(labels) @ H.mT + np.sqrt(noise) * complex_normal(rng, (len(H), length, link.rx))
    return H, y, noise, link.to_bits(labels)


def line_of_sight(tuning):
    return Terahertz(array=(4, 4), frequency=300e9, distance=5, tuning=tuning).draw(
        np.random.default_rng(0), 1
    )


@pytest.mark.parametrize("qam", [4, 16])
def test_with_sixteen_survivors_two_correlated_layers_are_as_near_brute_force_as_a_whole_search(qam):
    """`tree16-mmse` tries every point of the first layer. Both it and ours part from brute force in near ties, since
    their bits are the signs of LLRs.
    """
    link = Link(rx=2, tx=2, qam=qam)
    H, y, noise, bits = received(link, 10 * np.log10(qam) + 15, 5000, **CORRELATED)
    every = np.array([*itertools.product(link.constellation.points, repeat=2)])
    best = every[np.linalg.norm(y[:, :, None] - (every @ H.mT)[:, None], axis=3).argmin(axis=2)]
    brute = link.to_bits(link.constellation.nearest(best * np.sqrt(link.constellation.energy)))
    ours, whole = (
        detect(H, y, noise, qam=qam, detector=f"tree16-{each}").bits for each in ("lattice", "mmse")
    )
    assert (ours != brute).sum() <= (whole != brute).sum() < (brute != bits).sum()


@pytest.mark.parametrize(
    ("size", "qam", "survivors", "snr"),
    [("1x1", 4, 16, 5), ("3x3", 4, 2, 15), ("4x4", 16, 4, 25), ("7x5", 64, 8, 30), ("5x3", 256, 1, 35)],
)
def test_the_kernels_equal_the_models(size, qam, survivors, snr):
    design = design_of(size, qam, survivors, condition=1000)
    H, y, noise, _ = received(design.link, snr, 24, **CORRELATED)
    H[0, :, 0] = 0
    y[1] *= 3
    for model, tolerance in [("float", 1e-6), ("fixed", 0)]:
        fast, readable = (
            detect(H, y, noise, design=design, model=model, soft=True, compiled=each)
            for each in (True, False)
        )
        assert (fast.bits == readable.bits)[1:].all() and abs(fast.llr - readable.llr).max() <= tolerance
        assert fast.saturations == readable.saturations


def test_the_kernel_equals_the_model_on_any_words():
    design = design_of("3x3", 16)
    link, words, kind = design.link, design.words, DETECTORS["tree4-lattice"]
    rng = np.random.default_rng(0)
    H, y, noise, _ = received(link, 20, 32, **CORRELATED)
    loaded = prepare(design, H, noise)
    loaded = LatticeCoefficients(*(rng.permuted(each.ravel()).reshape(each.shape) for each in loaded))
    loaded.exponent[:4] = words.max_exponent  # so that z overflows
    codes = quantise(words, loaded.y_gain, y * [[0.1], [1], [1], [10]])
    tiling = dispatch.Tiling(32, 4)
    tiles = LatticeCoefficients(*map(tiling.channels, loaded))
    family = FAMILIES["lattice"]
    fast = family.fixed_kernel(link, words, kind, tiles, tiling.vectors(codes), True, None, None)
    readable = family.fixed_model(link, words, kind, loaded, codes, True, None)
    assert readable.saturated.any(axis=(0, 1)).all() and readable.llr.any()
    for mine, theirs in zip(fast, readable, strict=True):
        assert (tiling.restore_vectors(mine) == theirs).all()


@pytest.mark.parametrize("qam", [4, 16, 64])
def test_where_reducing_does_not_pay_it_is_the_mmse_tree(qam):
    link = Link(rx=16, tx=4, qam=qam)
    H, y, noise, _ = received(link, 8, 50)
    ours, theirs = (llrs(link, H, y, noise, detector=name) for name in ("tree4-lattice", "tree4-mmse"))
    assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("compiled", [True, False])
def test_with_an_order_for_each_layer_it_beats_the_mmse_tree_on_correlated_channels(compiled):
    link = Link(rx=4, tx=4, qam=[4, 16, 64, 256])
    *heard, bits = received(link, 34, 300, **CORRELATED)
    ours, theirs = (
        llrs(link, *heard, detector=f"tree4-{each}", compiled=compiled) for each in ("lattice", "mmse")
    )
    assert rate(link, bits, ours) > rate(link, bits, theirs) + 0.02


def channels(name):
    rng = np.random.default_rng(1)
    if name == "indoor":
        return np.load(reference("indoor_60ghz.npz"))["H"].reshape(-1, 16, 8).astype(complex)
    H = complex_normal(rng, (600, 8, 8))
    return H * 10 ** -np.linspace(0, 1.5, 8) if name == "30 dB apart" else H


@pytest.mark.parametrize(
    ("name", "qam", "snrs"),
    [
        ("Rayleigh", 4, (4, 10)),
        ("Rayleigh", 16, (11, 15, 18)),
        ("30 dB apart", 16, (20, 30, 36)),
        ("30 dB apart", 256, (30, 40, 48)),
        ("indoor", 16, (14, 18, 22)),
    ],
)
@pytest.mark.parametrize("model", ["float", "fixed"])
def test_it_is_never_a_tenth_of_a_decibel_behind_the_mmse_tree(name, qam, snrs, model):
    H = channels(name)
    link = Link(rx=H.shape[1], tx=H.shape[2], qam=qam)
    for snr in snrs:
        *ours, bits = over(link, H, snr, 16)
        *theirs, _ = over(link, H, snr - 0.1, 16)
        assert rate(link, bits, llrs(link, *ours, detector="tree4-lattice", model=model)) > rate(
            link, bits, llrs(link, *theirs, detector="tree4-mmse", model=model)
        )


@pytest.mark.parametrize(("snr", "least"), [(19.5, 1 / 2), (21.4, 11 / 15), (23.3, 14 / 15)])
def test_the_preset_reaches_its_rates_on_the_untuned_link(snr, least):
    design = Design.load("16x16-lattice")
    *heard, bits = over(design.link, line_of_sight(0.7), snr, 8000)
    assert rate(design.link, bits, llrs(design.link, *heard, design=design, model="fixed")) > least


@pytest.mark.parametrize(
    ("tuning", "snr", "most"), [(0.7, 25.6, 1e-3), (0.6, 45, 0), (0.6, 80, 0), (0.85, 80, 0)]
)
def test_the_preset_has_few_errors_and_no_floor(tuning, snr, most):
    design = Design.load("16x16-lattice")
    *heard, bits = over(design.link, line_of_sight(tuning), snr, 30_000)
    assert (detect(*heard, design=design, model="fixed").bits != bits).mean() <= most


def test_at_256_qam_it_is_within_six_tenths_of_a_decibel_of_ml():
    design = Design.load("4x4-lattice")
    *ours, bits = received(design.link, 35.6, 10_000)
    *theirs, _ = received(design.link, 35.0, 10_000)
    errors = (detect(*ours, design=design, model="fixed").bits != bits).sum()
    assert 500 < errors < (detect(*theirs, qam=256, detector="ml").bits != bits).sum()


def hard_channels():
    rng = np.random.default_rng(0)
    H = complex_normal(rng, (8, 4, 4))
    H[0] = 0
    H[1, :, 2] = 0
    H[2, :, 1] = H[2, :, 0]
    H[3] = H[3, :, :1] * H[3, :1]
    H[4] *= [1, 1e-6, 1e-12, 1e3]
    H[5, :, 1] = H[5, :, 0] * np.pi + 1e-9 * H[5, :, 1]
    H[6] *= 1e-140
    H[7] *= 1e140
    return H


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("snr", [0, 30, 80, np.inf])
@pytest.mark.parametrize("model", ["float", "fixed"])
def test_zero_singular_and_badly_scaled_channels_give_no_confident_errors(snr, model):
    design = design_of("4x4", 16)
    link = design.link
    rng = np.random.default_rng(0)
    H = hard_channels()
    labels = link.random_labels(rng, (len(H), 500))
    deviation = abs(H).max(axis=(1, 2)) * 10 ** (-snr / 20)
    y = link.superpose(labels) @ H.mT + deviation[:, None, None] * complex_normal(rng, (len(H), 500, 4))
    found = detect(H, y, deviation**2, design=design, model=model, soft=True)
    assert found.singular[:4].all() and abs(found.llr[0]).max() + abs(found.llr[1, :, 2]).max() < 1e-6
    sure_and_wrong = (found.bits != link.to_bits(labels)) & (abs(found.llr) > 10)
    assert sure_and_wrong.mean(axis=(1, 2, 3)).max() < 2e-3
    assert found.saturations["z"] == found.saturations["ybar"] == 0
    if snr >= 80:
        assert (found.bits == link.to_bits(labels))[6:].all()


@pytest.mark.parametrize(("basis_bits", "whole_bits"), [(2, 9), (6, 5)])
def test_the_basis_keeps_to_short_words_and_the_user_is_told(basis_bits, whole_bits):
    design = design_of("4x4", 16, basis_bits=basis_bits, z_frac=8, z_bits=8 + whole_bits)
    H, y, noise, bits = received(design.link, 32, 200, 16, **CORRELATED)
    with pytest.warns(ThzdetWarning, match="regularised to fit"):
        loaded = prepare(design, H, noise)
    assert abs(loaded.basis).max() < 1 << basis_bits - 1 and loaded.mixed.any()
    assert abs(np.linalg.det(loaded.basis @ [1, 1j])) == pytest.approx(1)
    found = detect(H, y, noise, design=design, model="fixed")
    assert found.saturations["z"] == 0
    assert (found.bits != bits).sum() < (detect(H, y, noise, detector="tree4-mmse").bits != bits).sum()


@pytest.mark.parametrize("model", ["float", "fixed"])
def test_a_lattice_point_beyond_the_constellation_does_not_win_with_confidence(model):
    """The sender here uses a point that 16-QAM lacks, so the nearest point of the lattice is no symbol."""
    design = design_of("4x4", 16, condition=1000)
    link = design.link
    H, _, noise, _ = received(link, 40, 100, **CORRELATED)
    H = H[prepare(design, H, noise).weighted[:, 0] > 0]
    x = link.constellation.grid[link.random_labels(np.random.default_rng(0), (len(H), 8))]
    honest = detect(H, x @ H.mT / np.sqrt(10), noise, design=design, model=model, soft=True)
    x[..., 0] = 5 + 1j
    y = x @ H.mT / np.sqrt(10)
    found, linear = (
        llrs(link, H, y, noise, design=design, model=model, detector=each) for each in (None, "mmse")
    )
    assert len(H) > 50 and np.median(abs(honest.llr)) > 25
    assert np.mean(abs(found) > abs(linear) + 8) < 0.02


def test_an_overflow_erases_its_vector_and_is_counted():
    design = design_of("4x4", 16)
    H, y, noise, _ = received(design.link, 30, 1, 64, **CORRELATED)
    y[0, ::2] = complex_normal(np.random.default_rng(0), (32, 4)) * abs(y).max() / 2
    found = detect(H, y, noise, design=design, model="fixed", soft=True)
    erased = ~found.llr.any(axis=(2, 3))[0]
    assert not erased[1::2].any() and found.saturations["z"] + found.saturations["ybar"] > 0
    assert max(found.saturations["z"], found.saturations["ybar"]) <= erased.sum()


def test_if_every_survivor_is_outside_the_signs_are_the_linear_estimates():
    design = Design.load("16x16-lattice")
    finer = replace(design.words, y_bits=11, z_bits=15, z_frac=7)  # so that rounding moves no LLR by 0.6
    design = replace(design, words=finer)
    H, y, noise, _ = over(design.link, line_of_sight(0.7), 19, 300)
    loaded = prepare(design, H, noise)
    z, lost = equalise(quantise(design.words, loaded.y_gain, y), loaded.f, loaded.exponent, design.words)
    found = search(loaded, z, lost, 4, design.link.constellation, design.words)
    outside = found.outside.all(axis=2)
    ours, linear = found.llr[outside] / 4, llrs(design.link, H, y, noise, detector="mmse")[outside]
    assert outside.sum() > 20 and (abs(ours) < abs(linear) + 0.6).all()
    assert (ours * linear >= 0)[abs(linear) > 0.3].all()


def test_fewer_columns_coloured_noise_and_superposed_streams():
    design = design_of("4x4", 16, condition=1000)
    link = Link(rx=4, tx=3)
    H, y, noise, bits = received(link, 45, 50, **CORRELATED)
    assert (detect(H, y, noise, design=design, model="fixed").bits == bits).all()
    jammer = complex_normal(np.random.default_rng(1), (4, 1)) * 0.3
    jammed = y + complex_normal(np.random.default_rng(2), (50, 4, 1)) * jammer.T
    covariance = noise * np.eye(4) + jammer @ jammer.conj().T
    assert (detect(H, jammed, noise_cov=covariance, design=design, model="fixed").bits != bits).mean() < 0.01
    streams = Link(rx=4, tx=4, streams=[4, 2], powers=[1, 1000])
    H, y, noise, bits = received(streams, 45, 50, **CORRELATED)
    assert (
        detect(H, y, noise, detector="tree4-lattice", streams=[4, 2], powers=[1, 1000]).bits == bits
    ).all()


def test_a_trace_takes_centres_and_offsets_back_to_the_symbols():
    design = Design.load("4x4-lattice")
    H, y, noise, bits = received(design.link, 50, 1, 1, **CORRELATED)
    found = {name: each() for name, each in trace(design, H[0], y[0, 0], noise).items()}
    assert (found["centre"] + found["offset"] == found["z"]).all() and found["centre"].any()
    linear = (found["basis"] @ [1, 1j]) @ (found["z"] @ [1, 1j])
    exact = np.linalg.solve(H[0].conj().T @ H[0] + noise * np.eye(4), H[0].conj().T @ y[0, 0]) * np.sqrt(170)
    assert abs(linear - exact).max() < 0.3
    assert (design.link.constellation.to_bits(found["label"]) == bits[0, 0]).all()


def test_what_it_cannot_do_is_refused_with_the_remedy():
    H, y, noise, _ = received(Link(rx=2, tx=2), 20, 1)
    with pytest.raises(ThzdetError, match="for BPSK, use tree4-mmse"):
        detect(H, y, noise, qam=2, detector="tree4-lattice")
    with pytest.raises(ThzdetError, match="one order for all layers"):
        detect(H, y, noise, qam=[4, 16], detector="tree4-lattice", model="fixed")
    design = design_of("2x2", 16)
    with pytest.raises(ThzdetError, match="needs a host"):
        replace(design, core=design.core.with_slots(2))


def test_the_default_words_leave_room_for_the_best_basis():
    """On the untuned link, those of another detector would cost a decibel, and so double the errors."""
    link = Link(rx=16, tx=16)
    H, y, noise, bits = over(link, line_of_sight(0.7), 24, 2000)
    exact, fixed = (
        (detect(H, y, noise, detector="tree2-lattice", model=model).bits != bits).sum()
        for model in ("float", "fixed")
    )
    assert exact > 500 and fixed < 1.15 * exact
