"""`limit`: LLRs about as good as any detector's can be, as a yardstick for coded links.

The best LLR of a bit sums the probabilities of all the vectors that have it set, and of all that have it clear.
That is too many, so this sums over a long list. The list is grown layer by layer, with the layers that are still
to come counted as Gaussian noise. A path's weight is then the expected weight of all the vectors that begin with
it, so what the list drops counts too: with its own bits so far, and for the rest as the linear MMSE estimate votes.

Symbols are on the grid, and the channel is scaled so that the noise's variance is Es, which makes λ 1.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from thzdet_golden import Constellation, Link
from thzdet_golden.families.tree.decomposition import sort_layers
from thzdet_golden.spec.constellation import LABEL

LIST_SIZE = 256
_NEAREST = 4  # positions on each axis that a path tries
_CHUNK = 32  # vectors at once, which keeps their lists in the cache
_LARGEST_LLR = 64.0


def _children(value: np.ndarray, r: np.ndarray, qam: Constellation) -> tuple[np.ndarray, np.ndarray]:
    """For one axis of a level's samples (V, K): the positions to try (V, K, C), and their log-weights."""
    count = min(_NEAREST, qam.side)
    unbiased = value * (r / np.maximum(r**2 - 1, 1e-30))
    first = np.rint((unbiased + qam.side - count) / 2).clip(0, qam.side - count).astype(int)
    positions = first[..., None] + np.arange(count)
    x = 2 * positions + 1 - qam.side
    return positions, (x**2 - (value[..., None] - r[..., None] * x) ** 2) / qam.energy


def _dropped(R: np.ndarray, y: np.ndarray, qam: Constellation) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Searches triangles (V, N, N) for nulled samples (V, N), and yields the paths that each level k drops.

    The last level drops all. They come as the log of a unit of weight (V), and as the weight in that unit of
    those with each value of each bit so far, (V, k + 1, bits, 2).
    """
    each = np.arange(len(y))[:, None]
    values = np.eye(2, dtype=np.float32)[qam.to_bits(np.arange(qam.order))]  # [label, bit, whether it is 1]
    labels = np.zeros((len(y), 1, 0), LABEL)
    weights = np.zeros((len(y), 1))
    for k in range(y.shape[1]):
        r = R[:, k, k, None].real
        sample = y[:, k, None] - (qam.grid[labels] @ R[:, k, :k, None])[..., 0]
        (re, of_re), (im, of_im) = (_children(part, r, qam) for part in (sample.real, sample.imag))
        # With this constant, a path's children are expected to weigh together what the path did.
        weights = weights + np.log(r**2 / qam.order)
        grown = (weights[..., None, None] + of_re[..., None] + of_im[..., None, :]).reshape(len(y), -1)
        newest = qam.by_position[re[..., None], im[..., None, :]].reshape(grown.shape)
        count = min(LIST_SIZE, grown.shape[1]) * (k < y.shape[1] - 1)
        kept = np.argpartition(-grown, max(count - 1, 0), axis=1)[:, :count]

        unit = grown.max(axis=1)
        lost = np.exp((grown - unit[:, None]).astype(np.float32))
        lost[each, kept] = 0
        by_parent = lost.reshape(*weights.shape, -1).sum(axis=2)
        earlier = np.einsum("vp,vpnbo->vnbo", by_parent, values[labels])
        by_label = np.bincount((newest + qam.order * each).ravel(), lost.ravel(), len(y) * qam.order)
        own = np.tensordot(by_label.reshape(len(y), 1, -1), values, 1)
        yield unit, np.concatenate([earlier, own], axis=1)

        parents = kept // (grown.shape[1] // weights.shape[1])
        labels = np.concatenate([labels[each, parents], newest[each, kept, None]], axis=2)
        weights = grown[each, kept]


def _llrs(inverse: np.ndarray, y: np.ndarray, qam: Constellation) -> np.ndarray:
    """(V, N, bits) By level, from R⁻¹ (V, N, N) and the nulled samples (V, N)."""
    error = qam.energy * (abs(inverse) ** 2).sum(axis=2, keepdims=True)
    linear = softmax(
        abs(qam.grid) ** 2 / qam.energy - abs(inverse @ y[..., None] - qam.grid) ** 2 / error, axis=2
    )
    votes = np.tensordot(linear, np.eye(2)[qam.to_bits(np.arange(qam.order))], 1)

    units, known = zip(*_dropped(np.linalg.inv(inverse), y, qam), strict=True)
    total = np.full(votes.shape, 1e-300)
    for unit, weights in zip(units - np.max(units, axis=0), known, strict=True):
        later = weights[:, :1, :1].sum(axis=3, keepdims=True) * votes[:, weights.shape[1] :]
        total += np.exp(unit)[:, None, None, None] * np.concatenate([weights, later], axis=1)
    return np.diff(np.log(total))[..., 0].clip(-_LARGEST_LLR, _LARGEST_LLR)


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
