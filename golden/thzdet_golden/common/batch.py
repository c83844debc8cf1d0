"""Checks a user's channels and samples, and brings them to one layout."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.errors import ThzdetError, numeric
from ..inputs.noise import Noise, as_noise
from ..matrices import WELL_CONDITIONED, well_conditioned
from ..simd.lanes import WIDTH
from ..spec.link import Link

_PIECE = 1 << 16
"""About how many samples a piece has. Fewer leave Python's share of the time large; more leave the cache."""
_KEPT_BYTES = 1 << 24
"""More than all of a piece's temporary arrays."""


class Batch(NamedTuple):
    """B channels with J received vectors each, and the shapes that the user gave them."""

    H: np.ndarray  # (B, M, N)
    y: np.ndarray  # (B, J, M)
    noise: Noise
    shape: tuple[int, ...]  # the axes of the user's y, without the last
    axes: tuple[int, ...]  # those of the B channels
    phases: np.ndarray | None = None  # (B, J, N) by which each vector's columns of H are turned

    def padded(self, rx: int) -> "Batch":
        """For a core with `rx` receive antennas. Those that the batch lacks come last, and receive zeros."""
        if rx == self.H.shape[1]:
            return self
        y = np.pad(self.y, [(0, 0), (0, 0), (0, rx - self.y.shape[2])])
        return self._replace(H=padded_rows(self.H, rx), y=y, noise=self.noise.padded(rx))


def padded_rows(H: np.ndarray, rx: int) -> np.ndarray:
    """Channels (B, M, N) with rows of zeros below them, up to `rx`."""
    return np.pad(H, [(0, 0), (0, rx - H.shape[1]), (0, 0)])


def as_channels(H: ArrayLike) -> np.ndarray:
    """H (…, M, N) as complex (B, M, N).

    In single precision, a missing rank leaves singular values of rounding error. They are made zero, so that
    such a channel is as singular as it would be in double.
    """
    array = numeric("H", H)
    if array.ndim < 2:
        raise ThzdetError(f"H has shape {array.shape}; give (M, N), after any number of leading axes")
    channels = np.asarray(array, np.complex128).reshape(-1, *array.shape[-2:])
    if array.dtype.kind in "fc" and (precision := np.finfo(array.dtype).eps) > np.finfo(float).eps:
        doubtful = np.flatnonzero(~well_conditioned(channels) | (precision > WELL_CONDITIONED))
        U, s, V = np.linalg.svd(channels[doubtful], full_matrices=False)
        kept = s > precision * np.linalg.norm(s, axis=1, keepdims=True)
        short = ~kept.all(axis=1)
        channels[doubtful[short]] = (U * (s * kept)[:, None] @ V)[short]
    return channels


def as_batch(
    H: ArrayLike, y: ArrayLike, noise_var: ArrayLike | None, noise_cov: ArrayLike | None = None
) -> Batch:
    """H (…, M, N) with y (…, M). y starts with H's leading axes, and any further ones list a channel's vectors.

    Where H has an axis of length 1, that channel serves all of y's.
    """
    channels = as_channels(H)
    samples = numeric("y", y)
    *given, rx, tx = np.shape(H)
    outer = samples.shape[:-1][: len(given)]
    if (
        samples.shape[-1:] != (rx,)
        or len(outer) < len(given)
        or any(mine not in (1, theirs) for mine, theirs in zip(given, outer, strict=True))
    ):
        start = "".join(f"{extent}, " for extent in given)
        wanted = f"({start}J, {rx})" + f" or ({start}{rx})" * bool(given)
        raise ThzdetError(f"H has shape {np.shape(H)}, so y must be {wanted}, but it is {samples.shape}")
    try:
        noise = as_noise(noise_var, noise_cov, tuple(given), rx)
        axes = tuple(given)
    except ThzdetError:  # the noise may vary where H does not
        noise = as_noise(noise_var, noise_cov, outer, rx)
        axes = outer
    shared = next((k for k in range(len(axes), 0, -1) if axes[k - 1] > 1), 0)
    spread = (*outer[:shared], *axes[shared:])  # last axes of length 1 only make the blocks longer
    if spread != tuple(given):
        noise = noise.of(np.broadcast_to(np.arange(len(noise.variance)).reshape(axes), spread).ravel())
        channels = np.broadcast_to(channels.reshape(np.shape(H)), (*spread, rx, tx)).reshape(-1, rx, tx)
    vectors = np.asarray(samples, np.complex128).reshape(len(channels), -1, rx)
    return Batch(channels, vectors, noise, samples.shape[:-1], spread or (1,))


def as_prior(prior: ArrayLike | None, batch: Batch, link: Link) -> np.ndarray | None:
    """A-priori LLRs, shaped like the bits, as (B, J, ΣS_i, bits)."""
    if prior is None:
        return None
    array = numeric("prior", prior)
    wanted = (*batch.shape, link.symbols, link.constellation.bits)
    if array.squeeze().shape != tuple(extent for extent in wanted if extent > 1) or np.iscomplexobj(array):
        raise ThzdetError(f"prior has shape {array.shape}; give real LLRs shaped like the bits, {wanted}")
    return array.astype(np.float64).reshape(*batch.y.shape[:2], *wanted[-2:])


def as_phases(phases: ArrayLike | None, batch: Batch, link: Link) -> np.ndarray | None:
    """Radians, shaped like the symbols or with axes of length 1 where those have more, as (B, J, N)."""
    if phases is None:
        return None
    array = numeric("phases", phases)
    wanted = (*batch.shape, link.symbols)
    if len(link.streams) > 1:
        raise ThzdetError(
            "phases are for one stream; with superposed streams, give a channel for each vector"
        )
    if array.squeeze().shape == tuple(extent for extent in wanted if extent > 1):
        array = array.reshape(wanted)
    fits = array.ndim == len(wanted) and all(a in (1, b) for a, b in zip(array.shape, wanted, strict=True))
    if not fits or np.iscomplexobj(array):
        raise ThzdetError(
            f"phases has shape {array.shape}; give real radians shaped like the symbols, {wanted}"
        )
    by_column = np.zeros((*batch.y.shape[:2], link.tx))
    by_column[..., link.antennas[0]] = np.broadcast_to(array, wanted).reshape(*batch.y.shape[:2], -1)
    return by_column


def turned_channels(H: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """(B·J, M, N) The channel that each vector crossed, from H (B, M, N) and the `phases` (B, J, N)."""
    return (H[:, None] * np.exp(1j * phases[:, :, None])).reshape(-1, *H.shape[1:])


def pieces(blocks: int, length: int, rx: int, tx: int) -> Iterator[tuple[slice, slice]]:
    """Slices of channels and of vectors that stay in cache, so that memory does not grow with a batch."""
    # glibc returns free memory to the system beyond twice the largest block that it has seen freed. Without this
    # block, which is never touched, each piece would fault its pages in anew, for a fifth of its time.
    np.empty(_KEPT_BYTES, np.uint8)
    span = min(length, max(_PIECE // rx, WIDTH))
    count = max(_PIECE // (rx * (span + 3 * tx // 4)), 1)  # a channel counts as some vectors
    if count > WIDTH or span < 4 * WIDTH:
        count = max(count - count % WIDTH, WIDTH)
    if count < WIDTH:  # a power of two of them can share one group of lanes, and so one decomposition
        count = 1 << round(math.log2(count))
    for block in range(0, blocks, count):
        for start in range(0, length, span):
            yield slice(block, block + count), slice(start, start + span)
