"""A tree's schedule as the plain tuple that kernels take."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....spec.link import Link
from ..float_model import flips, schedule


class Tree(NamedTuple):
    survivors: int
    sides: tuple[int, int]
    children: np.ndarray  # [level, :count] as in `schedule`
    counts: np.ndarray
    widths: np.ndarray  # how many positions of an axis they take
    flips: np.ndarray


@lru_cache(maxsize=64)
def plan_tree(link: Link, survivors: int) -> Tree:
    qam = link.constellation
    levels = schedule(survivors, link.tx, qam)
    children = np.zeros((link.tx, max(map(len, levels)), 2), np.int64)
    for level, each in enumerate(levels):
        children[level, : len(each)] = each
    return Tree(
        survivors,
        qam.sides,
        children,
        np.array([*map(len, levels)]),
        children.max(axis=(1, 2)) + 1,
        flips(qam),
    )
