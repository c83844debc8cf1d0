"""A link and its word lengths as the plain tuples that kernels take."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...spec.link import Link, rooted
from ...spec.words import WordLengths
from ..demapper import EstimateWord, prior_precisions
from ..fixed_model import stream_constants
from ..host import antenna_ranges


class Qam(NamedTuple):
    """A `Constellation`, with its points as integers."""

    axis_bits: int
    axes: int
    energy: float
    grid: np.ndarray  # (order, 2) integers
    quartets: np.ndarray  # (order / 4, 4) the labels of c, jc, −c and −jc
    levels: np.ndarray  # the coordinate of each level, numbered by its axis's bits
    level_of: np.ndarray  # (order, 2)


class Streams(NamedTuple):
    """A link's superposed streams, weakest first."""

    sizes: np.ndarray
    starts: np.ndarray  # where each stream's symbols begin in a vector
    ratios: np.ndarray  # amplitudes over stream 1's
    weaker: np.ndarray  # the power of the weaker streams, in the stream's grid units
    layers: np.ndarray  # [stream, run, :size] is the order of the layers; the last run has them in order
    every: np.ndarray  # all antennas
    reach: np.ndarray  # the largest part that each antenna sends, on stream 1's grid
    energy: np.ndarray  # and its mean energy
    most_reach: float  # of any antenna
    most_energy: float


class Words(NamedTuple):
    """The `WordLengths` of the same names, and the constants that follow from them and the link."""

    y_bits: int
    f_bits: int
    f_shift: int
    max_exponent: int
    sum_bits: int
    z_bits: int
    z_frac: int
    gain_bits: int
    r_bits: int
    r_frac: int
    ybar_bits: int
    residual_bits: int
    residual_shift: int
    residual_frac: int
    largest_square: int
    llr_bits: int
    llr_frac: int
    llr_shift: int
    distance_frac: int
    inverse_bits: int
    phase_bits: int
    bias_bits: int
    bias_frac: int
    bias_shift: int
    bias_z_frac: int
    bias_range: int
    crest: float
    gains: np.ndarray
    steps: np.ndarray
    estimate: EstimateWord
    prior_precisions: np.ndarray


@lru_cache(maxsize=64)
def plan(link: Link) -> tuple[Qam, Streams]:
    """A link's constellation and streams."""
    qam = link.constellation
    layers = np.zeros((len(link.streams), link.tx, link.tx), np.int64)
    for i, antennas in enumerate(link.antennas):
        layers[i, : len(antennas), : len(antennas)] = [rooted(antennas, root) for root in antennas]
    grid = np.stack([qam.grid.real, qam.grid.imag], axis=-1).astype(np.int64)
    quartets = qam.nearest(qam.grid[: qam.order // 4, None] * [1, 1j, -1, -1j]).astype(np.int64)
    weaker = np.cumsum([0, *link.powers[:-1]]) / link.amplitudes**2
    starts = np.array([part.start for part in link.slices])
    return (
        Qam(qam.axis_bits, qam.axes, qam.energy, grid, quartets, qam.levels, qam.level_of),
        Streams(
            np.array(link.streams),
            starts,
            link.amplitudes / link.amplitudes[0],
            weaker,
            layers,
            np.arange(link.tx),
            *antenna_ranges(link),
            *(float(each.max()) for each in antenna_ranges(link)),
        ),
    )


@lru_cache(maxsize=64)
def plan_words(link: Link, words: WordLengths) -> Words:
    """The word lengths, for this link."""
    qam = link.constellation
    derived = [*stream_constants(link, words), EstimateWord.of(qam, words), prior_precisions(qam, words)]
    return Words._make([*(getattr(words, name) for name in Words._fields[: -len(derived)]), *derived])
