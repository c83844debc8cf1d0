"""Brute force, for the tests of searches."""

import itertools

import numpy as np
import pytest

BOTH = pytest.mark.parametrize("compiled", [True, False])


def distances(link, H, y):
    """Of every vector that could have been sent, and those vectors' labels."""
    every = np.array(list(itertools.product(range(link.qam), repeat=link.tx)))
    return np.linalg.norm(y[:, :, None] - (link.modulate(every) @ H.mT)[:, None], axis=-1) ** 2, every
