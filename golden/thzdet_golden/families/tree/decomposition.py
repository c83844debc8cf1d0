"""The sorted QR decomposition of the MMSE-augmented channel, in V-BLAST order."""

from typing import NamedTuple

import numpy as np

from ...common.decomposition import SINGULAR_RIDGE, inverse_rows, is_singular
from ...matrices import hermitian

# Layers whose noise differs by less than this are sorted by antenna, whatever the rounding error.
TIE = 1e-6


class Sorted(NamedTuple):
    """A channel's decomposition, with its layers in the order of detection."""

    W: np.ndarray  # (B, N, M) Row k nulls the antennas that are detected after level k
    order: np.ndarray  # (B, N) The antenna of each level
    ridge: np.ndarray  # (B) As given, unless that is too little for a singular channel
    inverse: np.ndarray  # (B, N, N) R⁻¹ by level, where R is the lower triangle with RᴴR = HᴴH + λI


def sort_layers(H: np.ndarray, ridge: np.ndarray) -> Sorted:
    """The V-BLAST order of ``[H; √λ I]``, for channels (B, M, N) scaled to a largest part of 1.

    This is puncturing, done N times: take the shortest row of the inverse, which is the layer with the least
    noise, and take it out of all the others.
    """
    each = np.arange(len(H))
    ridge = np.where(is_singular(H, ridge), SINGULAR_RIDGE, ridge)
    rows, basis = inverse_rows(H, ridge)
    taken = np.zeros(rows.shape[:2], bool)
    W = []
    order = []
    shares = []
    for _ in range(H.shape[-1]):
        noise = np.where(taken, np.inf, np.linalg.norm(rows, axis=2) ** 2)
        t = (noise <= noise.min(axis=1, keepdims=True) * (1 + TIE)).argmax(axis=1)
        w = rows[each, t, None] / np.sqrt(noise[each, t, None, None])
        shares.append(rows @ hermitian(w))
        rows = rows - shares[-1] * w
        taken[each, t] = True
        W.append(w @ basis)
        order.append(t)
    antennas = np.stack(order, axis=1)
    inverse = np.take_along_axis(np.concatenate(shares, axis=2), antennas[..., None], 1)
    return Sorted(np.concatenate(W, axis=1), antennas, ridge, np.tril(inverse))
