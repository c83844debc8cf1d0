"""The `-lattice` trees. `families.Family` explains each name."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...common.decomposition import is_singular
from ...common.fixed_model import Output
from ...common.host import LOUDEST, channel_by_channel, no_doubt
from ...common.kernels.plan import plan, plan_words
from ...common.piece import Found, Piece
from ...inputs.noise import Noise
from ...simd.tiling import Tiling
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from ..tree.kernels.plan import Tree, plan_tree
from ..tree.streams import stream_by_stream
from . import declaration, host, signals
from . import float_model as lattice
from .coefficients import LatticeCoefficients, largest_whole, linear_format, offset_bits, slack_factor
from .decomposition import factorise, window_of
from .fixed_model import detect_integers
from .kernels.fixed_model import Formats, detect_fixed
from .kernels.float_model import Tables, detect_float

Declared = declaration.Lattice
trace = signals.trace
ranges = signals.ranges
limited = no_doubt


def float_model(piece: Piece) -> Found:
    return stream_by_stream(piece, partial(_one_stream, False))


def float_kernel(piece: Piece) -> Found:
    return stream_by_stream(piece, partial(_one_stream, True))


def _plan(link: Link, kind: Kind) -> Tree:
    return plan_tree(replace(link.uniform, qam=window_of(link.constellation).order), kind)


def _always_fits(A: np.ndarray, U: np.ndarray) -> np.ndarray:
    return np.ones(len(A), bool)


def _one_stream(compiled: bool, piece: Piece) -> Found:
    link, kind, H, y, noise_var, soft, _ = piece.scaled()
    qam = link.constellation
    y = y / link.amplitudes[0]
    stated = np.minimum(noise_var / link.amplitudes[0] ** 2, LOUDEST**2)
    factors, noise = factorise(link, kind.survivors, H, stated, _always_fits, compiled)
    if not compiled:
        labels, llr = lattice.detect(link, kind.survivors, factors, noise, y)
        return Found(labels, llr[..., : qam.bits * soft], is_singular(H))

    R, triangle = lattice.triangle_of(factors, np.sqrt(noise))
    tables = Tables(
        F=factors.F,
        mixed=factors.mixed * 1.0,
        odd=factors.odd * 1.0,
        R=R,
        d=triangle.d,
        b=triangle.b,
        skip=factors.skip.astype(np.int32),
        U=factors.basis.U,
        weights=factors.weights,
        precision=factors.precision,
        threshold=factors.threshold,
        ceiling=factors.ceiling,
    )
    tiling = Tiling(*y.shape[:2])
    tiles = Tables(*map(tiling.channels, tables))
    plans = plan(link)[0], _plan(link, kind)
    found = detect_float(
        tiles, tiling.vectors(y), link.skip, link.stretch**2 / qam.energy, *plans, qam.bits * soft
    )
    return Found(tiling.restore_vectors(found[0]), tiling.restore_vectors(found[1]), is_singular(H))


def host_model(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise, y_gain: np.ndarray | None
) -> LatticeCoefficients:
    return host.prepare(link, words, kind, H, noise, y_gain, compiled=False)


def host_kernel(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, sigma: np.ndarray, y_gain: np.ndarray
) -> LatticeCoefficients:
    return channel_by_channel(partial(host.prepare, link, words, kind, compiled=True), H, sigma, y_gain)


def fixed_model(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: LatticeCoefficients,
    y: np.ndarray,
    soft: bool = False,
    prior: np.ndarray | None = None,
    skip: np.ndarray | None = None,
) -> Output:
    return detect_integers(loaded, y, kind.survivors, link.constellation, words, soft)


def fixed_kernel(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: LatticeCoefficients,
    y: np.ndarray,
    soft: bool,
    prior: np.ndarray,
    skip: np.ndarray,
) -> Output:
    qam = link.constellation
    skips = loaded.skip(qam).astype(np.int32)
    formats = Formats(
        slack_factor(qam), largest_whole(words), offset_bits(qam, words), linear_format(qam, words)
    )
    plans = plan(link)[0], _plan(link, kind), plan_words(link, words)
    return Output(*detect_fixed(loaded, skips, y, *plans, formats, qam.bits * soft))
