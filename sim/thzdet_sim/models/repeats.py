"""Finds the vectors that share a channel, where a caller has given every vector a copy of its own."""

from typing import NamedTuple

import numpy as np

_DECOMPOSITION_COST = 8
"""A channel's decomposition takes about as long as detecting this many vectors."""


class Blocks(NamedTuple):
    """V vectors, laid out as B blocks of J that share a channel. A block that is not full repeats its last vector."""

    members: np.ndarray
    """(B, J) The index of each block's vectors."""
    places: np.ndarray
    """(V) Where each vector is among the B·J."""


def blocks_of(*arrays: np.ndarray) -> Blocks:
    """Group the V vectors whose entries in all these floating-point arrays (V, …) are equal, bit for bit.

    Blocks that have the same entry in the last array are next to each other.
    """
    words = [np.ascontiguousarray(each).reshape(len(each), -1).view(np.uint32) for each in arrays]
    # A hash brings equal vectors together, far faster than sorting them whole. A collision only splits a group.
    rng = np.random.default_rng(0)
    keys = [np.einsum("vk,k", each, rng.bit_generator.random_raw(each.shape[1])) for each in words]
    by_group = np.lexsort(keys)
    vectors = len(by_group)
    differs = np.zeros(vectors, bool)  # from the vector before it
    differs[0] = True
    for each in words:
        ordered = each.take(by_group, axis=0)
        differs[1:] |= (ordered[1:] != ordered[:-1]).any(axis=1)
    starts = np.flatnonzero(differs)
    sizes = np.diff(starts, append=vectors)

    def cost(length: int) -> int:
        return int((-(-sizes // length)).sum()) * (length + _DECOMPOSITION_COST)

    length = min(np.unique(sizes).tolist(), key=cost)
    counts = -(-sizes // length)  # of each group's blocks
    first_blocks = counts.cumsum() - counts
    group = np.repeat(np.arange(len(sizes)), counts)  # of each block
    offsets = (np.arange(len(group)) - first_blocks[group])[:, None] * length + np.arange(length)
    members = by_group[starts[group, None] + np.minimum(offsets, sizes[group, None] - 1)]
    places = np.empty(vectors, np.intp)
    places[by_group] = np.arange(vectors) + np.repeat(first_blocks * length - starts, sizes)
    return Blocks(members, places)
