"""K-best search on the sorted, augmented channel, for floating and fixed point alike.

Level 0 is detected first. Level k sees ``y_k = d_k x_k + Σ_{j<k} b_kj x_j`` and noise. A complex number is a
pair on the last axis, and a symbol is a pair of *positions*: its place on each axis, from the most negative.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...common.arithmetic import FAR
from ...spec.constellation import Constellation

Square = Callable[[np.ndarray], np.ndarray]


class Triangle(NamedTuple):
    """The lower triangle W·H: its real diagonal d, and the entries b to the left of that."""

    d: np.ndarray  # (B, N)
    b: np.ndarray  # (B, N(N − 1)/2, 2), level by level
    skip: np.ndarray | None = None  # (B, N), as in `orders`

    def row(self, level: int) -> np.ndarray:
        """(B, level, 2) The entries of b that cancel the earlier levels from this one."""
        return self.b[:, level * (level - 1) // 2 :][:, :level]


class Survivors(NamedTuple):
    """Best first."""

    positions: np.ndarray  # (B, J, K, N, 2)
    distances: np.ndarray  # (B, J, K)


@cache
def schedule(survivors: int, levels: int, qam: Constellation) -> tuple[tuple[tuple[int, int], ...], ...]:
    """For each level, the children of a survivor: (i, j) is the i-th nearest real and j-th nearest imaginary position.

    A survivor has the nearest point and a neighbour on each axis. It has a whole square of points while the
    survivors are too few to fill the next level from those, or if there are to be 16 or more.
    """
    found = list[tuple]()
    alive = 1
    for _ in range(levels):
        for width in range(1 + (survivors > 1) + (survivors > 16), 17):
            children = list(itertools.product(*(range(min(width, side)) for side in qam.sides)))
            if alive * len(children) >= survivors:
                break
        if survivors < 16 and 3 * alive >= 2 * survivors:
            children = [each for each in children if sum(each) < 2]
        found.append(tuple(sorted(children, key=sum)))
        alive = min(alive * len(children), survivors)
    return tuple(found)


def cancel(y: np.ndarray, R: Triangle, level: int, positions: np.ndarray, qam: Constellation) -> np.ndarray:
    """(B, J, K, 2) What is left of a level's sample, after the symbols that each path has above it."""
    br, bi = np.moveaxis(R.row(level), -1, 0)[:, :, None, None]
    xr, xi = np.moveaxis(qam.point(positions[..., :level, :]), -1, 0)
    return y[:, :, None, level] - np.stack([br * xr - bi * xi, br * xi + bi * xr], axis=-1).sum(axis=-2)


def by_distance(
    value: np.ndarray, d: np.ndarray, side: int, skip: np.ndarray | int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The positions (…, side) of an axis, nearest first, and their residuals. A tie goes to the higher.

    With a `skip`, the inner positions are followed by copies of the nearest, whose residual is `FAR`.
    """
    value = value[..., None]
    d = d[..., None]
    used = np.expand_dims(side >> skip, -1)
    every = np.arange(side)
    outer = (side - used) // 2
    nearest = (
        (value >= d * np.arange(2 - side, side - 1, 2))
        .sum(axis=-1, keepdims=True)
        .clip(outer, side - 1 - outer)
    )
    upward = value >= d * (2 * nearest + 1 - side)
    away = abs(4 * (every - nearest) - np.where(upward, 1, -1)) + 8 * side * (
        abs(2 * every + 1 - side) >= used
    )
    positions = np.where(every < used, np.argsort(away, axis=-1), nearest)
    left = value - d * (2 * positions + 1 - side)
    return positions, np.where((every >= used) | (d == 0) & (every > 0), FAR, left)


def grow(
    paths: Survivors,
    y: np.ndarray,
    R: Triangle,
    children: tuple[tuple[int, int], ...],
    qam: Constellation,
    square: Square,
) -> Survivors:
    """These children of every path: the first child of each, then the second of each, and so on."""
    level = paths.positions.shape[-2]
    value = cancel(y, R, level, paths.positions, qam)
    d = R.d[:, None, None, level]
    skip = 0 if R.skip is None else R.skip[:, None, None, level]
    (re, re_left), (im, im_left) = (
        by_distance(value[..., axis], d, side, skip) for axis, side in enumerate(qam.sides)
    )
    newest = [np.stack([re[..., i], im[..., j]], axis=-1)[..., None, :] for i, j in children]
    return Survivors(
        np.concatenate([np.concatenate([paths.positions, each], axis=-2) for each in newest], axis=2),
        np.concatenate(
            [paths.distances + square(re_left[..., i]) + square(im_left[..., j]) for i, j in children], axis=2
        ),
    )


def select(paths: Survivors, count: int) -> Survivors:
    """The nearest, in order; the earliest, if they tie."""
    kept = np.argsort(paths.distances, axis=-1, kind="stable")[..., :count]
    return Survivors(
        np.take_along_axis(paths.positions, kept[..., None, None], 2),
        np.take_along_axis(paths.distances, kept, 2),
    )


def levels(
    y: np.ndarray, R: Triangle, survivors: int, qam: Constellation, square: Square
) -> Iterator[Survivors]:
    """The paths after each level. They are sorted only where some must go, and at the end."""
    paths = Survivors(np.zeros((*y.shape[:2], 1, 0, 2), np.int64), np.zeros((*y.shape[:2], 1), y.dtype))
    for level, children in enumerate(schedule(survivors, y.shape[2], qam), 1):
        paths = grow(paths, y, R, children, qam, square)
        if paths.distances.shape[-1] > survivors or level == y.shape[2]:
            paths = select(paths, survivors)
        yield paths


def tree(
    y: np.ndarray, R: Triangle, survivors: int, qam: Constellation, square: Square = np.square
) -> Survivors:
    """Search y (B, J, N, 2) breadth first."""
    return deque(levels(y, R, survivors, qam, square), 1)[0]


def residuals(y: np.ndarray, R: Triangle, paths: Survivors, qam: Constellation) -> np.ndarray:
    """(B, J, N, 2) Along the best path."""
    best = paths.positions[:, :, :1]
    values = np.concatenate([cancel(y, R, level, best, qam) for level in range(y.shape[2])], axis=2)
    return values - R.d[:, None, :, None] * qam.point(best[:, :, 0])


@cache
def flips(qam: Constellation) -> np.ndarray:
    """[position, bit of the axis, downward] The steps to the nearest position that has this bit flipped.

    Where there is one as far on either side, it is the one toward which the residual points.
    """
    bits = qam.to_bits(qam.by_position[:, 0])[:, :: qam.axes]
    steps = np.zeros((qam.side, qam.axis_bits, 2), int)
    for position, bit, downward in np.ndindex(steps.shape):
        others = np.flatnonzero(bits[:, bit] != bits[position, bit]) - position
        steps[position, bit, downward] = others[abs(4 * others - 1 + 2 * downward).argmin()]
    return steps


def reliability(
    paths: Survivors, left: np.ndarray, spacing: np.ndarray, qam: Constellation, square: Square = np.square
) -> np.ndarray:
    """(B, J, N, bits) Twice the LLR of each bit of the best path, as a distance.

    Its size is the *gap* to the best survivor that has the bit flipped, but at most the gap to the last survivor
    plus half the *local* gap, which flipping the bit would open on its own level. With one survivor, it is the
    local gap. `left` has the best path's residuals, and `spacing` (B, N) is 2d in the same unit. Where
    that is 0, so are the LLRs.
    """
    bits = qam.to_bits(qam.label(paths.positions)).astype(np.int64)
    axis, depth = np.arange(qam.bits) % qam.axes, np.arange(qam.bits) // qam.axes
    steps = flips(qam)[paths.positions[:, :, 0][..., axis], depth, (left[..., axis] < 0) * 1]
    local = square(left[..., axis] - spacing[:, None, :, None] * steps) - square(left[..., axis])
    gaps = (paths.distances - paths.distances[..., :1])[..., None, None]
    bound = 2 * gaps[:, :, -1] + np.maximum(local, 0) * (1 + (gaps.shape[2] == 1))
    size = np.where(bits != bits[:, :, :1], np.minimum(2 * gaps, bound[:, :, None]), bound[:, :, None]).min(
        axis=2
    )
    return np.where(spacing[:, None, :, None] > 0, size * (2 * bits[:, :, 0] - 1), 0)
