"""`dft` in floating point: the factors of `decomposition`, with nothing rounded.

It differs from `mmse` only in that a group of tones shares its correction. On a channel of its own, it is `mmse`.
"""

import numpy as np

from ...common.band import LinearReceiver, unbiased
from ...common.decomposition import is_singular
from ...common.demapper import demap_floats
from ...common.piece import Found, Piece
from ...inputs.noise import Noise
from ...matrices import hermitian, largest_part
from ...spec.kinds import Kind
from .decomposition import antenna_factors, correction, transform


def linear_receiver(kind: Kind, H: np.ndarray, noise: Noise, tones: int) -> LinearReceiver:
    """``diag(b) (I + C) W diag(a)``, for channels that are bands of this many `tones`."""
    size = H.shape[2]
    peak = largest_part(H.reshape(-1, tones, size * size), (1, 2)).repeat(tones)
    unit = 1 / np.where(peak > 0, peak, 1)[:, None, None]
    H = H * unit
    covariance = noise.covariance(size) * unit * unit
    front = transform(size) / antenna_factors(H)[:, None]
    C = correction(front @ H, front @ covariance @ hermitian(front), tones)
    F, variance = unbiased((np.eye(size) + C) @ front, H, covariance)
    return LinearReceiver(F * unit, variance)


def detect(piece: Piece) -> Found:
    """Each channel as a band of one tone."""
    link = piece.link
    H = piece.H * np.sqrt(link.powers[0])
    F, variance = linear_receiver(piece.kind, H, Noise(piece.noise_var), 1)
    labels, llr = demap_floats(link, piece.y @ F.mT, variance, piece.soft)
    return Found(labels, llr, is_singular(piece.scaled().H))
