"""The searches of the sorted, augmented channel: K-best, and exact maximum likelihood."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...common.chip.estimates import Slot
from ...common.decomposition import LEAST_VARIANCE, is_singular
from ...common.fixed_model import Output
from ...common.host import harmed, no_doubt
from ...common.kernels.plan import plan, plan_words
from ...common.kernels.turning import phasor_tiles
from ...common.piece import Found, Piece
from ...common.turning import between
from ...inputs.noise import Noise
from ...matrices import largest_part
from ...simd.tiling import Tiling
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from . import chip, declaration, host, linear_survivor, signals, sphere
from . import float_model as tree
from .coefficients import AnyTree, combined, split
from .decomposition import sort_layers
from .fixed_model import detect_integers
from .kernels import sphere as sphere_kernel
from .kernels.fixed_model import detect_fixed
from .kernels.float_model import detect_float
from .kernels.host import prepare as prepare_tiles
from .kernels.linear_survivor import NO_TABLES
from .kernels.plan import plan_tree
from .streams import stream_by_stream

Declared = declaration.Tree
trace = signals.trace
ranges = signals.ranges
limited = no_doubt
decompose = chip.decompose


def float_model(piece: Piece) -> Found:
    return stream_by_stream(piece, partial(_one_stream, _k_best, _depth_first))


def float_kernel(piece: Piece) -> Found:
    return stream_by_stream(piece, partial(_one_stream, _k_best_kernel, sphere_kernel.sphere))


def _one_stream(
    k_best: Callable[[Piece], Found], depth_first: Callable[..., np.ndarray], piece: Piece
) -> Found:
    return _exact(piece, k_best(piece), depth_first) if piece.kind.exact else k_best(piece)


def _k_best(piece: Piece) -> Found:
    link, kind, H, y, noise_var, soft, _ = piece
    qam = link.constellation
    variance = noise_var / link.amplitudes[0] ** 2
    noise = np.maximum(variance, LEAST_VARIANCE)
    W, order, ridge, inverse = sort_layers(H, variance / qam.energy)
    gains = linear_survivor.level_gains(inverse, ridge) if kind.with_linear else np.ones(order.shape)
    W = W * gains[..., None]
    rows = W @ np.take_along_axis(H * link.stretch, order[:, None], 2)
    below = np.ascontiguousarray(rows[:, *np.tril_indices(link.tx, -1), None])
    skip = link.skip[order]
    R = tree.Triangle(np.maximum(np.einsum("bkk->bk", rows).real, 0), below.view(float), skip)
    nulled = (y @ W.mT / link.amplitudes[0])[..., None].view(float)
    paths = tree.tree(nulled, R, kind.survivors, qam)
    left = tree.residuals(nulled, R, paths, qam)
    if kind.with_linear:
        noise = np.maximum(noise, ridge * qam.energy)  # a singular channel's λ may be more than the noise
        terms = linear_survivor.linear_terms(inverse, ridge, noise, gains, skip, kind.survivors, qam)
        labels, llr = linear_survivor.decide(paths, left, terms, skip, noise, qam)
    else:
        labels = qam.label(paths.positions[:, :, 0])
        llr = tree.reliability(paths, left, 2 * R.d, qam) / 2 / noise[:, None, None, None]
    level = np.argsort(order)[:, None]
    llr = np.take_along_axis(llr[..., : qam.bits * soft], level[..., None], 2)
    return Found(np.take_along_axis(labels, level, 2), llr, is_singular(H))


def _k_best_kernel(piece: Piece) -> Found:
    link, kind, H, y, noise_var, soft, _ = piece
    tiling = Tiling(*y.shape[:2])
    arrays = tiling.channels(H), tiling.vectors(y), tiling.channels(np.sqrt(noise_var))
    labels, llr, singular = detect_float(
        *arrays,
        link.amplitudes[0],
        link.stretch,
        link.skip,
        plan(link)[0],
        plan_tree(link, kind),
        link.constellation.bits * soft,
    )
    return Found(
        tiling.restore_vectors(labels), tiling.restore_vectors(llr), tiling.restore_channels(singular)
    )


def _depth_first(
    y: np.ndarray, R: np.ndarray, ridge: np.ndarray, points: np.ndarray, sides: np.ndarray, budget: int
) -> np.ndarray:
    """The readable twin of `kernels.sphere.sphere`."""
    unfinished = np.zeros(y.shape[:2], bool)
    for block, vector in np.ndindex(unfinished.shape):
        points[block, vector], unfinished[block, vector] = sphere.sphere(
            y[block, vector], R[block], ridge[block], points[block, vector].copy(), sides[block], budget
        )
    return unfinished


def _exact(piece: Piece, start: Found, depth_first: Callable[..., np.ndarray]) -> Found:
    """The sphere decoder, which sets out to beat what K-best found."""
    link = piece.link
    qam = piece.link.constellation
    peak = largest_part(piece.H, (1, 2))
    unit = 1 / np.where(peak > 0, peak, 1)
    H = piece.H * link.stretch * unit[:, None, None]
    y = piece.y * (unit[:, None, None] / link.amplitudes[0])
    ridge = sphere.RIDGE * np.minimum(np.sqrt(piece.noise_var) * unit, 1e3) ** 2 / link.powers[0]
    W, order, ridge, _ = sort_layers(H, ridge)
    R = np.tril(W @ np.take_along_axis(H, order[:, None], 2))
    d = np.einsum("bkk->bk", R).real  # W·H has r − λ/r where the Cholesky factor has r
    R[:, *np.diag_indices(link.tx)] = d / 2 + np.sqrt(d**2 / 4 + ridge[:, None])
    points = qam.grid[np.take_along_axis(start.labels, order[:, None], 2)]
    sides = np.array(qam.sides) >> link.skip[order][..., None]
    unfinished = depth_first(y @ W.mT, R, ridge, points, sides, sphere.most_nodes(link.tx * qam.bits))
    labels = np.take_along_axis(qam.nearest(points), np.argsort(order)[:, None], 2)
    return Found(labels, start.llr, start.singular, unfinished)


def host_model(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise, y_gain: np.ndarray | None
) -> AnyTree:
    return host.prepare(link, words, kind, H, *noise, y_gain)


def host_kernel(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, sigma: np.ndarray, y_gain: np.ndarray
) -> AnyTree:
    exhaustive = host.exhaustive(kind.survivors, link.tx, link.constellation)
    plans = *plan(link), plan_words(link, words), plan_tree(link, kind)
    search, linear = prepare_tiles(H, sigma, y_gain, link.amplitudes[0], *plans, exhaustive)
    return combined(search, linear if kind.with_linear else None)


def limited_on_chip(
    link: Link, words: WordLengths, kind: Kind, slot: Slot, H: np.ndarray, noise: Noise
) -> np.ndarray:
    """The integers say what each level holds besides its symbol: noise, rounding, and what is not cancelled."""
    loaded = split(slot.coefficients)[0]
    qam = link.constellation
    W = loaded.f @ [1, 1j] * 2.0 ** (loaded.exponent[..., None] - words.f_shift)
    gain = loaded.y_gain
    stretch = link.stretch[np.argsort(loaded.level)][:, None]
    columns = np.take_along_axis(H, np.argsort(loaded.level)[:, None], 2) * stretch
    R = W @ columns * (gain * link.amplitudes[0])[:, None, None]
    R[:, *np.tril_indices(link.tx, -1)] -= loaded.b @ [1, 1j]
    R[:, *np.diag_indices(link.tx)] -= loaded.d
    variance = ((np.sqrt(noise.variance) * gain) ** 2)[:, None]
    total = (variance + 1 / 6) * (abs(W) ** 2).sum(axis=2) + qam.energy * (abs(R / stretch) ** 2).sum(axis=2)
    d = np.where(loaded.by_level(np.asarray(H.any(axis=1))), np.maximum(loaded.d, 0.5), np.inf)
    return harmed(d, variance * slot.scale[:, None] ** 2, total + 4.0**words.residual_shift / 6)


def fixed_model(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: AnyTree,
    y: np.ndarray,
    soft: bool = False,
    prior: np.ndarray | None = None,
    skip: np.ndarray | None = None,
    angles: np.ndarray | None = None,
) -> Output:
    return detect_integers(loaded, y, kind.survivors, link.constellation, words, soft, skip, angles)


def fixed_kernel(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: AnyTree,
    y: np.ndarray,
    soft: bool,
    prior: np.ndarray,
    skip: np.ndarray,
    angles: np.ndarray | None = None,
) -> Output:
    if skip.any():
        skip = np.take_along_axis(skip, np.argsort(loaded.level, axis=1), 1)
    if angles is not None:
        angles = np.take_along_axis(angles, np.argsort(loaded.level, axis=1)[:, None], 2)
        angles = np.concatenate([angles, between(angles, axis=2)], axis=2)
    phasors = phasor_tiles(words, angles)
    skip = np.ascontiguousarray(skip, np.int32)
    plans = plan(link)[0], plan_tree(link, kind), plan_words(link, words)
    search, linear = split(loaded)
    bits = link.constellation.bits * soft
    return Output(*detect_fixed(search, linear or NO_TABLES, y, phasors, skip, *plans, bits))
