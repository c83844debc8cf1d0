"""Small helpers for batches of complex matrices, and the QR decomposition."""

import numpy as np


def hermitian(matrix: np.ndarray) -> np.ndarray:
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
