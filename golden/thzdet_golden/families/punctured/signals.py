"""The signals inside this family's fixed-point model, for `trace` and for the report of `tune`."""

import numpy as np

from ...common.arithmetic import multiply, parts
from ...common.fixed_model import Ranges, Traced, equalise, stream_constants
from ...spec.kinds import Kind
from ...spec.link import Link, rooted
from ...spec.words import WordLengths
from . import fixed_model as punctured
from . import nulling
from .coefficients import Coefficients
from .fixed_model import fold


def trace(link: Link, words: WordLengths, kind: Kind, loaded: Coefficients, y: np.ndarray) -> Traced:
    """For each root of the strongest stream."""
    qam = link.constellation
    total = equalise(y, loaded.f, loaded.exponent, words)[0]
    z = nulling.rescale(total, stream_constants(link, words)[0][-1], words)[0]
    antennas = link.antennas[-1]
    found: Traced = {"total": total[0, 0], "z": z[0, 0]}
    for root in antennas if kind.every_root else antennas[-1:]:
        layers = rooted(antennas, root)
        R = nulling.coarsen(loaded.of(layers), loaded.shift[:, -1])
        extra = loaded.augmentation(layers)
        ybar = nulling.null(z[:, :, layers], R._replace(d=extra.own) if extra else R, words)[0]
        run = punctured.Run(ybar, R, nulling.bias(z[:, :, layers], extra, qam, words) if extra else None)
        distances = (
            punctured.pcd(run, qam, words).distances
            if kind.compares
            else punctured.pnc(run, qam, words).distance
        )
        mine = {"d": R.d[0], "b": R.b[0], "ybar": ybar[0, 0], "distance": distances[0, 0]}
        found |= {f"root{root}.{name}": values for name, values in mine.items()}
    return found


def ranges(link: Link, words: WordLengths, loaded: Coefficients, y: np.ndarray, labels: np.ndarray) -> Ranges:
    """For the last root of the strongest stream."""
    layers = list(link.antennas[-1])
    total, _ = equalise(y, loaded.f, loaded.exponent, words)
    z, _ = nulling.rescale(total, stream_constants(link, words)[0][-1], words)
    R = nulling.coarsen(loaded.of(layers), loaded.shift[:, -1])
    extra = loaded.augmentation(layers)
    ybar, _ = nulling.null(z[:, :, layers], R._replace(d=extra.own) if extra else R, words)
    root = parts(link.constellation.grid)[labels[:, :, -1:]]
    _, residual = fold(ybar[:, :, :-1] - multiply(R.b[:, None], root), R.d[:, None, :-1], link.constellation)
    residual = np.concatenate([residual, ybar[:, :, -1:] - R.d[:, None, -1:, None] * root], axis=2)
    return [
        ("z", total, words.sum_bits - 1),
        ("R", np.append(R.d, R.b), words.r_bits - 1),
        ("ybar", ybar, words.ybar_bits - 1),
        ("residual", residual >> words.residual_shift, words.residual_bits),
    ]
