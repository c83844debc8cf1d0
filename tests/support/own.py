"""Detectors and channels as a user would write them."""

import numpy as np

import thzdet_golden as g


def nulling(H, y, noise_var):
    return y @ np.linalg.pinv(H).mT


def like(detector):
    """One of ours, through the public `detect`."""

    def copy(H, y, noise_var, link, soft, prior):
        signal = {"qam": link.orders or link.qam, "antennas": link.antennas, "powers": link.powers}
        return g.detect(H, y, noise_var, detector=detector, soft=soft, prior=prior, **signal)

    return copy


def fading(rng, count):
    return rng.normal(size=(count, 2, 2)) + 1j * rng.normal(size=(count, 2, 2))
