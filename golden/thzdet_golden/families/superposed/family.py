"""The trees for several streams. `families.Family` explains each name.

The fast twins are those of the tree: the rest of a pass is a shift and one product of matrices.
"""

from functools import partial

import numpy as np

from ...common.fixed_model import Output
from ...common.host import channel_by_channel
from ...simd.lanes import WIDTH
from ...simd.tiling import Tiling
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from ..tree import family as tree
from ..tree.coefficients import AnyTree
from . import declaration, host, signals
from .coefficients import SuperposedCoefficients
from .fixed_model import Search, detect_integers

Declared = declaration.Superposed
trace = signals.trace
ranges = signals.ranges
limited = tree.limited
host_model = host.prepare


def host_kernel(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, sigma: np.ndarray, y_gain: np.ndarray
) -> SuperposedCoefficients:
    return channel_by_channel(partial(host.prepare, link, words, kind), H, sigma, y_gain)


def _one_stream(link: Link) -> Link:
    return Link(rx=link.rx, tx=link.tx, qam=link.qam)


def search_model(link: Link, words: WordLengths, kind: Kind, soft: bool) -> Search:
    """The readable tree that every pass runs."""
    return partial(tree.fixed_model, _one_stream(link), words.of_one_pass, kind, soft=soft)


def fixed_model(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: SuperposedCoefficients,
    y: np.ndarray,
    soft: bool = False,
    prior: np.ndarray | None = None,
    skip: np.ndarray | None = None,
) -> Output:
    return detect_integers(link, words, loaded, y, search_model(link, words, kind, soft))


def fixed_kernel(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: SuperposedCoefficients,
    y: np.ndarray,
    soft: bool,
    prior: np.ndarray,
    skip: np.ndarray,
) -> Output:
    """The passes of the readable model, around the tree's kernel. Its tiles are unpacked between passes."""
    lanes = Tiling(len(y) * WIDTH, y.shape[1])  # each lane as a channel of its own

    def search(tables: AnyTree, short: np.ndarray) -> Output:
        tiles = type(tables)(*map(lanes.channels, tables))
        found = tree.fixed_kernel(
            _one_stream(link), words.of_one_pass, kind, tiles, lanes.vectors(short), soft, prior, skip
        )
        return Output(*map(lanes.restore_vectors, found))

    by_lane = SuperposedCoefficients(*map(lanes.restore_channels, loaded))
    found = detect_integers(link, words, by_lane, lanes.restore_vectors(y), search)
    return Output(*map(lanes.vectors, found))
