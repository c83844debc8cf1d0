"""NC in integers: the model of the hardware baseline."""

import numpy as np

from ...common.arithmetic import multiply, parts, square
from ...spec.constellation import LABEL, Constellation
from ...spec.words import WordLengths
from .chase import Candidate
from .fixed_model import fold


def nc(y: np.ndarray, d: np.ndarray, b: np.ndarray, qam: Constellation, words: WordLengths) -> Candidate:
    """Back-substitution on y (V, N, 2), with R's diagonal d (V, N) and the rest of its columns in order, b (V, ·, 2).

    Partly cancelled samples wrap at two bits more than ȳ.
    """
    y = y.copy()
    half = 1 << words.ybar_bits + 1
    labels = np.empty(y.shape[:2], LABEL)
    distance = np.zeros(len(y), np.int64)
    for n in reversed(range(y.shape[1])):
        labels[:, n], _ = fold(y[:, n], d[:, n], qam)
        point = parts(qam.grid)[labels[:, n]]
        distance += square(y[:, n] - d[:, n, None] * point, words.residual_shift, words.residual_bits).sum(
            axis=-1
        )
        column = b[:, n * (n - 1) // 2 :][:, :n]
        y[:, :n] = (y[:, :n] - multiply(column, point[:, None]) + half) % (2 * half) - half
    return Candidate(labels, distance)
