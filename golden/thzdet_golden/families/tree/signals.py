"""The signals inside this family's fixed-point model, for `trace` and for the report of `tune`."""

from functools import partial

import numpy as np

from ...common.arithmetic import parts, square
from ...common.fixed_model import Ranges, Traced, equalise
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from . import float_model as tree
from .coefficients import AnyTree, split
from .fixed_model import coarse_residuals, linear_estimate


def trace(link: Link, words: WordLengths, kind: Kind, loaded: AnyTree, y: np.ndarray) -> Traced:
    """The triangle, and the survivors after each level."""
    loaded, linear = split(loaded)
    qam = link.constellation
    ybar = equalise(y, loaded.f, loaded.exponent, words, words.ybar_bits)[0]
    found: Traced = {"d": loaded.d[0], "b": loaded.b[0], "ybar": ybar[0, 0]}
    squared = partial(square, shift=words.residual_shift, bits=words.residual_bits)
    for level, paths in enumerate(tree.levels(ybar, loaded.triangle, kind.survivors, qam, squared)):
        mine = {"label": qam.label(paths.positions[0, 0]), "distance": paths.distances[0, 0]}
        found |= {f"level{level}.{name}": values for name, values in mine.items()}
    if linear:
        left = coarse_residuals(tree.residuals(ybar, loaded.triangle, paths, qam), words)
        estimate = linear_estimate(linear, qam.point(paths.positions[:, :, 0]), left, qam, words)
        found |= {"precision": linear.precision[0], "estimate": estimate[0, 0]}
    return found


def ranges(link: Link, words: WordLengths, loaded: AnyTree, y: np.ndarray, labels: np.ndarray) -> Ranges:
    """The residual is that of the path that was sent."""
    loaded = split(loaded)[0]
    qam = link.constellation
    ybar, _ = equalise(y, loaded.f, loaded.exponent, words, words.ybar_bits)
    sent = parts(qam.grid)[np.take_along_axis(labels, np.argsort(loaded.level)[:, None], 2)]
    path = tree.Survivors(((sent + qam.sides) // 2)[:, :, None], np.zeros(0))
    return [
        ("R", np.append(loaded.d, loaded.b), words.r_bits - 1),
        ("ybar", ybar, words.ybar_bits - 1),
        (
            "residual",
            tree.residuals(ybar, loaded.triangle, path, qam) >> words.residual_shift,
            words.residual_bits,
        ),
    ]
