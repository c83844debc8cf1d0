"""Channels as a core with slots takes them, and what it keeps of each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...inputs.noise import Noise
from ...matrices import largest_part
from ...spec.link import Link
from ...spec.words import WordLengths
from ..declaration import Declaration
from ..fixed_model import quantise
from ..host import CREST, input_of

WEIGHTED_FRAC = 5
"""The fraction bits of the weighted columns G. Their rounding must stay under the noise at the highest SNR."""
_NONE = np.zeros(0, np.int64)


class Estimates(NamedTuple):
    """Integers in steps of the input word. A channel's layers are on the last antennas, and the others are zero."""

    H: np.ndarray  # (B, M, N, 2) for symbols of unit energy
    noise: np.ndarray  # (B) the variance of a complex sample
    layers: np.ndarray  # (B)
    skip: np.ndarray  # (B, N) as in `orders`
    y_gain: np.ndarray  # (B) the float that took H, and takes y, to those steps
    # For a core with `whitening`, in coloured noise: the packet that is in force for each channel.
    interference: np.ndarray = _NONE  # (B, K, M, 2) its vectors
    loading: np.ndarray = _NONE  # (B)
    # What `whitening.whitened` adds.
    weighted: np.ndarray = _NONE  # (B, M, N, 2) G, with `WEIGHTED_FRAC` fraction bits
    emphasis: np.ndarray = _NONE  # (B) ν over the loading: the noise's power in W·y is that much larger

    @property
    def renews(self) -> np.ndarray:
        """(B) The channels whose packet differs from that of the one before."""
        differs = (np.diff(self.interference, axis=0) != 0).any(axis=(1, 2, 3)) | (np.diff(self.loading) != 0)
        return np.append(True, differs)

    @property
    def matched(self) -> tuple[np.ndarray, int]:
        """The columns that the equaliser's rows are made of, which are G or else H, and their fraction bits."""
        return (self.weighted, WEIGHTED_FRAC) if self.weighted.size else (self.H, 0)

    @property
    def used(self) -> np.ndarray:
        """(B, N) Which antennas have a layer."""
        return np.arange(self.skip.shape[1])[::-1] < self.layers[:, None]


class Reports(NamedTuple):
    """What a slot holds for the option of that name."""

    sinr: np.ndarray
    """(B, N) By antenna, as `linear.sinr_words` gives it."""
    misfit_limit: np.ndarray
    """(B, 1), or by antenna (B, N)."""

    def misfit(self, distances: np.ndarray) -> np.ndarray:
        """(B, J) Which vectors fit their channel badly: those with any of their `Output.distances` above its limit."""
        return np.asarray((distances > self.misfit_limit[:, None]).any(axis=2))


class Slot(NamedTuple):
    """What a core with slots makes of B channels."""

    coefficients: Any
    """Of the family's own type, as its host's step would give them."""
    singular: np.ndarray
    """(B) The flag: the noise leaves a layer under 6 dB, once the others are nulled."""
    scale: np.ndarray
    """(B) The float by which the coefficients multiply a nulled sample."""
    reports: Reports | None = None
    """From a detector that has a linear estimate."""
    further: Mapping[str, np.ndarray] = {}
    """By name, the tables (B, …) that only some options have."""


def noise_bits(words: WordLengths) -> int:
    """The width of the noise variance that comes with a channel, in squared steps of the input word."""
    return 2 * words.y_bits


def common_gain(link: Link, words: WordLengths, H: np.ndarray, noise: Noise) -> float:
    """One `y_gain` for all these channels of a core with slots: the highest that clips neither y nor H."""
    return float(shared_gains(link, words, H, noise, len(H), holding_h=True)[0])


def gains_that_hold_h(link: Link, words: WordLengths, H: np.ndarray) -> np.ndarray:
    """(B) The highest gain at which each channel fits the input word.

    That can be below the gain that suits y: a layer that has an antenna to itself sends parts that are under 1.
    """
    largest = largest_part(H, (1, 2)) * np.sqrt(link.powers[0])
    top = (1 << words.y_bits - 1) - 1
    return np.divide(top, largest, out=np.full(len(H), np.inf), where=largest > 0)


def shared_gains(
    link: Link, words: WordLengths, H: np.ndarray, noise: Noise, band: int, *, holding_h: bool = False
) -> np.ndarray:
    """(B) For each run of `band` channels, the gain at which the input word holds y, and if asked H too."""
    unit, _, given = input_of(link, words, H, *noise, crest=CREST)
    gains = np.where(H.any(axis=(1, 2)), unit / (given.step * link.amplitudes[0]), np.inf)
    if holding_h:
        gains = np.minimum(gains, gains_that_hold_h(link, words, H))
    gains = gains.reshape(-1, band).min(axis=1)
    return np.repeat(np.where(np.isfinite(gains), gains, 1), band)


def estimates_of(core: Declaration, link: Link, H: np.ndarray, noise: Noise, y_gain: np.ndarray) -> Estimates:
    """For a link that has up to the core's layers and order. Only a core with `whitening` takes coloured noise."""
    words = core.words
    unused = core.link.tx - link.tx
    codes = np.pad(
        quantise(words, y_gain * np.sqrt(link.powers[0]), H), [(0, 0), (0, 0), (unused, 0), (0, 0)]
    )
    deviation = np.sqrt(noise.variance) * y_gain
    variance = np.rint(np.minimum(deviation**2, (1 << noise_bits(words)) - 1)).astype(np.int64)
    skip = np.pad(core.link.constellation.axis_bits - link.constellation.axis_bits + link.skip, (unused, 0))
    given = Estimates(codes, variance, np.full(len(H), link.tx), np.tile(skip, (len(H), 1)), y_gain)
    if noise.whitening is None:
        return given
    assert core.core.whitening
    return given._replace(
        interference=quantise(words, deviation, _interferers(noise.whitening)), loading=variance
    )


def _interferers(whitening: np.ndarray) -> np.ndarray:
    """(B, M − 1, M) Vectors whose outer products, with I, add up to the covariance that these matrices whiten.

    They are its eigenvectors, but for the weakest, each scaled by the root of its excess over that one.
    """
    fresh = np.append(True, (whitening[1:] != whitening[:-1]).any(axis=(1, 2)))
    gains, directions = np.linalg.eigh(whitening[fresh])
    sizes = np.sqrt(np.maximum(gains[:, None, :-1] ** -2.0 - 1, 0))
    return (directions[..., :-1] * sizes).mT[fresh.cumsum() - 1]
