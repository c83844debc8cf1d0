"""Channels for a core with slots, with samples to match."""

from typing import NamedTuple

import numpy as np

from thzdet_golden import Constellation
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.chip.estimates import Estimates, noise_bits
from thzdet_golden.common.fixed_model import quantise
from thzdet_hw.shell.family import CoreFormats

from . import stimulus

KINDS = (
    "ordinary",
    "clean",
    "correlated",
    "weak",
    "understated",
    "singular",
    "zero",
    "drowned",
    "full scale",
    "arbitrary",
)
OVERDRIVEN = "overdriven"
"""A further kind: every layer is QPSK, and is sent so strongly that the nearest points are ones that QPSK lacks."""
_OVERDRIVE = 3  # the next level of the grid, after QPSK's 1


class Channel(NamedTuple):
    """One of `KINDS`, as the estimate that the core is `given` and the samples that crossed it."""

    kind: str
    detector: str
    given: Estimates
    samples: np.ndarray  # (vectors, M, 2), in whole beats
    angles: np.ndarray  # (vectors, N) as a beat has them; 0 in a core without `phases`


def channel(
    formats: CoreFormats, rng: np.random.Generator, kind: str, beats: int, detector: str | None = None
) -> Channel:
    """With a random rank and order for each layer, and a random `detector` unless one is given."""
    words = formats.words
    shape = (1, formats.rx, formats.tx)
    qam = formats.qam
    layers = formats.tx if rng.random() < 0.5 else int(rng.integers(1, formats.tx + 1))
    used = np.arange(formats.tx)[::-1] < layers
    skip = rng.integers(qam.axis_bits, size=formats.tx) * used * (rng.random() < 0.7)
    if kind == OVERDRIVEN:
        skip = (qam.axis_bits - 1) * used
    H = complex_normal(rng, shape)
    if kind in ("correlated", "singular"):
        H = H[..., -1:] + H * (kind == "correlated") * 10 ** rng.uniform(-3, -1)
    level = 2.0 ** (words.y_bits - 3 - 4 * (kind == "weak")) / np.sqrt(formats.tx)
    H = H * used * level * (kind != "zero")
    snr_db = {"clean": 90, "drowned": -10, "correlated": 50}.get(kind, 3 * qam.bits + rng.uniform(0, 15))
    noise = level**2 * layers * 10 ** (-snr_db / 10)
    count = beats * formats.core.lanes
    x = np.stack(
        [rng.choice(Constellation(qam.order >> 2 * each).points, count) for each in skip.tolist()], axis=-1
    )
    if kind == OVERDRIVEN:
        x = x * _OVERDRIVE
    angles = np.zeros((count, formats.tx), np.int64)
    if formats.core.phases:  # those beyond the last layer are to be ignored
        angles = rng.integers(1 << words.phase_bits, size=angles.shape)
        x = x * np.exp(2j * np.pi * np.roll(angles, -layers, axis=1) / 2**words.phase_bits)
    y = x @ H.mT + np.sqrt(noise) * complex_normal(rng, (1, count, formats.rx))
    one = np.ones(1)
    top = (1 << noise_bits(words)) - 1
    codes = quantise(words, one, H)
    samples = quantise(words, one, y)[0]
    stated = min(int(noise) * (kind != "understated"), top)
    if kind in ("full scale", "arbitrary"):
        draw = stimulus.extremes if kind == "full scale" else stimulus.any_size
        codes = draw(rng, words.y_bits, (3, *shape[1:], 2))[rng.integers(3), None] * used[:, None]
        samples = draw(rng, words.y_bits, samples.shape)
        stated = top >> int(rng.integers(2) * rng.integers(noise_bits(words) + 1))
    given = Estimates(codes, np.array([stated]), np.array([layers]), skip[None], one)
    return Channel(kind, detector or str(rng.choice(formats.core.detectors)), given, samples, angles)
