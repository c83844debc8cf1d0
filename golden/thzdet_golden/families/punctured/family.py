"""The paper's detectors, with their unpunctured baselines."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ...common.chip.estimates import Slot
from ...common.decomposition import is_singular
from ...common.fixed_model import Output
from ...common.kernels.plan import plan, plan_words
from ...common.piece import Found, Piece
from ...inputs.noise import Noise
from ...simd.compiling import extras_if
from ...simd.tiling import Tiling
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.orders import known_bits
from ...spec.words import LLR_GAIN_FRAC, WordLengths
from . import chip, declaration, host, limits, signals
from .coefficients import Coefficients
from .fixed_streams import detect_integers
from .float_streams import detect_streams
from .kernels import fixed_model as fixed
from .kernels import float_model as punctured
from .kernels import float_triangular as triangular
from .kernels.host import prepare as prepare_tiles
from .variant import Variant

Declared = declaration.Punctured
trace = signals.trace
ranges = signals.ranges
fixed_model = detect_integers
decompose = chip.decompose


def float_model(piece: Piece) -> Found:
    link, kind, H, y, noise_var, soft, prior = piece
    overflows = is_singular(H, noise_var / link.powers[-1] * kind.augmented)
    return Found(
        *detect_streams(link, Variant.of(kind), H, y, noise_var, overflows, soft, prior), is_singular(H)
    )


def float_kernel(piece: Piece, weaker: float = 0.0) -> Found:
    link, _, H, y, noise_var, soft, prior = piece
    kind = Variant.of(piece.kind)
    if soft and not kind.search:  # PNC's LLRs have no kernel
        return float_model(piece.scaled())
    if link.orders:
        return _with_orders(piece)
    if len(link.streams) > 1 and kind.punctured and (kind.augmented or kind.joint):
        return _stream_by_stream(piece)
    tiling = Tiling(*y.shape[:2])
    qam, streams = plan(link)
    arrays = (
        tiling.channels(H),
        tiling.vectors(y),
        tiling.channels(np.sqrt(noise_var)),
        tiling.prior(prior, np.float64),
    )
    streams = streams._replace(weaker=streams.weaker + weaker / link.amplitudes**2)
    arguments = *arrays, link.amplitudes[0], qam, streams, kind, link.constellation.bits * soft
    if kind.punctured:
        extras = extras_if(kind.augmented or kind.joint or prior is not None)
        labels, llr, singular = punctured.detect(*arguments, extras)
    else:
        labels, llr, singular = triangular.detect(*arguments)
    llr = tiling.restore_vectors(llr)
    return Found(
        tiling.restore_vectors(labels),
        llr if prior is None or not soft else llr - prior,
        tiling.restore_channels(singular),
    )


def _with_orders(piece: Piece) -> Found:
    """The kernels know one order. Those that take a-priori input, and have no ridge, can be told the skipped bits."""
    link, kind, H, y, *_ = piece
    if kind.augmented or not kind.priors:
        return float_model(piece.scaled())
    known = known_bits(link.constellation, link.skip) + np.zeros((*y.shape[:2], 1, 1))
    prior = known if piece.prior is None else known + piece.prior
    return float_kernel(piece._replace(link=link.uniform, H=H * link.stretch, prior=prior))


def _stream_by_stream(piece: Piece) -> Found:
    """λ depends on the stream, and the joint choice needs y, so these detectors cancel in y and start afresh."""
    link = piece.link
    y = piece.y
    found = []
    for i in reversed(range(len(link.streams))):
        alone = replace(link, streams=(), antennas=link.antennas[i : i + 1], powers=link.powers[i : i + 1])
        prior = None if piece.prior is None else piece.prior[:, :, link.slices[i]]
        found.append(float_kernel(piece._replace(link=alone, y=y, prior=prior), sum(link.powers[:i])))
        y = y - alone.superpose(found[-1].labels) @ piece.H.mT
    return Found.of_streams(found[::-1])


def host_model(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise, y_gain: np.ndarray | None
) -> Coefficients:
    return _for(link, kind, host.prepare(link, words, kind.augmented, H, *noise, y_gain))


def host_kernel(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, sigma: np.ndarray, y_gain: np.ndarray
) -> Coefficients:
    plans = *plan(link), plan_words(link, words)
    loaded = prepare_tiles(H, sigma, y_gain, link.amplitudes[0], *plans, extras_if(kind.augmented))
    return _for(link, kind, loaded)


def _for(link: Link, kind: Kind, loaded: Coefficients) -> Coefficients:
    """All of PNC's LLRs come from the last root's factor, and so have its scale.

    With several streams, each has its own. PNC's slicers do not apply a stream's LLR gain, so the scale includes that.
    """
    if kind.compares:
        return loaded
    if len(link.streams) > 1:
        gains = np.repeat(loaded.llr_gain, link.streams, axis=1) / 2**LLR_GAIN_FRAC
        return loaded._replace(llr_scale=loaded.llr_scale * gains)
    return loaded._replace(llr_scale=np.repeat(loaded.llr_scale[:, -1:], loaded.llr_scale.shape[1], axis=1))


def limited(
    link: Link,
    words: WordLengths,
    kind: Kind,
    H: np.ndarray,
    noise: Noise,
    prepare: Callable[[Kind], Coefficients],
) -> np.ndarray:
    """`assd` is judged as SSD is."""
    return limits.limited(link, words, kind, prepare(kind._replace(augmented=False)), H, noise)


def limited_on_chip(
    link: Link, words: WordLengths, kind: Kind, slot: Slot, H: np.ndarray, noise: Noise
) -> np.ndarray:
    """`assd` is judged by how far its λ lies above the noise, since its equaliser leaks by design."""
    loaded = cast(Coefficients, slot.coefficients)
    link, H = link.uniform, H * link.stretch
    if not kind.augmented:
        return limits.limited(link, words, kind, loaded._replace(regularised=np.ones(len(H))), H, noise)
    least = (
        2 * 4.0**-words.ridge_bits * link.powers[0] * (abs(H) ** 2).sum(axis=1).max(axis=1)
        + loaded.y_gain**-2
    )
    doubtful = np.flatnonzero(noise.variance < 2 * least)
    marks = np.zeros(len(H), bool)
    mine = Coefficients(*(each[doubtful] for each in loaded))
    marks[doubtful] = limits.limited(link, words, kind, mine, H[doubtful], noise.of(doubtful))
    return marks


def fixed_kernel(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: Coefficients,
    y: np.ndarray,
    soft: bool,
    prior: np.ndarray,
    skip: np.ndarray,
) -> Output | None:
    if skip.any() or (soft and not kind.compares):
        return None
    bits = link.constellation.bits * soft
    extras = extras_if(kind.augmented or prior.size > 0)
    return fixed.detect(
        loaded, y, prior, *plan(link), plan_words(link, words), Variant.of(kind), bits, extras
    )
