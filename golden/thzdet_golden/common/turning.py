"""A phase for each layer, with each vector, and without a new decomposition.

If layer n is turned by dₙ = exp(jθₙ), then ``y = H·diag(d)·x``. The order of the layers and all magnitudes stay as they
are. An equalised sample is turned back by its layer's θ, and the entry (k, j) of a triangle by θₖ − θⱼ.

An *angle* is an integer that counts steps of 2^−`phase_bits` of a whole turn, and wraps around.
"""

from functools import cache

import numpy as np

from ..spec.words import WordLengths
from .arithmetic import multiply, parts, round_shift
from .chip.arithmetic import saturate_symmetric

QUADRANT_BITS = 2
"""The top bits of an angle."""


def angles_of(words: WordLengths, phases: np.ndarray) -> np.ndarray:
    """The nearest angles to these radians."""
    steps = 1 << words.phase_bits
    return np.rint(phases / (2 * np.pi) % 1 * steps).astype(np.int64) % steps


@cache
def _table(phase_bits: int) -> np.ndarray:
    steps = 1 << phase_bits
    quadrant = np.rint(steps * np.exp(-2j * np.pi * np.arange(steps >> QUADRANT_BITS) / steps))
    return parts(np.concatenate([quadrant * each for each in (1, -1j, -1, 1j)]))


def phasors(words: WordLengths, angles: np.ndarray) -> np.ndarray:
    """(…, 2) The factors exp(−jθ) that turn back by these angles, with `phase_bits` fraction bits."""
    return _table(words.phase_bits)[angles % (1 << words.phase_bits)]


def turned_back(words: WordLengths, values: np.ndarray, angles: np.ndarray, bits: int) -> np.ndarray:
    """Complex integers (…, 2) times their `phasors`, rounded, and saturated to these `bits`."""
    return saturate_symmetric(round_shift(multiply(values, phasors(words, angles)), words.phase_bits), bits)


def between(angles: np.ndarray, axis: int = -1) -> np.ndarray:
    """θₖ − θⱼ for each entry below a triangle's diagonal, row by row, from the θ along an `axis`."""
    rows, columns = np.tril_indices(angles.shape[axis], -1)
    return angles.take(rows, axis) - angles.take(columns, axis)
