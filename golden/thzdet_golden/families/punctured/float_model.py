"""The WRD family: an SSD is N PCDs, and a PCD is one PNC a candidate."""

from collections.abc import Iterable

import numpy as np

from ...common.demapper import bit_gaps
from ...spec.constellation import LABEL, Constellation
from .chase import Candidate, Chased, chase, decide, metric
from .decomposition import Punctured


def null(z: np.ndarray, R: Punctured) -> np.ndarray:
    """``ȳ = R̊ z``, for z (B, J, S) with the root last."""
    y = R.d[:, None] * z
    y[..., :-1] += R.b[:, None] * z[..., -1:]
    return y


def pnc(
    y: np.ndarray, R: Punctured, cost: np.ndarray | None, qam: Constellation, root: int | None = None
) -> Candidate:
    """Punctured nulling and cancellation: slice the root, or take it as given, then all layers at once."""
    d, b = R.d[:, None], R.b[:, None]
    if root is None:
        last = decide(y[..., -1:], d[..., -1:], qam, None if cost is None else cost[:, :, -1:])
    else:
        last = np.full((*y.shape[:2], 1), root, LABEL)
    cancelled = y[..., :-1] - b * qam.grid[last]
    above = decide(cancelled, d[..., :-1], qam, None if cost is None else cost[:, :, :-1])
    labels = np.concatenate([above, last], axis=-1)
    return Candidate(labels, metric(y - null(qam.grid[labels], R), labels, cost))


def pnc_llr(
    y: np.ndarray, R: Punctured, cost: np.ndarray | None, root: np.ndarray, qam: Constellation
) -> np.ndarray:
    """(B, J, S, bits) Each layer's max-log LLRs as distances, taking the sliced `root` (B, J) to be right."""
    cancelled = np.concatenate([y[..., :-1] - R.b[:, None] * qam.grid[root][..., None], y[..., -1:]], axis=-1)
    distances = abs(cancelled[..., None] - R.d[:, None, :, None] * qam.grid) ** 2
    return bit_gaps(distances if cost is None else distances + cost, qam)


def pcd(y: np.ndarray, R: Punctured, cost: np.ndarray | None, qam: Constellation) -> Chased:
    """Punctured chase detection: the best PNC over all values of the root."""
    return chase(pnc(y, R, cost, qam, root) for root in range(qam.order))


def ssd(runs: Iterable[tuple[np.ndarray, Punctured, np.ndarray | None]], qam: Constellation) -> list[Chased]:
    """Subspace detection: a PCD for each root. Each symbol, or its LLRs, comes from its own."""
    return [pcd(*run, qam) for run in runs]
