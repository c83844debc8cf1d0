"""A tree's schedule as the plain tuple that kernels take."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....spec.kinds import Kind
from ....spec.link import Link
from ..float_model import flips, schedule
from ..linear_survivor import least_order, threshold_base


class Tree(NamedTuple):
    """What the kernels need to know of a K-best search."""

    survivors: int
    with_linear: bool
    threshold_base: float
    least_order: int
    sides: tuple[int, int]
    children: np.ndarray  # [level, :count] as in `schedule`
    counts: np.ndarray
    widths: np.ndarray  # how many positions of an axis they take
    flips: np.ndarray


@lru_cache(maxsize=64)
def plan_tree(link: Link, kind: Kind) -> Tree:
    """That of this detector on this link."""
    qam = link.constellation
    levels = schedule(kind.survivors, link.tx, qam)
    children = np.zeros((link.tx, max(map(len, levels)), 2), np.int64)
    for level, each in enumerate(levels):
        children[level, : len(each)] = each
    return Tree(
        kind.survivors,
        kind.with_linear,
        threshold_base(kind.survivors),
        least_order(kind.survivors),
        qam.sides,
        children,
        np.array([*map(len, levels)]),
        children.max(axis=(1, 2)) + 1,
        flips(qam),
    )
