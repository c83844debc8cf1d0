"""What every decomposition starts from: the inverse of the MMSE-augmented channel ``[H; √λ I]``, if it has one."""

from collections.abc import Sequence

import numpy as np

from ..matrices import hermitian, qrd, well_conditioned
from ..spec.link import Link

# A channel counts as singular when ‖H⁺‖·max|H| passes this: double precision has three digits left.
SINGULAR = 1e13
# Such a channel, scaled to a largest entry of 1, is punctured with this ridge to keep the result finite.
SINGULAR_RIDGE = 1e-18


def is_singular(H: np.ndarray, ridge: np.ndarray | float = 0.0) -> np.ndarray:
    """(B) Whether ``[H; √ridge I]`` has no inverse, for channels scaled to a largest part of 1.

    A detector marks the channels that have none without a ridge, whether or not it adds one.
    """
    singular = ~well_conditioned(H)
    _, s, V = np.linalg.svd(H[singular], full_matrices=False)
    powers = s**2 + np.broadcast_to(ridge, len(H))[singular, None]
    rows = (abs(V) ** 2 / np.maximum(powers, 1e-100)[..., None]).sum(axis=1)
    singular[singular] = rows.max(axis=1) > SINGULAR**2
    return singular


def inverse_rows(H: np.ndarray, ridge: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the inverse of ``[H; √λ I]`` in an orthonormal basis, and what takes them back to H's antennas."""
    m, n = H.shape[-2:]
    if np.any(ridge):
        below = np.sqrt(ridge)[..., None, None] * np.eye(n)
        H = np.concatenate([H, np.broadcast_to(below, (*H.shape[:-2], n, n))], axis=-2)
    # Going through HᴴH would square the condition number, which reaches 1e7 without spatial tuning.
    Q, R = qrd(H)
    return np.linalg.inv(R), hermitian(Q[..., :m, :])


LEAST_VARIANCE = 1e-20
"""Of a channel scaled to a largest entry of 1, in grid units. It keeps LLRs finite when there is no noise."""


def column_order(link: Link, layers: Sequence[int]) -> tuple[int, ...]:
    """All antennas, with `layers` last, so that the others are nulled."""
    return (*(n for n in range(link.tx) if n not in layers), *layers)
