"""The `-mmse` trees: against brute force, the textbook, and the rate that LMMSE achieves."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from support import llrs, rate, received
from thzdet_golden import (
    Design,
    LinearCoefficients,
    Link,
    MmseTreeCoefficients,
    ThzdetError,
    detect,
    prepare,
    trace,
)
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.families import DETECTORS, FAMILIES
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver import dispatch

pytestmark = [
    pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning"),
    pytest.mark.usefixtures("undiagnosed"),
]
MIXED = [4, 16, 64, 256]
CORRELATED = {"rx_correlation": 0.9, "tx_correlation": 0.9}


def with_detector(preset, detector):
    design = Design.load(preset)
    return replace(
        design, core=replace(design.core, detectors=[detector], channel_cycles=16 * bool(design.core.slots))
    )


def lmmse_rate(link, H, y, noise, bits):
    """In floating point, and at the best scale."""
    llr = llrs(link, H, y, noise, detector="mmse")
    return max(rate(link, bits, llr * scale) for scale in 2 ** np.linspace(-2, 1, 13))


def mean_square_errors(H, noise):
    return noise * np.einsum("bnn->bn", np.linalg.inv(H.conj().mT @ H + noise * np.eye(H.shape[-1]))).real


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("qam", [4, 256, MIXED])
def test_the_estimate_from_the_winners_residuals_is_the_equalisers(qam, compiled):
    """At a low SNR the list has no say, so a bit on which all survivors agree with it has the linear detector's LLR."""
    link = Link(rx=5, tx=4, qam=qam)
    H, y, noise, _ = received(link, -12, 50)
    linear = llrs(link, H, y, noise, detector="mmse")
    found = llrs(link, H, y, noise, detector="tree1-mmse", compiled=compiled)
    share = found[..., link.used_bits] / linear[..., link.used_bits]
    agreed = np.isclose(share, 1)
    assert agreed.mean() > 0.6 and np.allclose(share[~agreed], 1 / 4)


@pytest.mark.parametrize(
    ("link", "snrs", "equal"),
    [
        (Link(rx=4, tx=4, qam=4), (-3, 1, 5, 60), False),
        (Link(rx=4, tx=4, qam=64), (7, 16, 22), False),
        (Link(rx=4, tx=4, qam=256), (11, 20, 26, 80), False),
        (Link(rx=4, tx=4, qam=MIXED), (5, 12, 20), False),
        (Link(rx=4, tx=1, qam=4), (-10, -4), False),
        (Link(rx=4, tx=1, qam=256), (0, 10), False),
        (Link(rx=4, tx=4, qam=4), (0, 20, 80), True),
        (Link(rx=4, tx=4, qam=16), (6, 20, 40, 80), True),
        (Link(rx=4, tx=4, qam=256), (13, 35, 80), True),
    ],
)
@pytest.mark.parametrize("detector", ["tree1-mmse", "tree4-mmse", "mmse"])
def test_llrs_as_they_come_are_never_far_below_lmmses_rate(link, snrs, equal, detector):
    design = with_detector("4x4-coded", detector)
    for snr_db in snrs if detector != "mmse" else [each for each in snrs if each < 50]:
        H, y, noise, bits = received(link, snr_db, 1000, equal=equal)
        best = lmmse_rate(link, H, y, noise, bits)
        found = rate(link, bits, llrs(link, H, y, noise, model="fixed", design=design))
        assert best > 0.2 and found > best - 0.015, snr_db


@pytest.mark.parametrize(("snr_db", "gain"), [(23.1, 0.07), (26.3, 0.19), (29.9, 0.26)])
def test_on_correlated_channels_four_survivors_gain_on_lmmse_and_on_tree4(snr_db, gain):
    link = Link(rx=4, tx=4)
    H, y, noise, bits = received(link, snr_db, 4000, **CORRELATED)
    found = rate(link, bits, llrs(link, H, y, noise, model="fixed", design=Design.load("4x4-coded")))
    plain = llrs(link, H, y, noise, detector="tree4")
    assert found > lmmse_rate(link, H, y, noise, bits) + gain
    assert found > max(rate(link, bits, plain * scale) for scale in (0.5, 0.7, 1, 1.4, 2)) + 0.03


@pytest.mark.parametrize(("stated_db", "estimate_db"), [(-6, None), (6, None), (0, -30)])
def test_wrong_estimates_leave_it_above_lmmse(stated_db, estimate_db):
    link = Link(rx=4, tx=4)
    H, y, noise, bits = received(link, 26.3, 2000, **CORRELATED)
    if estimate_db:
        H = H + 10 ** (estimate_db / 20) * complex_normal(np.random.default_rng(1), H.shape)
    noise *= 10 ** (stated_db / 10)
    found = rate(link, bits, llrs(link, H, y, noise, model="fixed", design=Design.load("4x4-coded")))
    assert found > max(rate(link, bits, llrs(link, H, y, noise, detector="mmse")) + 0.1, 0.45)


@pytest.mark.parametrize("design", [None, "4x4-coded"])
@pytest.mark.parametrize("detector", ["mmse", "tree2-mmse"])
def test_hard_bits_are_the_signs_of_the_llrs(design, detector):
    H, y, noise, _ = received(Link(rx=4, tx=4), 12, 300)
    options = {
        "detector": detector,
        "model": "fixed",
        "qam": 16,
        "design": design and with_detector(design, detector),
    }
    soft = detect(H, y, noise, soft=True, **options)
    assert np.array_equal(soft.bits, detect(H, y, noise, **options).bits)
    assert np.array_equal(soft.bits[soft.llr != 0], soft.llr[soft.llr != 0] > 0)


@pytest.mark.parametrize("design", [None, "4x4-coded"])
@pytest.mark.parametrize("detector", ["mmse", "tree1-mmse", "tree4-mmse"])
def test_a_zero_column_has_no_opinion(design, detector):
    link = Link(rx=4, tx=4, qam=4)
    H, _, _, bits = received(link, 0, 200)
    H[..., 2] = 0
    y = link.superpose(link.to_labels(bits)) @ H.mT
    found = llrs(
        link, H, y, 0.01, detector=detector, model="fixed", design=design and with_detector(design, detector)
    )
    assert abs(found[:, :, 2]).max() <= 0.5
    assert np.array_equal(found[:, :, [0, 1, 3]] > 0, bits[:, :, [0, 1, 3]] > 0)


@pytest.mark.parametrize("detector", ["mmse", "tree4-mmse"])
@pytest.mark.parametrize(("snr_db", "equal"), [*itertools.product([-10, 15, 90], [False, True])])
def test_the_hosts_kernel_equals_its_readable_twin(detector, snr_db, equal):
    link = Link(rx=6, tx=4, qam=64)
    words = Design.load("6x4-64qam").words
    H, _, noise, _ = received(link, snr_db, 40, equal=equal)
    arrays = H, Noise(np.full(40, noise))
    slow = FAMILIES[DETECTORS[detector].family].host_model(link, words, DETECTORS[detector], *arrays, None)
    fast = dispatch.prepare(link, dispatch.Fixed(words), detector, *arrays)
    for name in set(slow._fields) - {"limited", "y_gain"}:
        assert np.array_equal(getattr(slow, name), getattr(fast, name)), name


@pytest.mark.parametrize("detector", ["mmse", "tree4-mmse"])
def test_coloured_noise_and_fewer_columns_lose_nothing(detector):
    link = Link(rx=4, tx=3)
    H, y, noise, bits = received(link, 12, 500)
    colour = np.linalg.cholesky(0.8 ** abs(np.subtract.outer(range(4), range(4))))
    options = {"noise_cov": noise * colour @ colour.T, "detector": detector, "soft": True}
    found = detect(colour @ H, y @ colour.T, model="fixed", design=Design.load("4x4-16qam"), **options).llr
    assert abs(rate(link, bits, found) - rate(link, bits, llrs(link, H, y, noise, detector=detector))) < 0.01


@pytest.mark.parametrize(
    ("preset", "kind"), [("4x4-coded", MmseTreeCoefficients), ("32x4-mmse", LinearCoefficients)]
)
def test_a_trace_has_the_textbook_estimate(preset, kind):
    design = Design.load(preset)
    H, y, noise, _ = received(design.link, 20, 1, 1)
    loaded = prepare(design, H[0], noise)
    signals = trace(design, H[0], y[0, 0], noise)
    places = loaded.level[0] if kind is MmseTreeCoefficients else slice(None)
    energy = design.link.constellation.energy
    precision = 1 / (energy * mean_square_errors(H, noise)[0])
    z = np.linalg.solve(H[0].conj().T @ H[0] + noise * np.eye(4), H[0].conj().T @ y[0, 0]) * np.sqrt(energy)
    assert type(loaded) is kind and np.allclose(signals["precision"].get_val()[places], precision, rtol=0.05)
    found = (signals["estimate"].get_val() @ [1, 1j] / signals["precision"].get_val())[places]
    assert (abs(found - z) * np.sqrt(precision) < 0.25).all()


@pytest.mark.parametrize("preset", ["4x4-coded", "32x4-mmse"])
@pytest.mark.parametrize("snr_db", [-5, 10, 30])
def test_the_reported_sinr_is_lmmses(preset, snr_db):
    design = Design.load(preset)
    H, y, noise, _ = received(design.link, snr_db, 300)
    exact = 10 * np.log10(1 / mean_square_errors(H, noise) - 1)
    reported = detect(H, y, noise, model="fixed", design=design).sinr_db
    assert (exact > -5).sum() > 200 and abs(reported - exact)[exact > -5].max() < 0.75


def test_clipped_flags_the_vectors_with_a_sample_at_full_scale():
    design = Design.load("4x4-coded")
    H, y, noise, _ = received(replace(design.link, tx=3, streams=(), antennas=()), 30, 50)
    found = detect(H, y, noise, model="fixed", design=design, y_gain=2**15 / 3)
    assert np.array_equal(found.clipped, np.maximum(abs(y.real), abs(y.imag)).max(axis=2) > 3)
    assert 0 < found.clipped.mean() < 0.5 and found.sinr_db.shape == (50, 3)
    assert detect(H, y, noise, design=design).clipped is None


@pytest.mark.parametrize("compiled", [True, False])
def test_without_noise_a_zero_column_has_no_opinion_in_float(compiled):
    link = Link(rx=3, tx=3)
    H, _, _, bits = received(link, 0, 20)
    H[..., 1] = 0
    found = llrs(
        link, H, link.superpose(link.to_labels(bits)) @ H.mT, 0, detector="tree4-mmse", compiled=compiled
    )
    assert abs(found[:, :, 1]).max() < 0.01 and abs(found[:, :, ::2]).min() > 30


@pytest.mark.parametrize(
    ("core", "words", "message"),
    [
        ({"llr_scaling": True}, {}, "llr_scaling needs soft"),
        ({"llr_scaling": True, "soft": True, "priors": True}, {}, "must keep their scale"),
        ({"llr_scaling": True, "soft": True}, {"llr_bits": 11}, "keep it to 10"),
        ({"paired": True}, {}, "paired needs a core with slots"),
        ({"reports": True, "slots": 2, "channel_cycles": 16}, {}, "use mmse or a tree"),
        ({"detectors": "mmse", "count_distance": True}, {}, "compares distances"),
        ({"detectors": "mmse", "soft": True, "priors": True}, {}, "no a-priori input in fixed point"),
        ({"detectors": "mmse", "candidate_folds": 3}, {}, "does not divide 4 receive antennas"),
        ({"queue_ram": "sometimes"}, {}, "queue_ram"),
    ],
)
def test_options_that_do_not_go_together_are_refused(core, words, message):
    with pytest.raises(ThzdetError, match=message):
        Design.from_tables({"link": {"size": "4x4"}, "core": core, "words": words})
