"""A tuned channel as a DFT between two diagonals, and what that leaves over.

Between two arrays that are tuned for their distance, ``H ≈ diag(α) · Wᴴ · diag(β)``, where W is the DFT along the
array's rows and along its columns. α and β hold the geometry's phases, and all that is one radio's own: its gain, its
skew and its echo. So a receiver needs only

    w = W (a ∘ y)          w ← w + C w          z = b ∘ w

with a ≈ 1/α and b ≈ 1/β. The *correction* C takes out what leaks from layer to layer. It is small and has no diagonal,
and it changes so little over the band that a group of neighbouring tones shares it.

Do, Lee and Lozano give the idea of such a receiver, in "Reconfigurable ULAs for line-of-sight MIMO transmission".
"""

from functools import cache

import numpy as np

from ...common.band import GROUP
from ...matrices import hermitian

ARRAYS = {4: (2, 2), 8: (2, 4), 16: (4, 4)}
"""The rows and the columns of an array, by its antennas. They are numbered row by row."""
ROUNDS = 3  # of the power iteration. A channel that fits at all has settled by then.
_WEAKEST = 1e-3  # of an antenna's gain over the rms of all, below which it counts as that
_RIDGE = 1e-9  # of a covariance's mean diagonal, which keeps it invertible
_TINY = 1e-30


@cache
def transform(antennas: int) -> np.ndarray:
    """(N, N) W. Its entries are ±1 and ±j."""
    rows, columns = (np.fft.fft(np.eye(side)).round() for side in ARRAYS[antennas])
    return np.kron(rows, columns)


@cache
def neighbours(antennas: int) -> tuple[np.ndarray, np.ndarray]:
    """For each layer, the others in its row or its column of the array, (N, …); and then all the rest.

    An error of distance, roll or frequency tilts a layer's phase across the array, and so leaks only along those lines.
    """
    row, column = np.divmod(np.arange(antennas), ARRAYS[antennas][1])
    shared = (row[:, None] == row).astype(int) + (column[:, None] == column)
    line, rest = (np.nonzero(shared == count)[1].reshape(antennas, -1) for count in (1, 0))
    return line, rest


def antenna_factors(H: np.ndarray) -> np.ndarray:
    """(B, M) α, with an rms of 1 and a real first entry: the best rank-one fit to H ∘ Wᵀ is α βᵀ."""
    flat = H * transform(H.shape[2]).T
    alpha = flat.sum(axis=2, where=np.arange(H.shape[2]) == strongest(flat)[:, None, None])
    for _ in range(ROUNDS):
        alpha = np.einsum("bmn,bn->bm", flat, np.einsum("bmn,bm->bn", flat.conj(), alpha))
        alpha = alpha / (np.sqrt(np.mean(abs(alpha) ** 2, axis=1, keepdims=True)) + _TINY)
    phases = np.angle(alpha) - np.angle(alpha[:, :1])
    return np.maximum(abs(alpha), _WEAKEST) * np.exp(1j * phases)


def strongest(H: np.ndarray) -> np.ndarray:
    """(B) The column of each matrix that has the most power."""
    return (abs(H) ** 2).sum(axis=1).argmax(axis=1)


def group_means(values: np.ndarray, tones: int) -> np.ndarray:
    """For each of B channels, the mean of `values` (B, …) over its group. A band's last group may be short."""
    tone = np.arange(len(values)) % tones
    starts = np.flatnonzero(tone % GROUP == 0)
    sizes = np.diff(starts, append=len(values))
    means = np.add.reduceat(values, starts) / sizes.reshape(-1, *[1] * (values.ndim - 1))
    return means.repeat(sizes, axis=0)


def correction(response: np.ndarray, covariance: np.ndarray, tones: int) -> np.ndarray:
    """(B, N, N) C, the same for each group of tones: I + C is the group's MMSE equaliser, scaled to a diagonal of 1.

    `response` (B, N, N) takes symbols of energy 1 to w, in which the noise has this `covariance`. Each layer's own
    phase is taken out before the tones are averaged, since b does that for each tone.
    """
    size = response.shape[2]
    own_phases = np.exp(-1j * np.angle(response.diagonal(0, 1, 2)))
    wanted = group_means(response * own_phases[:, None], tones)
    total = group_means(response @ hermitian(response) + covariance, tones)
    ridge = _RIDGE * np.einsum("bnn->b", total).real / size + _TINY
    rows = hermitian(np.linalg.solve(total + ridge[:, None, None] * np.eye(size), wanted))
    own = rows.diagonal(0, 1, 2)[..., None]
    return np.divide(rows, own, out=np.zeros_like(rows), where=abs(own) > _TINY) * (1 - np.eye(size))
