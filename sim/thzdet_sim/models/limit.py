"""`limit`: LLRs about as good as any detector's can be, as a yardstick for coded links.

The best LLR of a bit sums the probabilities of all the vectors that have it set, and of all that have it clear.
That is too many, so this sums over a long list. The list is grown layer by layer, with the layers that are still
to come counted as Gaussian noise. A path's weight is then the expected weight of all the vectors that begin with
it, so what the list drops can be weighed too, and votes as the linear MMSE estimate does.

Symbols are on the grid, and the channel is scaled so that the noise's variance is Es, which makes λ 1.
"""

import numpy as np
from scipy.special import logsumexp

from thzdet_golden import Constellation, Link
from thzdet_golden.families.tree.decomposition import sort_layers

LIST_SIZE = 256
_NEAREST = 4  # positions on each axis that a path tries
_CHUNK = 32  # vectors at once, which keeps their lists in the cache
_LARGEST_LLR = 64.0


def _children(value: np.ndarray, r: np.ndarray, qam: Constellation) -> tuple[np.ndarray, ...]:
    """For one axis of a level's samples (V, K): the coordinates to try (V, K, C), and their log-weights."""
    count = min(_NEAREST, qam.side)
    unbiased = value * (r / np.maximum(r**2 - 1, 1e-30))
    first = np.rint((unbiased + qam.side - count) / 2).clip(0, qam.side - count)
    x = 2 * (first[..., None] + np.arange(count)) + 1 - qam.side
    return x, (x**2 - (value[..., None] - r[..., None] * x) ** 2) / qam.energy


def _search(R: np.ndarray, y: np.ndarray, qam: Constellation) -> tuple[np.ndarray, ...]:
    """For triangles (V, N, N) and nulled samples (V, N): the list's points (V, K, N) and log-weights (V, K).

    Also returns the log-weight of all that was dropped (V).
    """
    each = np.arange(len(y))[:, None]
    points = np.zeros((len(y), 1, y.shape[1]), np.complex64)
    weights = np.zeros((len(y), 1))
    dropped = np.full(len(y), -np.inf)
    for k in range(y.shape[1]):
        r = R[:, k, k, None].real
        value = y[:, k, None] - (points @ R[:, k, :, None].astype(np.complex64))[..., 0]
        (re, of_re), (im, of_im) = (_children(part, r, qam) for part in (value.real, value.imag))
        # With this constant, a path's children are expected to weigh together what the path did.
        weights = weights + np.log(r**2 / qam.order)
        grown = (weights[..., None, None] + of_re[..., None] + of_im[..., None, :]).reshape(len(y), -1)
        kept = np.argpartition(-grown, min(LIST_SIZE, grown.shape[1] - 1), axis=1)[:, :LIST_SIZE]
        weights = grown[each, kept]
        if grown.shape[1] > LIST_SIZE:
            best = weights.max(axis=1)
            grown[each, kept] = -np.inf
            rest = np.exp((grown - best[:, None]).astype(np.float32)).sum(axis=1, dtype=float)
            dropped = np.logaddexp(dropped, best + np.log(np.maximum(rest, 1e-300)))
        parent, i, j = np.unravel_index(kept, (*re.shape[1:], im.shape[2]))
        points = points[each, parent]
        points[..., k] = re[each, parent, i] + 1j * im[each, parent, j]
    return points, weights, dropped


def _llrs(inverse: np.ndarray, y: np.ndarray, qam: Constellation) -> np.ndarray:
    """(V, N, bits) By level, from R⁻¹ (V, N, N) and the nulled samples (V, N)."""
    points, weights, dropped = _search(np.linalg.inv(inverse), y, qam)
    z = inverse @ y[..., None]
    error = qam.energy * (abs(inverse) ** 2).sum(axis=2, keepdims=True)
    linear = abs(qam.grid) ** 2 / qam.energy - abs(z - qam.grid) ** 2 / error
    ones = qam.to_bits(np.arange(qam.order))
    votes = np.exp(linear - logsumexp(linear, axis=2, keepdims=True))

    most = np.maximum(weights.max(axis=1), dropped)
    listed = np.exp(weights - most[:, None])
    missed = np.exp(dropped - most)[:, None, None]
    bits = ones[qam.nearest(points)]
    one, zero = (
        np.einsum("vk,vknb->vnb", listed, has) + missed * (votes @ table) + 1e-300
        for has, table in [(bits, ones), (1 - bits, 1 - ones)]
    )
    return (np.log(one) - np.log(zero)).clip(-_LARGEST_LLR, _LARGEST_LLR)


def limit_llrs(link: Link, H: np.ndarray, y: np.ndarray, noise_var: float) -> np.ndarray:
    """(B, J, N, bits) For one stream of QAM, channels (B, M, N) and samples (B, J, M)."""
    qam = link.constellation
    scale = np.sqrt(qam.energy / noise_var)
    W, order, _, inverse = sort_layers(H * (scale * link.amplitudes[0]), np.ones(len(H)))
    nulled = (y @ W.mT * scale).reshape(-1, link.tx)
    block = np.arange(len(nulled)) // y.shape[1]
    chunks = (slice(start, start + _CHUNK) for start in range(0, len(nulled), _CHUNK))
    found = [_llrs(inverse[block[each]], nulled[each], qam) for each in chunks]
    by_level = np.concatenate(found).reshape(*y.shape[:2], link.tx, qam.bits)
    return np.take_along_axis(by_level, np.argsort(order)[:, None, :, None], 2)
