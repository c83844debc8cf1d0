"""Runs a detector on checked arrays: picks the family and the model, and cuts the batch into pieces."""

from typing import Any

import numpy as np

from ..common.band import Tones
from ..common.batch import pieces, turned_channels
from ..common.fixed_model import Output, prior_words, quantise
from ..common.kernels import fixed_model as integers
from ..common.piece import Found, Piece
from ..common.turning import angles_of
from ..families import DETECTORS, Loaded, declaration_of, family_of, float_family_of
from ..inputs.noise import Noise
from ..simd.tiling import Tiling
from ..spec.link import Link
from ..spec.orders import narrowed, widened_llr
from .band import Band, needs_band, receive_band
from .loading import Fixed, decompose, host_tiles, hosted, judged, on_chip, prepare
from .result import MARKS, Result

__all__ = ["Fixed", "Result", "decompose", "prepare", "receive"]


def receive(
    link: Link,
    fixed: Fixed | None,
    detector: str,
    H: np.ndarray,
    y: np.ndarray,
    noise: Noise,
    *,
    soft: bool = False,
    prior: np.ndarray | None = None,
    phases: np.ndarray | None = None,
    band: Band | None = None,
    compiled: bool = True,
) -> Result:
    """Detect y (B, J, M) over H (B, M, N) with any `phases` (B, J, N), in floating point unless it is `fixed`.

    With a `band`, the channels are the tones of OFDM frames, and J counts their symbols.
    """
    kind = fixed.kind(link, detector) if fixed else DETECTORS[detector]
    if fixed:
        declaration_of(kind).check_words(fixed.words, kind, soft=soft)
    if phases is not None and not (fixed and fixed.turns and kind.demaps):
        alone = Band(equalised=True) if band and band.equalised else None
        options = {"soft": soft, "compiled": compiled, "band": alone}
        return _by_vector(link, fixed, detector, turned_channels(H, phases), y, noise, prior, **options)
    fixed = fixed and fixed.with_gain(link, H, noise)
    if needs_band(fixed, kind, band):
        return receive_band(link, fixed, detector, H, y, noise, band or Band(), soft=soft, phases=phases)
    blocks, length = y.shape[:2]
    result = Result.empty(
        link, blocks, length, soft=soft, reports=bool(fixed and fixed.reports and kind.demaps)
    )
    for some, span in pieces(blocks, length, link.rx, link.tx):
        known = None if prior is None else prior[some, span]
        mine = noise.of(some)
        piece = Piece(link, kind, H[some], y[some, span], mine.variance, soft, known)
        if not fixed or fixed.whitens_first:
            white = mine.whiten(piece.H, piece.y)
            piece = piece._replace(H=white[0], y=white[1])
            mine = Noise(mine.variance)
        if fixed:
            angles = None if phases is None else angles_of(fixed.words, phases[some, span])
            output, held = _fixed(piece, fixed.for_channels(some), mine, angles, compiled)
            result.take_integers(some, span, link, fixed, output, held)
        else:
            result.take_floats(some, span, _floating(piece, compiled))
    return result


def _by_vector(
    link: Link,
    fixed: Fixed | None,
    detector: str,
    H: np.ndarray,
    y: np.ndarray,
    noise: Noise,
    prior: np.ndarray | None,
    **options: Any,
) -> Result:
    """As `receive`, where H (B·J, M, N) has a channel for each vector. A channel has any mark of its vectors'."""
    blocks, length = y.shape[:2]
    owners = np.arange(blocks).repeat(length)
    alone = y.reshape(len(H), 1, -1)
    prior = None if prior is None else prior.reshape(len(H), 1, *prior.shape[2:])
    fixed = fixed and fixed.for_channels(owners)
    found = receive(link, fixed, detector, H, alone, noise.of(owners), prior=prior, **options)
    by_channel = {name: getattr(found, name).reshape(blocks, -1).any(axis=1) for name in (*MARKS, "rescaled")}
    by_vector = {
        name: values.reshape(len(values) // length, length, *values.shape[2:])
        for name in ("labels", "llr", "unfinished", "clipped", "misfit", "equalised")
        for values in [getattr(found, name)]
    }
    alike = {name: getattr(found, name)[::length] for name in ("sinr_db", "variance", "fit_loss_db")}
    return found._replace(**by_channel, **by_vector, **alike)


def _floating(piece: Piece, compiled: bool) -> Found:
    """LLRs go in, and labels and LLRs come out, in each layer's own order."""
    link = piece.link
    family = float_family_of(piece.kind)
    if link.orders and piece.prior is not None:
        piece = piece._replace(prior=widened_llr(link.constellation, link.skip, piece.prior))
    found = family.float_kernel(piece) if compiled else family.float_model(piece.scaled())
    labels, llr = narrowed(link.constellation, link.skip[None], found.labels, found.llr)
    return found._replace(labels=labels, llr=llr)


def _held(
    piece: Piece, fixed: Fixed, noise: Noise, tiling: Tiling, compiled: bool
) -> tuple[Tones, Loaded | None]:
    """What the core holds for a piece's channels; and the same as tiles, if the tables need never leave those.

    In that case only the marks and `llr_scale` are by channel.
    """
    link, kind, H, *_ = piece
    if fixed.chip:
        return on_chip(link, fixed, kind, H, noise, compiled), None
    built = fixed.built(link)
    skip = np.zeros((len(H), built.tx), np.int64)
    if compiled and built == link:
        tiles = host_tiles(link, fixed, kind, tiling, H, noise)
        marks = {name: tiling.restore_channels(getattr(tiles, name)) for name in ("llr_scale", *MARKS)}
        return Tones(judged(link, fixed, kind, tiles._replace(**marks), H, noise), skip=skip), tiles
    if compiled:
        loaded = hosted(link, fixed, kind, H, noise)
    else:
        loaded = family_of(kind).host_model(link, fixed.words, kind, H, noise, fixed.y_gain)
    return Tones(judged(link, fixed, kind, loaded, H, noise).widened(built.tx), skip=skip), None


def _fixed(
    piece: Piece, fixed: Fixed, noise: Noise, angles: np.ndarray | None, compiled: bool
) -> tuple[Output, Tones]:
    """The core's output for a piece, and what it held. That has its distances only for reports, which need them."""
    link, kind, _, y, _, soft, prior = piece
    words = fixed.words
    family = family_of(kind)
    built = fixed.built(link)
    tiling = Tiling(*y.shape[:2])
    held, tiles = _held(piece, fixed, noise, tiling, compiled)
    loaded = held.loaded
    known = None if prior is None else prior_words(words, loaded.llr_scale, prior)
    turning = {}
    if fixed.turns and kind.demaps:  # such a core turns every vector, if only by 0
        angles = np.zeros((*y.shape[:2], 0), np.int64) if angles is None else angles
        turning["angles"] = np.pad(angles, [(0, 0), (0, 0), (built.tx - angles.shape[2], 0)])
    if compiled:
        tiles = tiles or type(loaded)(*map(tiling.channels, loaded))
        codes = integers.quantise(tiling.vectors(y), tiles.y_gain, words.y_bits)
        tiled = {name: tiling.vectors(each) for name, each in turning.items()}
        further = tiling.prior(known, np.int64), tiling.channels(held.skip)
        if found := family.fixed_kernel(built, words, kind, tiles, codes, soft, *further, **tiled):
            found = found if fixed.reports else found._replace(distances=found.distances[:, :, :0])
            return Output(*map(tiling.restore_vectors, found)), held
        loaded = type(tiles)(*map(tiling.restore_channels, tiles))
    codes = quantise(words, loaded.y_gain, y)
    skip = held.skip if held.skip.any() else None
    return family.fixed_model(built, words, kind, loaded, codes, soft, known, skip, **turning), held
