"""Small links with wandering phases, built without the product's own link model."""

import numpy as np

from thzdet_golden import Design, Link
from thzdet_golden.channels.fading import complex_normal

QPSK = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))
SIDES = {4: (2, 2), 8: (2, 4), 16: (4, 4)}


def tuned(rng, size, tones, stretch=1.0, gain_error=0.07):
    """A line of sight from the Fresnel approximation, between radios with errors of gain, any phase, and a skew."""
    rows, columns = (
        np.exp(2j * np.pi * stretch * np.outer(*[np.arange(side) - (side - 1) / 2] * 2) / side)
        for side in SIDES[size]
    )
    turns = rng.random((2, 1, size)) + rng.uniform(-0.5, 0.5, (2, 1, size)) * np.arange(tones)[:, None] / 64
    a, b = (1 + gain_error * rng.standard_normal((2, 1, size))) * np.exp(2j * np.pi * turns)
    return a[:, :, None] * np.kron(rows, columns) * b[:, None] / np.sqrt(size)


def send(rng, H, symbols, snr_db, *, qam=16, training=0, pilot_tone=True, layers=0.0, antennas=0.0):
    """y, the noise, the pilots and the bits of a frame. `layers` and `antennas` are phases, (symbols, …)."""
    tones, rx, tx = H.shape
    link = Link(rx=rx, tx=tx, qam=qam)
    labels = link.random_labels(rng, (tones, symbols))
    pilots = rng.choice(QPSK, labels.shape)
    pilots[int(pilot_tone) :, training:] = 0
    x = np.where(pilots != 0, pilots, link.modulate(labels))
    noise_var = 10 ** (-snr_db / 10)
    y = (x * np.exp(1j * layers)) @ H.mT * np.exp(1j * antennas)
    return y + np.sqrt(noise_var) * complex_normal(rng, y.shape), noise_var, pilots, link.to_bits(labels)


def design(size, qam=16, **core):
    return Design.from_tables({"link": {"size": size, "qam": qam}, "core": core})


def wrong(found, bits, pilots, symbols=slice(None)):
    """The share of wrong bits among the data of these OFDM symbols."""
    return (found.bits != bits)[:, symbols][pilots[:, symbols] == 0].mean()
