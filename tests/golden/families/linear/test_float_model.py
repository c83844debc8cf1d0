"""The linear detectors against the textbook's form: an unbiased estimate in Gaussian noise."""

import numpy as np
import pytest

from support import transmit
from thzdet_golden import Link, detect


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("detector", ["zf", "mmse"])
@pytest.mark.parametrize("qam", [2, 16, 64])
def test_llrs_with_priors_are_those_of_the_unbiased_estimate(qam, detector, compiled):
    link = Link(rx=5, tx=3, qam=qam)
    noise = 0.2
    H, y, labels = transmit(link, noise, 7, 4)
    prior = np.random.default_rng(1).normal(0, 3, (*labels.shape, link.constellation.bits))
    G = np.linalg.inv(H.conj().mT @ H + noise * (detector == "mmse") * np.eye(3)) @ H.conj().mT
    gain = np.einsum("bnn->bn", G @ H).real
    variance = ((abs(G @ H) ** 2).sum(axis=2) + noise * (abs(G) ** 2).sum(axis=2)) / gain**2 - 1
    points = link.constellation.grid * link.amplitudes[0]
    bits = link.constellation.to_bits(np.arange(qam))
    estimates = y @ G.mT / gain[:, None]
    scores = prior @ bits.T - abs(estimates[..., None] - points) ** 2 / variance[:, None, :, None]
    wanted = [scores[..., one > 0].max(axis=-1) - scores[..., one == 0].max(axis=-1) for one in bits.T]

    found = detect(H, y, noise, qam=qam, detector=detector, soft=True, prior=prior, compiled=compiled)
    assert np.allclose(found.llr.reshape(prior.shape), np.stack(wanted, axis=-1) - prior)
    assert np.array_equal(found.bits.reshape(prior.shape), bits[scores.argmax(axis=-1)])
