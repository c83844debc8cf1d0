"""Lower QAM orders on the grid of a higher one.

A layer that *skips* s of the built order's bits on each axis uses only the inner points of that grid. Detectors
work with the built order's labels throughout, and `narrowed` turns those into the layer's own.
"""

import numpy as np

from .constellation import Constellation

BARRED = 1e100
"""Beyond any distance, even when it is multiplied by the least variance."""


def is_inner(qam: Constellation, skip: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """(…, K) For skips (…) and coordinates (K)."""
    return abs(coordinates) < (qam.side >> skip)[..., None]


def outer_costs(qam: Constellation, skip: np.ndarray) -> np.ndarray:
    """(…, order) What keeps a float search off the points that a layer lacks: 0 for an inner point, or `BARRED`."""
    return BARRED * ~is_inner(qam, skip, np.maximum(abs(qam.grid.real), abs(qam.grid.imag)))


def known_bits(qam: Constellation, skip: np.ndarray) -> np.ndarray:
    """(…, bits) The same as a-priori LLRs: all inner points agree in the bits that a layer skips."""
    depth = np.arange(qam.bits) // qam.axes
    skipped = (depth > 0) & (depth <= skip[..., None])
    return BARRED * skipped * np.where(depth == 1, -1, 1)


def sources(qam: Constellation, skip: int) -> list[tuple[int, bool]]:
    """For each of a layer's own bits, first bit first: which of the built order's it is, and whether inverted."""
    depths = [0, *range(skip + 1, qam.axis_bits)]
    return [(2 * depth + axis, skip > 0 and depth == skip + 1) for depth in depths for axis in (0, 1)]


def narrowed(
    qam: Constellation, skip: np.ndarray, labels: np.ndarray, llr: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Labels (B, J, N) and LLRs (…, bits) in each layer's own order, for skips (B, N). Spare LLRs come last, as 0."""
    if not skip.any():
        return labels, llr
    bits = qam.to_bits(np.arange(qam.order))
    own_labels = np.zeros_like(labels)
    own_llr = np.zeros_like(llr)
    for each in np.unique(skip).tolist():
        mine = (skip == each)[:, None]
        places, inverted = np.array(sources(qam, each)).T
        relabelled = (bits[:, places] ^ inverted) @ (1 << np.arange(len(places))[::-1])
        np.copyto(own_labels, relabelled.astype(labels.dtype).take(labels), where=mine)
        for bit, place in enumerate(places if llr.size else ()):
            np.multiply(llr[..., place], -1 if inverted[bit] else 1, out=own_llr[..., bit], where=mine)
    return own_labels, own_llr


def widened_llr(qam: Constellation, skip: np.ndarray, own: np.ndarray) -> np.ndarray:
    """LLRs (…, N, bits) in each layer's own order as those of the built one, for skips (N). Skipped bits get 0."""
    llr = np.zeros_like(own)
    for layer, each in enumerate(skip.tolist()):
        places, inverted = np.array(sources(qam, each)).T
        llr[..., layer, places] = own[..., layer, : len(places)] * (1 - 2 * inverted)
    return llr
