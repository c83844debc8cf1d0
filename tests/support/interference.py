"""Samples with an interferer."""

import numpy as np

from support import transmit
from thzdet_golden import Link
from thzdet_golden.channels.fading import complex_normal


def interfered():
    H, y, labels = transmit(link := Link(rx=4, tx=2), 1e-3, 6, 20)
    g = complex_normal(np.random.default_rng(1), (6, 4, 1))
    y = y + complex_normal(np.random.default_rng(2), (6, 20, 1)) * g.mT
    return link, H, y, labels, 1e-3 * np.eye(4) + g @ g.conj().mT
