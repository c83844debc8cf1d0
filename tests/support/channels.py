"""Channels and noise levels for the tests of the host's step."""

import numpy as np

from thzdet_golden.channels import Rayleigh, Terahertz


def fading(link, count, correlation=0.0, spread_db=0.0):
    channel = Rayleigh(
        rx=link.rx, tx=link.tx, rx_correlation=correlation, tx_correlation=correlation, spread_db=spread_db
    )
    return channel.draw(np.random.default_rng(5), count)


def sight(side, tuning):
    return Terahertz(array=(side, side), frequency=300e9, distance=5, tuning=tuning).draw(None, 1)


def noise_at(H, snr_db):
    return np.mean(abs(H) ** 2) * H.shape[-1] * 10 ** (-snr_db / 10)
