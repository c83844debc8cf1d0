"""The QR decomposition and its punctured form, WRD, for batches of channels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A channel counts as singular when ‖H⁺‖·max|H| passes this: double precision has three digits left.
SINGULAR = 1e13
# Such a channel, scaled to a largest entry of 1, is punctured with this ridge to keep the result finite.
SINGULAR_RIDGE = 1e-18
# Layers whose noise differs by less than this are sorted by antenna, whatever the rounding error.
TIE = 1e-6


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

    def stretched(self, stretch: np.ndarray) -> "Factors":
        """Those of the channel whose columns are multiplied by `stretch` (N), and whose ridge is with them."""
        return Factors(self.F / stretch[:, None], self.d * stretch, self.b * stretch[:, None])

    def of(self, layers: Sequence[int]) -> Punctured:
        """The rows of these layers, for the root that is last among them."""
        return Punctured(self.d[:, layers[-1], layers], self.b[:, layers[-1], list(layers[:-1])])


def normalised(H: np.ndarray) -> np.ndarray:
    """Channels (B, M, N), each scaled to a largest part of 1 unless it is zero."""
    peak = largest_part(H, (1, 2))
    return H / np.where(peak > 0, peak, 1)[:, None, None]


def is_singular(H: np.ndarray, ridge: np.ndarray | float = 0.0) -> np.ndarray:
    """(B) Whether ``[H; √ridge I]`` has no inverse, for channels scaled to a largest part of 1.

    A detector marks the channels that have none without a ridge, whether or not it adds one.
    """
    _, s, V = np.linalg.svd(H, full_matrices=False)
    rows = (abs(V) ** 2 / np.maximum(s**2 + np.expand_dims(ridge, -1), 1e-100)[..., None]).sum(axis=1)
    return rows.max(axis=1) > SINGULAR**2


def _inverse(H: np.ndarray, ridge: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the inverse of ``[H; √λ I]`` in an orthonormal basis, and what takes them back to H's antennas."""
    m, n = H.shape[-2:]
    if np.any(ridge):
        below = np.sqrt(ridge)[..., None, None] * np.eye(n)
        H = np.concatenate([H, np.broadcast_to(below, (*H.shape[:-2], n, n))], axis=-2)
    # Going through HᴴH would square the condition number, which reaches 1e7 without spatial tuning.
    Q, R = qrd(H)
    return np.linalg.inv(R), hermitian(Q[..., :m, :])


def puncture(H: np.ndarray, ridge: np.ndarray | float = 0.0) -> Factors:
    """All N punctured factors from one inverse, in O(N³).

    Row n of F nulls every antenna but n. Taking from it its projection on row t lets the root t back in,
    with the least noise. With a `ridge` λ (…), the channel punctured is ``[H; √λ I]``.
    """
    n = H.shape[-1]
    rows, basis = _inverse(H, ridge)
    d, b = np.empty(rows.shape), np.empty(rows.shape, complex)
    for t in range(n):
        root = rows[..., t : t + 1, :]
        a = rows @ hermitian(root) / (root @ hermitian(root)).real
        a[..., t, :] = 0
        d[..., t, :] = 1 / np.linalg.norm(rows - a * root, axis=-1)
        b[..., t, :] = -a[..., 0] * d[..., t, :]
    return Factors(rows @ basis, d, b)


class Sorted(NamedTuple):
    W: np.ndarray  # (B, N, M) Row k nulls the antennas that are detected after level k
    order: np.ndarray  # (B, N) The antenna of each level
    ridge: np.ndarray  # (B) As given, unless that is too little for a singular channel


def sort_layers(H: np.ndarray, ridge: np.ndarray) -> Sorted:
    """The V-BLAST order of ``[H; √λ I]``, for channels (B, M, N) scaled to a largest part of 1.

    This is puncturing, done N times: take the shortest row of the inverse, which is the layer with the least
    noise, and take it out of all the others.
    """
    each = np.arange(len(H))
    ridge = np.where(is_singular(H, ridge), SINGULAR_RIDGE, ridge)
    rows, basis = _inverse(H, ridge)
    taken, W, order = np.zeros(rows.shape[:2], bool), [], []
    for _ in range(H.shape[-1]):
        noise = np.where(taken, np.inf, np.linalg.norm(rows, axis=2) ** 2)
        t = (noise <= noise.min(axis=1, keepdims=True) * (1 + TIE)).argmax(axis=1)
        w = rows[each, t, None] / np.sqrt(noise[each, t, None, None])
        rows, taken[each, t] = rows - rows @ hermitian(w) * w, True
        W.append(w @ basis)
        order.append(t)
    return Sorted(np.concatenate(W, axis=1), np.stack(order, axis=1), ridge)
