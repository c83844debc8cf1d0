import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from support import transmit
from thzdet_golden import Link, detect, theory


def measured(link, detector, noise_var, blocks, length, H=None, **options):
    """The BER of each layer, and its standard error over the channels."""
    H, y, labels = transmit(link, noise_var, blocks, length, H=H)
    wrong = (
        detect(H, y, noise_var, detector=detector, qam=link.qam, **options).bits
        != link.constellation.to_bits(labels)
    ).mean(axis=(1, 3))
    return wrong.mean(axis=0), wrong.std(axis=0) / np.sqrt(blocks)


def test_awgn_is_the_textbook_formula():
    Q, x = stats.norm.sf, np.sqrt(20 / 5)
    assert theory.awgn_ber(20, 16) == pytest.approx((3 * Q(x) + 2 * Q(3 * x) - Q(5 * x)) / 4)
    assert theory.awgn_ber(3, 2) == pytest.approx(Q(6**0.5)) and theory.awgn_ber(3, 4) == pytest.approx(
        Q(3**0.5)
    )
    assert theory.awgn_ber(0, 256) == pytest.approx(0.5)


@pytest.mark.parametrize("model", ["float", "fixed"])
@pytest.mark.parametrize("qam", [2, 4, 16, 64, 256])
def test_simulated_awgn_matches_it(qam, model):
    link = Link(rx=2, tx=2, qam=qam)
    noise_var = 0.5 / link.constellation.energy
    ber, error = measured(link, "ssd", noise_var, 400, 250, np.tile(np.eye(2), (400, 1, 1)), model=model)
    assert (abs(ber - theory.awgn_ber(1 / noise_var, qam)) < 4 * error).all()


@pytest.mark.parametrize("branches", [1, 2, 7])
def test_diversity_is_the_average_over_fading(branches):
    wanted = integrate.quad(
        lambda gain: theory.awgn_ber(9 * gain, 64) * stats.gamma.pdf(gain, branches), 0, np.inf
    )[0]
    assert theory.diversity_ber(9, 64, branches) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("detector", ["nc", "pnc"])
def test_the_root_layer_is_exact(detector):
    link = Link(rx=4, tx=3)
    ber, error = measured(link, detector, 0.05, 40000, 2)
    assert abs(ber[-1] - theory.rayleigh_ber(link, detector, 0.05)[-1]) < 4 * error[-1]
    H = transmit(link, 0, 1, 1, seed=5)[0]
    ber, error = measured(link, detector, 0.2, 200, 200, np.tile(H, (200, 1, 1)))
    assert abs(ber[-1] - theory.conditional_ber(link, detector, H, 0.2)[0, -1]) < 4 * error[-1]


def test_nc_equals_the_papers_sum_over_error_patterns():
    link, wanted = Link(rx=5, tx=5, qam=2), np.zeros(5)
    for pattern in itertools.product([0, 1], repeat=5):  # from the root up
        rates = [theory.diversity_ber(1 / (0.3 + 4 * sum(pattern[:k])), 2, k + 1) for k in range(5)]
        wanted += np.prod(
            [rate if wrong else 1 - rate for rate, wrong in zip(rates, pattern, strict=True)]
        ) * np.array(pattern[::-1])
    assert np.allclose(theory.rayleigh_ber(link, "nc", 0.3), wanted)
    assert (
        0 < theory.rayleigh_ber(Link(rx=64, tx=64), "nc", 0.1).mean() < 0.5
    )  # 2^64 patterns would never finish


def test_pcd_and_the_terms_between_streams():
    link = Link(rx=4, tx=4, qam=4, streams=(4, 4), powers=(1, 100))
    layers = theory.rayleigh_ber(link, "pcd", 0.01)
    strong = theory.diversity_ber(100 / (0.01 + 1), 4, 2)
    assert layers[4:].sum() == pytest.approx(3 * strong)
    assert layers[:4].sum() == pytest.approx(3 * theory.diversity_ber(1 / (0.01 + strong * 400), 4, 2))
