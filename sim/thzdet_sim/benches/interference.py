"""Packets of interference, for the benches of a core with `whitening`."""

from typing import NamedTuple

import numpy as np

from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.chip.estimates import Estimates, noise_bits
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.spec.options import most_vectors
from thzdet_hw.formats import Formats

from . import stimulus

KINDS = ("one interferer", "residuals", "zero", "singular", "full scale", "arbitrary", "too long")
_STRONGEST_DB = 30


class Packet(NamedTuple):
    """One of `KINDS`, as it is sent."""

    kind: str
    vectors: np.ndarray  # (K, M, 2)
    loading: int

    def upon(self, given: Estimates) -> Estimates:
        """One channel, with this packet in force."""
        counted = self.vectors[None, : most_vectors(self.vectors.shape[1])]
        return given._replace(interference=counted, loading=np.array([self.loading]))


def packet(formats: Formats, rng: np.random.Generator, kind: str, noise: int, beats: int = 0) -> Packet:
    """To go with a channel that states this `noise`. It has these `beats`, or as many as suit its kind."""
    words = formats.words
    most = most_vectors(formats.rx)
    counts = {"one interferer": 1, "residuals": most, "singular": 1, "too long": most + 2}
    shape = (beats or counts.get(kind, int(rng.integers(1, most + 1))), formats.rx)
    top = (1 << noise_bits(words)) - 1
    if kind in ("full scale", "arbitrary"):
        draw = stimulus.extremes if kind == "full scale" else stimulus.any_size
        loading = top >> int(rng.integers(2) * rng.integers(noise_bits(words) + 1))
        return Packet(kind, draw(rng, words.y_bits, (*shape, 2)), loading)
    power = max(noise, 1) * 10 ** (rng.uniform(0, _STRONGEST_DB) / 10) / shape[0]
    vectors = complex_normal(rng, (1, *shape)) * np.sqrt(power) * (kind != "zero")
    return Packet(kind, quantise(words, np.ones(1), vectors)[0], noise * (kind != "singular"))
