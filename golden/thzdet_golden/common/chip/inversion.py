"""The MMSE inverse ``P = (HᴴH + λI)⁻¹`` and the V-BLAST order, both by one operation: a step about a pivot.

The Gram matrix HᴴH gets λ on its diagonal, and is scaled so that its entries are fractions. N *forward* steps, which
are Gauss–Jordan elimination, turn it into ``A = −s²P``. There s² is the power of four just under λ, which keeps the
entries fractions. A *backward* step then takes one antenna out of P, as if its layer had been cancelled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...spec.words import WordLengths
from ..arithmetic import round_shift
from .arithmetic import (
    GUARD_BITS,
    LOG_OF_2,
    as_log,
    bit_length,
    divide_by_sqrt,
    fraction_product,
    log2,
    reciprocal_sqrt,
    saturate_symmetric,
    shifted,
)
from .estimates import Estimates

SINGULAR_LOG = int(as_log(0.2))
"""A channel is flagged from this mean square error λ·P_tt up, where that layer's MMSE estimate has an SINR of 6 dB."""
CONJUGATE = np.array([1, -1])
"""Conjugates the complex integers that it multiplies."""


def rounding_noise(tx: int) -> int:
    """The variance, rounded up, that rounding y and each of H's columns adds to a sample: a sixth of a step² each."""
    return -(-(tx + 1) // 6)


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The exact product of complex integer matrices (B, rows, columns, 2)."""
    a_re, a_im = np.moveaxis(a, -1, 0)
    b_re, b_im = np.moveaxis(b, -1, 0)
    return np.stack([a_re @ b_re - a_im @ b_im, a_re @ b_im + a_im @ b_re], axis=-1)


def adjoint(H: np.ndarray) -> np.ndarray:
    """The conjugate transpose of complex integer matrices."""
    return H.swapaxes(1, 2) * CONJUGATE


def diagonal_of(A: np.ndarray) -> np.ndarray:
    """(B, N) The real diagonal of complex integer matrices, as a view that can be written."""
    return np.einsum("bnn->bn", A[..., 0])


def hermitian_from_lower(A: np.ndarray) -> np.ndarray:
    """The Hermitian matrices that the chip stores as these lower triangles and real diagonals."""
    below = A * np.tri(A.shape[1], k=-1, dtype=bool)[..., None]
    whole = below + adjoint(below)
    diagonal_of(whole)[:] = diagonal_of(A)
    return whole


def moved_last(place: np.ndarray, count: int) -> np.ndarray:
    """(B, count) The order of `count` things in which the one at each `place` (B) has gone to the end."""
    return np.argsort(np.arange(count) == place[:, None], axis=1, kind="stable")


class Stepped(NamedTuple):
    """What a `pivot_step` leaves. The pivot's row and column have moved to the end."""

    A: np.ndarray
    """(B, N, N, 2) The matrix after the step."""
    u: np.ndarray
    """(B, N, 2) The pivot's column, over the root of the pivot."""
    pivot: np.ndarray
    """(B) Its magnitude."""


PivotStep = Callable[[np.ndarray, np.ndarray, np.ndarray, WordLengths, bool], Stepped]
"""`pivot_step`, or its kernel."""


def pivot_step(
    A: np.ndarray, place: np.ndarray, ridge_shift: np.ndarray, words: WordLengths, backward: bool
) -> Stepped:
    """The rank-one update ``A ← A ∓ u uᴴ`` of Hermitian fractions (B, N, N, 2), about the pivot p at `place` (B).

    u is p's column over √|p|, and p's row and column are cleared first. A forward step subtracts, with
    ``s = 2^−ridge_shift`` (B) negated in p's own place in the column. A `backward` step adds.
    """
    bits = words.p_bits
    one = 1 << bits - 1
    sign = 1 if backward else -1
    order = moved_last(place, A.shape[1])
    A = A[np.arange(len(A))[:, None, None], order[:, :, None], order[:, None]]

    column = A[:, :, -1].copy()
    pivot = np.maximum(-sign * column[:, -1, 0], one >> 2 * ridge_shift)
    column[:, -1, 0] = -pivot if backward else -(one >> ridge_shift)
    u = divide_by_sqrt(column, reciprocal_sqrt(pivot, bits, words.ridge_bits), bits)
    u[:, -1, 1] = 0

    def outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return fraction_product(a[:, :, None], b[:, None], bits)

    re, im = np.moveaxis(u, -1, 0)
    is_complex = (np.arange(A.shape[1]) < A.shape[1] - 1)[:, None]  # the last entry of u is real
    update = [outer(re, re) + outer(im, im) * is_complex, outer(im, re) * is_complex - outer(re, im)]
    A[:, -1] = A[:, :, -1] = 0
    A = saturate_symmetric(A + round_shift(sign * np.stack(update, axis=-1), GUARD_BITS), bits)
    return Stepped(hermitian_from_lower(A), u, pivot)


class Inverse(NamedTuple):
    """The MMSE inverse of B channels. All but A are (B), and powers are in squared steps of the input word."""

    A: np.ndarray
    """(B, N, N, 2) −s²P, for the scaled Gram matrix."""
    gram_shift: np.ndarray
    """The Gram matrix was divided by 2^gram_shift."""
    ridge_shift: np.ndarray
    """s is 2^−ridge_shift."""
    log_unit: np.ndarray
    """P is −A / 2^log_unit."""
    log_peak: np.ndarray
    """Of the strongest column's energy, with the noise."""
    log_noise: np.ndarray
    """Of the noise, or of the least λ if that is more."""
    log_ridge: np.ndarray
    """Of λ."""
    singular: np.ndarray
    """Whether a layer's mean square error reaches `SINGULAR_LOG`."""


def mmse_inverse(
    words: WordLengths, given: Estimates, ridge_drop: int, step: PivotStep = pivot_step
) -> Inverse:
    """Invert ``HᴴH + λI``, where λ is the noise over ``2^ridge_drop``, but at least what `words.ridge_bits` allows."""
    bits = words.p_bits
    frac = bits - 1
    tx = given.H.shape[2]
    columns, column_frac = given.matched
    gram = product(adjoint(columns), given.H) >> column_frac
    diagonal_of(gram)[:] = np.maximum(diagonal_of(gram), 0)  # which the rounding of G may have left negative
    noise = given.noise + rounding_noise(tx)
    peak = diagonal_of(gram).max(axis=1) + noise
    gram_shift = bit_length(peak)

    beyond = 2 * peak[:, None, None, None]  # a larger entry saturates, and must not overflow first
    gram = gram.clip(-beyond, beyond)
    A = hermitian_from_lower(saturate_symmetric(shifted(gram, frac - gram_shift[:, None, None, None]), bits))
    least_ridge = 1 << frac - 2 * words.ridge_bits
    noise = np.maximum(shifted(noise, frac - gram_shift), least_ridge)
    ridge = np.maximum(noise >> ridge_drop, least_ridge)
    ridge_shift = (frac - bit_length(ridge)) // 2 + 1
    diagonal_of(A)[:] = saturate_symmetric(diagonal_of(A) + ridge[:, None], bits)

    first = np.zeros(len(A), np.int64)
    for _ in range(tx):  # each pivot moves to the end, so that the order comes round again
        A = step(A, first, ridge_shift, words, False).A

    log_unit = LOG_OF_2 * (gram_shift - 2 * ridge_shift)
    log_noise = log2(noise, frac) + LOG_OF_2 * gram_shift
    log_ridge = log2(ridge, frac) + LOG_OF_2 * gram_shift
    log_noisiest = log2((-diagonal_of(A) * given.used).max(axis=1), frac)
    singular = log_noise + log_noisiest - log_unit >= SINGULAR_LOG
    return Inverse(A, gram_shift, ridge_shift, log_unit, log2(peak), log_noise, log_ridge, singular)
