"""The inverse of ``HᴴH + λI`` and the V-BLAST order, by one operation: a rank-one update about a pivot.

The matrix is scaled so that its entries are fractions. N *forward* steps turn it into ``−s²P``, where P is
the inverse and s² is a power of four just under λ. A *backward* step then takes one antenna out of P.
`kernels.sweeps` is the fast twin of `step`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..fixed.arithmetic import round_shift
from ..spec.words import WordLengths
from .arithmetic import GUARD, POWER, bit_length, clipped, log, over_root, reciprocal_root, shifted, times
from .estimates import Estimates

SINGULAR_LOG = -74  # of λ·P_tt = 0.2
CONJUGATE = np.array([1, -1])


class Stepped(NamedTuple):
    A: np.ndarray  # (B, N, N, 2) with the pivot's row and column moved to the end
    u: np.ndarray  # (B, N, 2) the pivot's column over the root of the pivot, in that same order
    place: np.ndarray  # (B) where the pivot was
    pivot: np.ndarray  # (B)


Step = Callable[[np.ndarray, np.ndarray, int, int, int], Stepped]


def to_the_end(index: np.ndarray, count: int) -> np.ndarray:
    """(B, count) The order that moves this index last."""
    return np.argsort(np.arange(count) == index[:, None], axis=1, kind="stable")


def step(A: np.ndarray, ridge: np.ndarray, among: int, bits: int, ridge_bits: int) -> Stepped:
    """Forward about the first entry, if `among` is 0; or else backward about the least P_tt among that many."""
    each, count, one = np.arange(len(A)), A.shape[1], 1 << bits - 1
    index = A[:, range(max(among, 1)), range(max(among, 1)), 0].argmax(axis=1)
    order = to_the_end(index, count)
    A = A[each[:, None, None], order[:, :, None], order[:, None]]
    column, sign = A[:, :, -1].copy(), 1 if among else -1
    pivot = np.maximum(-sign * column[:, -1, 0], one >> 2 * ridge)
    column[:, -1, 0], A[:, -1], A[:, :, -1] = -pivot if among else -(one >> ridge), 0, 0
    k, r = reciprocal_root(pivot, bits, ridge_bits)
    u = over_root(column, k[:, None, None], r[:, None, None], bits)
    u[:, -1, 1] = 0

    (re, im), real = np.moveaxis(u, -1, 0), np.arange(count) < count - 1  # the last has no imaginary part

    def outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return times(a[:, :, None], b[:, None], bits)

    update = [outer(re, re) + outer(im, im) * real[:, None], outer(im, re) * real[:, None] - outer(re, im)]
    A = clipped(A + round_shift(sign * np.stack(update, axis=-1), GUARD), bits)
    return Stepped(hermitian_from_lower(A), u, index, pivot)


def hermitian_from_lower(A: np.ndarray) -> np.ndarray:
    below = np.tri(A.shape[1], k=-1, dtype=bool)[..., None]
    return (
        A * (below | (np.eye(A.shape[1], dtype=bool)[..., None] & [True, False]))
        + (A * below).swapaxes(1, 2) * CONJUGATE
    )


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of complex integer matrices (B, …, 2), exactly."""
    (ar, ai), (br, bi) = np.moveaxis(a, -1, 0), np.moveaxis(b, -1, 0)
    return np.stack([ar @ br - ai @ bi, ar @ bi + ai @ br], axis=-1)


def adjoint(H: np.ndarray) -> np.ndarray:
    return H.swapaxes(1, 2) * CONJUGATE


class Inverse(NamedTuple):
    """All (B), but for A. Logs are of powers in steps of the input word."""

    A: np.ndarray  # (B, N, N, 2) −s²P
    ridge: np.ndarray  # s is 2^−ridge
    size: np.ndarray  # the matrix was divided by 2^size
    peak: np.ndarray  # the log of the strongest column's energy, and the noise
    noise: np.ndarray  # the log of the noise, or of the least λ if that is more
    weight: np.ndarray  # the log of λ
    unit: np.ndarray  # less the log of an entry of −A, this is the log of 1/P
    singular: np.ndarray


def invert(words: WordLengths, given: Estimates, less: int, step: Step = step) -> Inverse:
    """λ is the noise over 2^less. The noise includes the rounding of H and y."""
    bits, count = words.p_bits, given.H.shape[2]
    diagonal = slice(None), range(count), range(count), 0
    G, noise = product(adjoint(given.H), given.H), given.noise + count // 6 + 1
    peak = G[diagonal].max(axis=1) + noise
    size, least = bit_length(peak), 1 << bits - 1 - 2 * words.ridge_bits
    A, noise = (
        hermitian_from_lower(clipped(shifted(G, (bits - 1 - size)[:, None, None, None]), bits)),
        shifted(noise, bits - 1 - size),
    )
    noise, weight = np.maximum(noise, least), np.maximum(noise >> less, least)
    A[diagonal] = clipped(A[diagonal] + weight[:, None], bits)
    ridge = (bits + 1 - bit_length(weight)) // 2
    for _ in range(count):
        A = step(A, ridge, 0, bits, words.ridge_bits).A
    to_input, unit = POWER * (size - bits + 1), POWER * (size + bits - 1 - 2 * ridge)
    noise, noisiest = log(noise) + to_input, log((-A[diagonal] * given.used).max(axis=1))
    return Inverse(
        A,
        ridge,
        size,
        log(peak),
        noise,
        log(weight) + to_input,
        unit,
        noise + noisiest - unit >= SINGULAR_LOG,
    )
