"""An uplink with interferers and turning users, and the textbook's receiver for it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from thzdet_golden import Design, Link
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.spec.options import CHANNELS_A_PERIOD


def uplink_design(detector, size="4x3", qam=64, words=None, **core):
    options = {
        "soft": True,
        "slots": 4,
        "channel_cycles": 16,
        "reports": True,
        "whitening": True,
        "phases": True,
    }
    tables = {"link": {"size": size, "qam": qam}, "core": {"detectors": detector} | options | core}
    return Design.from_tables(tables | {"words": words or {}})


class Uplink(NamedTuple):
    H: np.ndarray
    y: np.ndarray
    noise_cov: np.ndarray
    phases: np.ndarray
    bits: np.ndarray

    @property
    def given(self):
        return {name: value for name, value in self._asdict().items() if name != "bits"}

    def rate(self, llr):
        """The bits that each of these LLRs carries, as it comes."""
        return 1 - np.logaddexp(0, np.where(self.bits, -llr, llr)).mean() / np.log(2)

    def irc_sinr_db(self):
        """Of each layer behind an LMMSE-IRC equaliser."""
        gram = self.H.conj().mT @ np.linalg.solve(self.noise_cov, self.H)
        errors = np.linalg.inv(gram + np.eye(gram.shape[-1])).diagonal(0, 1, 2).real
        return 10 * np.log10(1 / errors - 1)


def uplink(link: Link, snr_db, inr_db=20, rank=2, samples=0, blocks=4, length=6):
    """The covariance is exact, or else that of this many `samples`, loaded with the thermal noise."""
    rng = np.random.default_rng(0)
    channels = blocks * CHANNELS_A_PERIOD
    variance = link.tx * 10 ** (-snr_db / 10)
    interferers = complex_normal(rng, (blocks, link.rx, rank)) * np.sqrt(
        variance * 10 ** (inr_db / 10) / rank
    )

    def disturbance(sources, count):
        thermal = np.sqrt(variance) * complex_normal(rng, (len(sources), count, link.rx))
        return complex_normal(rng, (len(sources), count, rank)) @ sources.mT + thermal

    H = complex_normal(rng, (channels, link.rx, link.tx))
    labels = rng.integers(link.qam, size=(channels, length, link.tx))
    phases = rng.uniform(-10, 10, labels.shape)
    y = link.modulate(labels) * np.exp(1j * phases) @ H.mT
    y += disturbance(interferers.repeat(CHANNELS_A_PERIOD, axis=0), length)
    root = disturbance(interferers, samples).mT / np.sqrt(samples) if samples else interferers
    covariance = root @ root.conj().mT + variance * np.eye(link.rx)
    return Uplink(H, y, covariance.repeat(CHANNELS_A_PERIOD, axis=0), phases, link.to_bits(labels))


def saved_uplink():
    """Two covariances of 12 channels each in own.npz, and a small core for them in own.toml."""
    sent = uplink(Link(rx=2, tx=1, qam=4), 25, rank=1, blocks=2, length=3)
    np.savez("own.npz", **sent.given)
    Path("own.toml").write_text(uplink_design("mmse", "2x2", 4, channel_cycles=6, reports=False).to_toml())
    return sent
