"""Rearranges batches so that each SIMD lane has a channel, and back."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .compiling import kernel
from .lanes import WIDTH, buffer

_SETUP_COST = 4  # a decomposition takes about as long as this many vectors


@dataclass(frozen=True)
class Tiling:
    """`blocks` channels with `length` vectors each, as groups of `WIDTH` lanes.

    When channels are too few to fill the lanes, each is copied and its vectors are shared among the copies.
    Complex numbers become an axis of two reals, just before the lanes. Spare lanes repeat the last channel.
    """

    blocks: int
    length: int = 1

    @cached_property
    def copies(self) -> int:
        """How many lanes share each channel: as many as make the least work."""

        def cost(copies: int) -> int:
            return -(-self.blocks * copies // WIDTH) * (_SETUP_COST - (-self.length // copies))

        return min((1, 2, 4, 8, WIDTH), key=cost)

    def channels(self, values: np.ndarray) -> np.ndarray:
        """(B, …) as (groups, …, WIDTH)."""
        return self._tile(values[:, None], 1)[:, 0]

    def vectors(self, values: np.ndarray) -> np.ndarray:
        """(B, J, …) as (groups, steps, …, WIDTH)."""
        return self._tile(values, -(-self.length // self.copies))

    def prior(self, values: np.ndarray | None, dtype: type) -> np.ndarray:
        """As `vectors`; without any, an empty array of the type that kernels expect."""
        return np.empty((0, 0, 0, 0, WIDTH), dtype) if values is None else self.vectors(values)

    def _tile(self, values: np.ndarray, steps: int) -> np.ndarray:
        values = np.ascontiguousarray(values)
        if values.dtype.kind == "c":
            values = values[..., None].view(np.float64)
        tiles = _gather(values.reshape(*values.shape[:2], math.prod(values.shape[2:])), self.copies, steps)
        return tiles.reshape(*tiles.shape[:2], *values.shape[2:], WIDTH)

    def restore_channels(self, tiles: np.ndarray) -> np.ndarray:
        """The inverse of `channels`."""
        return self._lanes_first(tiles)[:: self.copies]

    def restore_vectors(self, tiles: np.ndarray) -> np.ndarray:
        """The inverse of `vectors`."""
        shape = self.blocks, self.copies * tiles.shape[1], *tiles.shape[2:-1]
        return self._lanes_first(tiles).reshape(shape)[:, : self.length]

    def _lanes_first(self, tiles: np.ndarray) -> np.ndarray:
        lanes = tiles.reshape(len(tiles), math.prod(tiles.shape[1:-1]), WIDTH).mT
        return lanes.reshape(len(tiles) * WIDTH, *tiles.shape[1:-1])[: self.blocks * self.copies]


@kernel
def _gather(values: np.ndarray, copies: int, steps: int) -> np.ndarray:
    blocks, length, size = values.shape
    tiles = buffer(((blocks * copies + WIDTH - 1) // WIDTH, steps, size), values.dtype)
    for group in range(len(tiles)):
        for step in range(steps):
            tile = tiles[group, step]
            for lane in range(WIDTH):
                block, copy = divmod(group * WIDTH + lane, copies)
                row = values[min(block, blocks - 1), min(copy * steps + step, length - 1)]
                for k in range(size):
                    tile[k, lane] = row[k]
    return tiles
