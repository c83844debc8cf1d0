"""Runs a detector on checked arrays: picks the model, and cuts the batch into pieces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .batch import pieces
from .decomposition import largest_part
from .detectors.streams import detect_streams
from .fixed import host, limits
from .fixed.coefficients import Coefficients, prior_words, quantise, true_llr
from .fixed.streams import SATURATIONS, Output, detect_integers
from .kernels import decompose, fixed, punctured, triangular
from .kernels.lanes import WIDTH
from .kernels.plan import plan, plan_words
from .kernels.prepare import prepare as prepare_tiles
from .kernels.tiling import Tiling
from .kinds import DETECTORS, Kind
from .link import Link
from .noise import Noise
from .words import WordLengths


class Result(NamedTuple):
    labels: np.ndarray  # (B, J, ΣS_i)
    llr: np.ndarray  # (B, J, ΣS_i, bits), or 0 bits unless soft
    singular: np.ndarray  # (B)
    regularised: np.ndarray  # (B)
    limited: np.ndarray  # (B)
    saturations: np.ndarray  # how many vectors overflowed in each of `SATURATIONS`


class _Piece(NamedTuple):
    link: Link
    kind: Kind
    H: np.ndarray
    y: np.ndarray
    noise_var: np.ndarray
    soft: bool
    prior: np.ndarray | None


def receive(
    link: Link,
    words: WordLengths | None,
    detector: str,
    H: np.ndarray,
    y: np.ndarray,
    noise: Noise,
    *,
    soft: bool = False,
    prior: np.ndarray | None = None,
    compiled: bool = True,
) -> Result:
    """Detect y (B, J, M) over H (B, M, N): in fixed point if there are `words`."""
    kind, (blocks, length) = DETECTORS[detector], y.shape[:2]
    labels = np.empty((blocks, length, link.symbols), np.uint8)
    llr = np.empty((*labels.shape, link.constellation.bits * soft))
    singular, regularised, limited = np.zeros((3, blocks), bool)
    saturations = np.zeros(len(SATURATIONS), np.int64)
    if words:
        words.check_options(soft=soft, augmented=kind.augmented)
    for some, span in pieces(blocks, length, link.rx, link.tx):
        known, mine = None if prior is None else prior[some, span], noise.of(some)
        if words is None:
            piece = _Piece(link, kind, *mine.whiten(H[some], y[some, span]), mine.variance, soft, known)
            found = _float_compiled(piece) if compiled else _float_readable(piece)
            labels[some, span], llr[some, span], singular[some] = found
            continue
        piece = _Piece(link, kind, H[some], y[some, span], mine.variance, soft, known)
        output, loaded = (_fixed_compiled if compiled else _fixed_readable)(piece, words, mine)
        labels[some, span], singular[some], regularised[some] = (
            output.labels,
            loaded.singular,
            loaded.regularised,
        )
        if soft:
            llr[some, span] = true_llr(words, loaded.llr_scale, output.llr)
        if not span.start:
            limited[some] = _limited(link, words, kind, loaded, H[some], mine)
        if output.saturated.any():
            saturations += output.saturated.sum(axis=(0, 1), dtype=np.int64)
    return Result(labels, llr, singular, regularised, limited, saturations)


def prepare(link: Link, words: WordLengths, detector: str, H: np.ndarray, noise: Noise) -> Coefficients:
    kind, found = DETECTORS[detector], []
    for some, _ in pieces(len(H), 1, link.rx, link.tx):
        loaded = _prepare(link, words, kind, H[some], noise.of(some))
        found.append(loaded._replace(limited=_limited(link, words, kind, loaded, H[some], noise.of(some))))
    return Coefficients(*map(np.concatenate, zip(*found, strict=True)))


def _prepare(link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise) -> Coefficients:
    tiling = Tiling(len(H))
    return Coefficients(*map(tiling.restore_channels, _tiles(link, words, kind, tiling, H, noise)))


def _tiles(
    link: Link, words: WordLengths, kind: Kind, tiling: Tiling, H: np.ndarray, noise: Noise
) -> Coefficients:
    if noise.whitening is not None:
        return Coefficients(*map(tiling.channels, host.prepare(link, words, kind.augmented, H, *noise)))
    arrays = tiling.channels(H), tiling.channels(np.sqrt(noise.variance))
    return Coefficients(
        *prepare_tiles(*arrays, link.amplitudes[0], *plan(link), plan_words(link, words), kind.augmented)
    )


def _limited(
    link: Link, words: WordLengths, kind: Kind, loaded: Coefficients, H: np.ndarray, noise: Noise
) -> np.ndarray:
    """Settles the channels that the host's step left in doubt. `assd` is judged as SSD is."""
    marks, doubtful = np.zeros_like(loaded.limited), np.flatnonzero(loaded.limited > loaded.singular)
    if len(doubtful):
        kind, arrays = kind._replace(augmented=False), (H[doubtful], noise.of(doubtful))
        marks[doubtful] = limits.limited(link, words, kind, _prepare(link, words, kind, *arrays), *arrays)
    return marks


def _tiled_prior(tiling: Tiling, prior: np.ndarray | None, dtype: type) -> np.ndarray:
    return np.empty((0, 0, 0, 0, WIDTH), dtype) if prior is None else tiling.vectors(prior)


def _fixed_compiled(piece: _Piece, words: WordLengths, noise: Noise) -> tuple[Output, Coefficients]:
    """Its output has no distances, and its coefficients no tables: nothing here needs them."""
    link, tiling = piece.link, Tiling(*piece.y.shape[:2])
    tiles = _tiles(link, words, piece.kind, tiling, piece.H, noise)
    marks = "llr_scale", "regularised", "singular", "limited"
    loaded = tiles._replace(**{name: tiling.restore_channels(getattr(tiles, name)) for name in marks})
    codes = fixed.quantise(tiling.vectors(piece.y), tiles.y_gain, words.y_bits)
    prior = _tiled_prior(tiling, _prior_words(piece, words, loaded), np.int64)
    found = Output(
        *fixed.detect(
            tiles,
            codes,
            prior,
            *plan(link),
            plan_words(link, words),
            piece.kind,
            link.constellation.bits * piece.soft,
        )
    )
    output = Output(*map(tiling.restore_vectors, found._replace(distances=found.distances[:, :, :0])))
    return output, loaded


def _fixed_readable(piece: _Piece, words: WordLengths, noise: Noise) -> tuple[Output, Coefficients]:
    loaded = host.prepare(piece.link, words, piece.kind.augmented, piece.H, *noise)
    codes, prior = quantise(words, loaded, piece.y), _prior_words(piece, words, loaded)
    return detect_integers(piece.link, words, piece.kind, loaded, codes, piece.soft, prior), loaded


def _prior_words(piece: _Piece, words: WordLengths, loaded: Coefficients) -> np.ndarray | None:
    return None if piece.prior is None else prior_words(words, loaded.llr_scale, piece.prior)


def _float_compiled(piece: _Piece, weaker: float = 0.0) -> tuple[np.ndarray, ...]:
    link, kind, H, y, noise_var, soft, prior = piece
    if len(link.streams) > 1 and kind.punctured and (kind.augmented or kind.joint):
        return _stream_by_stream(piece)
    tiling, (qam, streams) = Tiling(*y.shape[:2]), plan(link)
    arrays = (
        tiling.channels(H),
        tiling.vectors(y),
        tiling.channels(np.sqrt(noise_var)),
        _tiled_prior(tiling, prior, np.float64),
    )
    streams = streams._replace(weaker=streams.weaker + weaker / link.amplitudes**2)
    kernel = punctured.detect if kind.punctured else triangular.detect
    labels, llr, singular = kernel(
        *arrays, link.amplitudes[0], qam, streams, kind, link.constellation.bits * soft
    )
    llr = tiling.restore_vectors(llr)
    return (
        tiling.restore_vectors(labels),
        llr if prior is None else llr - prior,
        tiling.restore_channels(singular),
    )


def _stream_by_stream(piece: _Piece) -> tuple[np.ndarray, ...]:
    """λ depends on the stream, and the joint choice needs y, so these detectors cancel in y and start afresh."""
    link, y, found = piece.link, piece.y, []
    for i in reversed(range(len(link.streams))):
        alone = replace(link, streams=(), antennas=link.antennas[i : i + 1], powers=link.powers[i : i + 1])
        prior = None if piece.prior is None else piece.prior[:, :, link.slices[i]]
        found.append(_float_compiled(piece._replace(link=alone, y=y, prior=prior), sum(link.powers[:i])))
        y = y - alone.superpose(found[-1][0]) @ piece.H.mT
    labels, llr, singular = zip(*reversed(found), strict=True)
    return np.concatenate(labels, axis=2), np.concatenate(llr, axis=2), np.any(singular, axis=0)


def _float_readable(piece: _Piece) -> tuple[np.ndarray, ...]:
    link, kind, H, y, noise_var, soft, prior = piece
    peak = largest_part(H, (1, 2))
    peak[peak == 0] = 1
    H, y, noise_var = H / peak[:, None, None], y / peak[:, None, None], (np.sqrt(noise_var) / peak) ** 2
    tiling, ridge = Tiling(len(H)), noise_var / link.powers[-1] * kind.augmented
    singular = tiling.restore_channels(decompose.is_singular(tiling.channels(H), tiling.channels(ridge)))
    return *detect_streams(link, kind, H, y, noise_var, singular, soft, prior), singular
