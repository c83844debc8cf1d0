"""The QR decomposition and its punctured form, WRD, for batches of channels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A channel counts as singular when ‖H⁺‖·max|H| passes this: double precision has three digits left.
SINGULAR = 1e13
# Such a channel, scaled to a largest entry of 1, is punctured with this ridge to keep the result finite.
SINGULAR_RIDGE = 1e-18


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


def wrd(H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``Wᴴ H = R̊`` for H (…, M, N) of full rank.

    W has columns of unit norm; R̊ is zero outside its real diagonal and its last column.
    """
    factors = puncture(H)
    n = H.shape[-1]
    R = factors.d[..., -1, :, None] * np.eye(n, dtype=complex)
    R[..., -1] += factors.b[..., -1, :]
    return hermitian(R @ factors.F), R


class Punctured(NamedTuple):
    """One punctured factor R̊, root last: its diagonal `d` (B, S) and the column `b` (B, S-1) above the root."""

    d: np.ndarray
    b: np.ndarray


class Factors(NamedTuple):
    """The punctured factors of all N roots: ``W(t)ᴴ = R̊(t) F``, with F = H⁺.

    ``d[…, t, n]`` is r̊_nn and ``b[…, t, n]`` is r̊_nt when antenna t is the root; ``b[…, t, t]`` is zero.
    """

    F: np.ndarray
    d: np.ndarray
    b: np.ndarray

    def of(self, layers: Sequence[int]) -> Punctured:
        """The rows of these layers, for the root that is last among them."""
        return Punctured(self.d[:, layers[-1], layers], self.b[:, layers[-1], list(layers[:-1])])


def puncture(H: np.ndarray, ridge: np.ndarray | float = 0.0) -> Factors:
    """All N punctured factors from one inverse, in O(N³).

    Row n of F nulls every antenna but n. Taking from it its projection on row t lets the root t back in,
    with the least noise. With a `ridge` λ (…), the channel punctured is ``[H; √λ I]``.
    """
    m, n = H.shape[-2:]
    if np.any(ridge):
        below = np.sqrt(ridge)[..., None, None] * np.eye(n)
        H = np.concatenate([H, np.broadcast_to(below, (*H.shape[:-2], n, n))], axis=-2)
    # Going through HᴴH would square the condition number, which reaches 1e7 without spatial tuning.
    Q, R = qrd(H)
    rows = np.linalg.inv(R)  # the rows of F, in the basis Q
    d, b = np.empty(R.shape), np.empty(R.shape, complex)
    for t in range(n):
        root = rows[..., t : t + 1, :]
        a = rows @ hermitian(root) / (root @ hermitian(root)).real
        a[..., t, :] = 0
        d[..., t, :] = 1 / np.linalg.norm(rows - a * root, axis=-1)
        b[..., t, :] = -a[..., 0] * d[..., t, :]
    return Factors(rows @ hermitian(Q[..., :m, :]), d, b)
