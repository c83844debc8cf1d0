import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from support import transmit
from thzdet_golden import Link
from thzdet_sim.models import limit


def exact_llrs(link, H, y, noise):
    every = np.array(list(itertools.product(range(link.qam), repeat=link.tx)))
    logs = -(np.linalg.norm(y[:, :, None] - (link.modulate(every) @ H.mT)[:, None], axis=-1) ** 2) / noise
    bits = link.constellation.to_bits(every)
    zero, one = (
        logsumexp(np.where(bits == value, logs[..., None, None], -np.inf), axis=2) for value in (0, 1)
    )
    return one - zero


def test_the_limit_sums_every_vector_if_its_list_can_hold_them():
    link = Link(rx=3, tx=2, powers=[2.5])
    H, y, _ = transmit(link, 1, 20, 3)
    assert np.allclose(limit.limit_llrs(link, H, y, 1), exact_llrs(link, H, y, 1).clip(-64, 64), atol=1e-3)


@pytest.mark.parametrize("noise", [2, 0.3])
def test_the_limit_has_the_rate_of_exact_llrs_with_a_sixteenth_of_the_vectors(noise):
    link = Link(rx=3, tx=3)
    H, y, labels = transmit(link, noise, 150, 1)
    signs = 2.0 * link.constellation.to_bits(labels) - 1
    found, exact = (
        np.logaddexp(0, -llrs(link, H, y, noise) * signs).mean() for llrs in (limit.limit_llrs, exact_llrs)
    )
    assert abs(found - exact) < 0.002 < exact
