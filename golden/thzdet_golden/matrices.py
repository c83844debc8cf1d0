"""Small helpers for batches of complex matrices, and the QR decomposition."""

import numpy as np


def hermitian(matrix: np.ndarray) -> np.ndarray:
    """The conjugate transpose of each matrix in the last two axes."""
    return matrix.conj().swapaxes(-1, -2)


def largest_part(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """The largest magnitude of a real or an imaginary part."""
    return np.maximum(abs(values.real), abs(values.imag)).max(axis=axis)


def qrd(H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``H = Q R`` for H (…, M, N): Q (…, M, N) has orthonormal columns, R a real, non-negative diagonal."""
    Q, R = np.linalg.qr(H)
    phase = np.exp(1j * np.angle(np.diagonal(R, axis1=-2, axis2=-1)))
    return Q * phase[..., None, :], R * phase.conj()[..., :, None]


def normalised(H: np.ndarray) -> np.ndarray:
    """Channels (B, M, N), each scaled to a largest part of 1 unless it is zero."""
    peak = largest_part(H, (1, 2))
    return H / np.where(peak > 0, peak, 1)[:, None, None]


WELL_CONDITIONED = 1e-5
"""The least singular value, over the norm, that `well_conditioned` vouches for."""


def well_conditioned(H: np.ndarray) -> np.ndarray:
    """(B) Channels that are surely far from singular. It spares most an SVD, which takes ten times as long.

    With the eigenvalues of HᴴH scaled to a sum of 1, the least is over their product times (N − 1)^(N − 1).
    """
    H = normalised(H)
    tx = H.shape[2]
    gram = hermitian(H) @ H
    total = np.maximum(np.einsum("bnn->b", gram).real, 1)
    log_least = np.linalg.slogdet(gram)[1] - tx * np.log(total) + (tx - 1) * np.log(max(tx - 1, 1))
    return np.asarray(log_least > 2 * np.log(WELL_CONDITIONED))
