"""From a channel to the basis that is searched, and to all that the search needs of it, in floating point.

Symbols are on the grid, and the channel is scaled to a largest part of 1. P = (HᴴH + λI)⁻¹, and R is the lower
triangle with RᴴR = (A P Aᴴ)⁻¹. Its diagonal is r.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.decomposition import SINGULAR_RIDGE, inverse_rows
from ...spec.constellation import Constellation
from ...spec.link import Link
from ..tree.linear_survivor import gains_of, trust
from . import reduction
from .kernels import reduction as reduction_kernel

LEAST_GAIN = 0.03
"""The reduced basis is taken if it lowers the levels' total noise by more than this share of that in its mixed ones."""
THRESHOLD_BONUS = 1.5
"""What the threshold gains in a reduced basis, where the list misses less. Both constants are fitted to the rate."""
RIDGE_STEP = 2
MOST_TRIES = 32
"""A basis that does not fit is reduced anew with λ a step larger, so many times. Then it is left as it was."""
LEAST_RIDGE = 1e-10
"""Of the first try. With less, a singular channel's reduction would chase its rounding errors."""
_NOTICEABLE = 1.25  # a decibel
LEAST_WINDOW = 16
"""The order of the window: that of the link, but at least this."""

Fits = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""(B) Whether a core's words hold the matrices A and U, (B, N, N)."""


def window_of(qam: Constellation) -> Constellation:
    """The points that each level searches, around its centre."""
    return Constellation(max(qam.order, LEAST_WINDOW))


def weights_of(matrix: np.ndarray) -> np.ndarray:
    """(B, N) The sum of the magnitudes of the parts in each row. That of a plain level's row of A is 1."""
    return (abs(matrix.real) + abs(matrix.imag)).sum(axis=2)


class Basis(NamedTuple):
    """A change of basis. A takes symbols to the levels' coordinates, and U takes them back."""

    A: np.ndarray  # (B, N, N) by level and antenna
    U: np.ndarray  # (B, N, N) by antenna and level
    held_back: np.ndarray  # (B) whether one that did not fit was noticeably better


def choose_basis(
    H: np.ndarray, ridge: np.ndarray, stretch: np.ndarray, rows: np.ndarray, fits: Fits, compiled: bool
) -> Basis:
    """The reduced and sorted basis, or just the sorted antennas if that is no worse. `rows` are those of the inverse.

    A basis is judged by the sum of its levels' noise, 1/r². One that does not fit is reduced anew with a larger λ,
    which keeps its entries smaller.
    """
    algorithms = reduction_kernel if compiled else reduction
    blocks, levels, _ = rows.shape
    antennas, squares = algorithms.sort(rows)
    plain = np.eye(levels, dtype=complex)[antennas]
    A, U = plain.copy(), plain.mT.copy()
    of_plain = squares.sum(axis=1)
    chosen, least = of_plain.copy(), of_plain.copy()
    waiting = np.arange(blocks)
    for attempt in range(MOST_TRIES):
        raised = np.maximum(ridge[waiting], LEAST_RIDGE) * RIDGE_STEP**attempt
        start = (
            rows if np.array_equal(raised, ridge) else inverse_rows(H[waiting], raised)[0] / stretch[:, None]
        )
        forth, back, finished = algorithms.reduce(plain[waiting] @ start, reduction.most_swaps(levels))
        forth[~finished] = back[~finished] = np.eye(levels)
        order, squares = algorithms.sort(forth @ plain[waiting] @ rows[waiting])
        forth = np.take_along_axis(forth, order[..., None], 1) @ plain[waiting]
        back = plain[waiting].mT @ np.take_along_axis(back, order[:, None], 2)

        total = squares.sum(axis=1)
        of_mixed = (squares * (weights_of(forth) > 1)).sum(axis=1)
        better = (of_mixed > 0) & (of_plain[waiting] - total > LEAST_GAIN * of_mixed)
        taken = better & fits(forth, back)
        A[waiting[taken]], U[waiting[taken]], chosen[waiting[taken]] = forth[taken], back[taken], total[taken]
        least[waiting] = np.minimum(least[waiting], total)
        waiting = waiting[~finished | better & ~taken]
        if not len(waiting):
            break
    return Basis(A, U, chosen > _NOTICEABLE * least)


class Factors(NamedTuple):
    """For B channels. Distances are in units of σ²."""

    basis: Basis
    F: np.ndarray
    """(B, N, M) ``A P Hᴴ``, which takes y to the linear MMSE estimate of the coordinates."""
    mixed: np.ndarray
    """(B, N) Which levels are."""
    odd: np.ndarray
    """(B, N) Whether a level's centre has odd parts. It has if its coordinate has even ones."""
    R: np.ndarray
    """(B, N, N) In the channel's units. The row of a plain level has the gain that it has in an `-mmse` tree."""
    d: np.ndarray
    """(B, N) R's diagonal; but on a plain level without λ/r, which takes that antenna's λ|x|² out of the distance."""
    skip: np.ndarray
    """(B, N) The bits of the window's axes that a level leaves out. Only a plain one does, to keep to its points."""
    weights: np.ndarray
    """(B, N) By antenna: 1/Es if its λ|x|² is still in the distance after the search, and otherwise 0."""
    precision: np.ndarray
    """(B, N) By antenna, as in `common.demapper`."""
    threshold: np.ndarray
    """(B) As in an `-mmse` tree, for distances that have their `float_model.slack`."""
    ceiling: np.ndarray
    """(B, N) By antenna: the least ceiling of the levels that it depends on."""


def factorise(
    link: Link, survivors: int, H: np.ndarray, noise: np.ndarray, fits: Fits, compiled: bool
) -> tuple[Factors, np.ndarray]:
    """For channels (B, M, N) and σ² (B). Also returns the σ² that was used, which is never 0."""
    qam = link.constellation
    ridge = np.maximum(noise / qam.energy, SINGULAR_RIDGE)
    noise = ridge * qam.energy
    rows, to_antennas = inverse_rows(H, ridge)
    rows = rows / link.stretch[:, None]
    basis = choose_basis(H, ridge, link.stretch, rows, fits, compiled)
    R = np.tril(np.linalg.inv(reduction.triangle(basis.A @ rows)))
    r = np.einsum("bkk->bk", R).real
    mixed = weights_of(basis.A) > 1

    # A level counts as having the highest order among its antennas.
    skip = np.where(basis.A != 0, link.skip, qam.axis_bits).min(axis=2)
    order = qam.order >> 2 * skip
    ratios = 2 / 3 * (order - 1) * r**2 / noise[:, None]
    error = np.where(mixed, 0, np.minimum(1 / ratios, 1))
    gains = gains_of(error)
    threshold, ceiling = trust(ratios, order, survivors)

    # An antenna's |x|²/Es is 1 on average. The search's distance has it, and the slack adds the rest of the peak's.
    remains = ~((basis.A != 0) & ~mixed[..., None]).any(axis=1)
    weights = remains * link.stretch**2 / qam.energy
    threshold += (weights * peak_energy(qam) - remains).sum(axis=1) + THRESHOLD_BONUS * mixed.any(axis=1)
    factors = Factors(
        basis=basis,
        F=basis.A @ rows @ to_antennas,
        mixed=mixed,
        odd=weights_of(basis.A) % 2 == 0,
        R=R * gains[..., None],
        d=r * (1 - error) * gains,
        skip=np.where(mixed, 0, skip + window_of(qam).axis_bits - qam.axis_bits),
        weights=weights,
        precision=1 / (noise[:, None] * np.linalg.norm(rows, axis=2) ** 2),
        threshold=threshold,
        ceiling=np.where(basis.U != 0, ceiling[:, None], np.inf).min(axis=2),
    )
    return factors, noise


def peak_energy(qam: Constellation) -> int:
    """That of a corner of the grid."""
    return 2 * (qam.side - 1) ** 2
