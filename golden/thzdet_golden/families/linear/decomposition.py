"""The MMSE equaliser, and the error of each layer's estimate."""

from typing import NamedTuple

import numpy as np

from ...common.decomposition import SINGULAR_RIDGE, inverse_rows, is_singular


class Equaliser(NamedTuple):
    """With ``P = (HᴴH + λI)⁻¹``."""

    F: np.ndarray  # (B, N, M) P Hᴴ
    diagonal: np.ndarray  # (B, N) P_nn. The noise's variance times this is the mean square error of layer n.


def mmse_equaliser(H: np.ndarray, ridge: np.ndarray) -> Equaliser:
    """For channels (B, M, N) scaled to a largest part of 1, and their λ (B)."""
    rows, basis = inverse_rows(H, np.where(is_singular(H, ridge), SINGULAR_RIDGE, ridge))
    return Equaliser(rows @ basis, np.linalg.norm(rows, axis=2) ** 2)
