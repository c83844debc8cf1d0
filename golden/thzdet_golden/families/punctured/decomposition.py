"""The WR decomposition (WRD): QR, with R *punctured* so that only its diagonal and its last column are left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.decomposition import inverse_rows
from ...matrices import hermitian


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


def puncture(H: np.ndarray, ridge: np.ndarray | float = 0.0) -> Factors:
    """All N punctured factors from one inverse, in O(N³).

    Row n of F nulls every antenna but n. Taking from it its projection on row t lets the root t back in,
    with the least noise. With a `ridge` λ (…), the channel punctured is ``[H; √λ I]``.
    """
    n = H.shape[-1]
    rows, basis = inverse_rows(H, ridge)
    d, b = np.empty(rows.shape), np.empty(rows.shape, complex)
    for t in range(n):
        root = rows[..., t : t + 1, :]
        a = rows @ hermitian(root) / (root @ hermitian(root)).real
        a[..., t, :] = 0
        d[..., t, :] = 1 / np.linalg.norm(rows - a * root, axis=-1)
        b[..., t, :] = -a[..., 0] * d[..., t, :]
    return Factors(rows @ basis, d, b)
