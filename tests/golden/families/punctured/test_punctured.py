import itertools

import numpy as np
import pytest

from support import DATA, signal_of, transmit
from thzdet_golden import Link, detect


@pytest.mark.parametrize("compiled", [True, False])
def test_known_llrs(compiled):
    known = np.load(DATA / "known_answers.npz")
    found = detect(known["a_H"], known["a_y"], known["a_noise_var"], qam=4, soft=True, compiled=compiled)
    assert np.allclose(found.llr, known["a_ssd_llr"], atol=1e-9)


@pytest.mark.parametrize("detector", ["ssd", "lord", "assd"])
@pytest.mark.parametrize("qam", [2, 16])
@pytest.mark.parametrize("spread", [0, 3])
def test_two_antennas_give_exact_max_log(detector, qam, spread):
    link = Link(rx=3, tx=2, qam=qam)
    H, y, labels = transmit(link, 0.3, 10, 4)
    prior = np.random.default_rng(1).normal(0, spread, (*labels.shape, link.constellation.bits))
    every = np.array(list(itertools.product(range(qam), repeat=2)))
    bits = link.constellation.to_bits(every)
    score = (
        np.einsum("bjnk,cnk->bjc", prior, bits)
        - np.linalg.norm(y[:, :, None] - (link.modulate(every) @ H.mT)[:, None], axis=-1) ** 2 / 0.3
    )
    one, zero = (np.where(bits == value, score[..., None, None], -np.inf).max(axis=2) for value in (1, 0))
    found = detect(H, y, 0.3, detector=detector, qam=qam, soft=True, prior=prior if spread else None)
    assert np.allclose(found.llr, one - zero - prior)


@pytest.mark.parametrize(("detector", "model"), [("ssd", "float"), ("lord", "float"), ("ssd", "fixed")])
def test_llrs_of_a_superposed_stream_allow_for_the_weaker_one(detector, model):
    """Consistent Gaussian LLRs have a variance of twice their mean. The weak stream is six times the noise."""
    link = Link(rx=2, tx=2, qam=4, streams=(2, 2), powers=(1, 4.5))
    H, y, labels = transmit(link, 0.16, 1, 20000, H=np.eye(2)[None])
    llr = detect(H, y, 0.16, detector=detector, model=model, soft=True, **signal_of(link)).llr
    signed = (llr * (2.0 * link.constellation.to_bits(labels) - 1))[:, :, 2:]
    assert signed.var() == pytest.approx(2 * signed.mean(), rel=0.1)


@pytest.mark.parametrize("detector", ["ssd", "assd"])
def test_fixed_llrs_follow_the_floating_ones(detector):
    link = Link(rx=6, tx=4)
    H, y, labels = transmit(link, 0.4, 200, 4)
    prior = np.random.default_rng(1).normal(0, 1, (*labels.shape, 4))
    exact, fixed = (
        detect(H, y, 0.4, detector=detector, model=model, prior=prior).llr for model in ("float", "fixed")
    )
    small = abs(exact) < 10
    assert np.std((fixed - exact)[small]) < 0.35 and abs(np.mean((fixed - exact)[small])) < 0.02
    assert abs(fixed).max() == 127 / 4


@pytest.mark.parametrize("qam", [2, 4, 16, 256])
def test_pnc_has_ssds_llrs_on_an_orthogonal_channel(qam):
    link = Link(rx=4, tx=4, qam=qam)
    H, y, _ = transmit(link, noise := 4 / link.constellation.energy, 1, 500, H=np.fft.fft(np.eye(4))[None])
    ssd, exact, fixed = (
        detect(H, y, noise, detector=name, model=model, qam=qam, soft=True).llr
        for name, model in [("ssd", "float"), ("pnc", "float"), ("pnc", "fixed")]
    )
    assert np.allclose(exact, ssd) and np.mean(abs(fixed - exact.clip(-31.75, 31.75))) < 0.3
