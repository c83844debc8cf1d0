"""Runs a detector on checked arrays: picks the family and the model, and cuts the batch into pieces."""

from typing import NamedTuple

import numpy as np

from .batch import pieces
from .decomposition import largest_part
from .families import FAMILIES, Loaded
from .families.piece import Found, Piece
from .fixed.coefficients import prior_words, quantise, true_llr
from .fixed.output import SATURATIONS, Output
from .kernels import integers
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
    unfinished: np.ndarray  # (B, J)
    saturations: np.ndarray  # how many vectors overflowed in each of `SATURATIONS`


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
    labels, unfinished = np.empty((blocks, length, link.symbols), np.uint8), np.zeros((blocks, length), bool)
    llr = np.empty((*labels.shape, link.constellation.bits * soft))
    singular, regularised, limited = np.zeros((3, blocks), bool)
    saturations = np.zeros(len(SATURATIONS), np.int64)
    if words:
        words.check_options(soft=soft, bias=kind.augmented and kind.punctured)
    for some, span in pieces(blocks, length, link.rx, link.tx):
        known, mine = None if prior is None else prior[some, span], noise.of(some)
        if words is None:
            piece = Piece(link, kind, *mine.whiten(H[some], y[some, span]), mine.variance, soft, known)
            found = FAMILIES[kind.family].float_kernel(piece) if compiled else _float_readable(piece)
            labels[some, span], llr[some, span], singular[some], unfinished[some, span] = found
            continue
        piece = Piece(link, kind, H[some], y[some, span], mine.variance, soft, known)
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
    return Result(labels, llr, singular, regularised, limited, unfinished, saturations)


def prepare(link: Link, words: WordLengths, detector: str, H: np.ndarray, noise: Noise) -> Loaded:
    kind, found = DETECTORS[detector], []
    for some, _ in pieces(len(H), 1, link.rx, link.tx):
        loaded = _prepare(link, words, kind, H[some], noise.of(some))
        found.append(loaded._replace(limited=_limited(link, words, kind, loaded, H[some], noise.of(some))))
    return type(loaded)(*map(np.concatenate, zip(*found, strict=True)))


def _prepare(link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise) -> Loaded:
    tiling = Tiling(len(H))
    tiles = _tiles(link, words, kind, tiling, H, noise)
    return type(tiles)(*map(tiling.restore_channels, tiles))


def _tiles(link: Link, words: WordLengths, kind: Kind, tiling: Tiling, H: np.ndarray, noise: Noise) -> Loaded:
    family = FAMILIES[kind.family]
    if noise.whitening is None:
        return family.host_kernel(
            link, words, kind, tiling.channels(H), tiling.channels(np.sqrt(noise.variance))
        )
    loaded = family.host_model(link, words, kind, H, noise)
    return type(loaded)(*map(tiling.channels, loaded))


def _limited(
    link: Link, words: WordLengths, kind: Kind, loaded: Loaded, H: np.ndarray, noise: Noise
) -> np.ndarray:
    """Settles the channels that the host's step left in doubt."""
    marks, doubtful = np.zeros_like(loaded.limited), np.flatnonzero(loaded.limited > loaded.singular)
    if len(doubtful):
        arrays = H[doubtful], noise.of(doubtful)
        marks[doubtful] = FAMILIES[kind.family].limited(
            link, words, kind, *arrays, lambda kind: _prepare(link, words, kind, *arrays)
        )
    return marks


def _fixed_compiled(piece: Piece, words: WordLengths, noise: Noise) -> tuple[Output, Loaded]:
    """Its output has no distances, and its coefficients no tables: nothing here needs them."""
    link, kind, tiling = piece.link, piece.kind, Tiling(*piece.y.shape[:2])
    tiles = _tiles(link, words, kind, tiling, piece.H, noise)
    marks = "llr_scale", "regularised", "singular", "limited"
    loaded = tiles._replace(**{name: tiling.restore_channels(getattr(tiles, name)) for name in marks})
    codes = integers.quantise(tiling.vectors(piece.y), tiles.y_gain, words.y_bits)
    prior = tiling.prior(_prior_words(piece, words, loaded), np.int64)
    found = FAMILIES[kind.family].fixed_kernel(link, words, kind, tiles, codes, piece.soft, prior)
    return Output(*map(tiling.restore_vectors, found._replace(distances=found.distances[:, :, :0]))), loaded


def _fixed_readable(piece: Piece, words: WordLengths, noise: Noise) -> tuple[Output, Loaded]:
    link, kind, family = piece.link, piece.kind, FAMILIES[piece.kind.family]
    loaded = family.host_model(link, words, kind, piece.H, noise)
    codes, prior = quantise(words, loaded.y_gain, piece.y), _prior_words(piece, words, loaded)
    return family.fixed_model(link, words, kind, loaded, codes, piece.soft, prior), loaded


def _prior_words(piece: Piece, words: WordLengths, loaded: Loaded) -> np.ndarray | None:
    return None if piece.prior is None else prior_words(words, loaded.llr_scale, piece.prior)


def _float_readable(piece: Piece) -> Found:
    peak = largest_part(piece.H, (1, 2))
    peak[peak == 0] = 1
    H, y, noise_var = (
        piece.H / peak[:, None, None],
        piece.y / peak[:, None, None],
        (np.sqrt(piece.noise_var) / peak) ** 2,
    )
    return FAMILIES[piece.kind.family].float_model(piece._replace(H=H, y=y, noise_var=noise_var))
