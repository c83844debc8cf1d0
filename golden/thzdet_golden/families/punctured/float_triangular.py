"""The QRD family: LORD is N CDs, and a CD is one NC a candidate."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...spec.constellation import LABEL, Constellation
from .chase import Candidate, Chased, chase, decide, metric

_TINY = 1e-100  # stands in for a zero on the diagonal of a singular channel's R


def nc(
    y: np.ndarray, R: np.ndarray, cost: np.ndarray | None, qam: Constellation, given: Sequence[int] = ()
) -> Candidate:
    """Nulling and cancellation by back-substitution. The labels of the last layers may be `given`."""
    size = y.shape[-1]
    labels = np.empty(y.shape, LABEL)
    free = size - len(given)
    labels[..., free:] = given
    residual = y.copy()
    for n in reversed(range(size)):
        if n < free:
            d = np.maximum(R[:, None, n, n].real, _TINY)
            labels[..., n] = decide(residual[..., n], d, qam, None if cost is None else cost[:, :, n])
        residual -= R[:, None, :, n] * qam.grid[labels[..., n, None]]
    return Candidate(labels, metric(residual, labels, cost))


def cd(y: np.ndarray, R: np.ndarray, cost: np.ndarray | None, qam: Constellation) -> Chased:
    """Chase detection: the best NC over all values of the root."""
    return chase(nc(y, R, cost, qam, [root]) for root in range(qam.order))


def lord(
    runs: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray | None]], qam: Constellation
) -> list[Chased]:
    """The paper's LORD: a CD for each root. Each symbol, or its LLRs, comes from its own."""
    return [cd(*run, qam) for run in runs]
