"""The fast twin of `common.turning`."""

import numpy as np

from ...simd.compiling import small
from ...simd.lanes import WIDTH, Pair, larger, pair, smaller
from ...spec.words import WordLengths
from ..turning import phasors
from .fixed_model import convert, round_shift
from .plan import Words

_NONE = np.empty((0, 0, 0, 2, WIDTH), np.int32)


def phasor_tiles(words: WordLengths, angles: np.ndarray | None) -> np.ndarray:
    """The `phasors` of tiled angles, as tiles; without any, an empty array of the type that kernels expect."""
    if angles is None:
        return _NONE
    return np.ascontiguousarray(phasors(words, angles).swapaxes(-1, -2), np.int32)


@small
def turned_back(value: Pair, phasor: Pair, bits: int, words: Words) -> Pair:
    """As `common.turning.turned_back`, in 32-bit lanes."""
    exact = round_shift(convert(value, np.int64) * convert(phasor, np.int64), words.phase_bits)
    top = (1 << bits - 1) - 1
    limited = pair(larger(smaller(exact.real, top), -top), larger(smaller(exact.imag, top), -top))
    return convert(limited, np.int32)
