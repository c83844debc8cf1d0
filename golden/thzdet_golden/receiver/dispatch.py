"""Runs a detector on checked arrays: picks the family and the model, and cuts the batch into pieces."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..common.batch import pieces, turned_channels
from ..common.chip import inversion
from ..common.chip.estimates import Estimates, Reports, Slot, common_gain, estimates_of
from ..common.chip.linear import SINR_STEP_DB
from ..common.chip.whitening import whitened
from ..common.decomposition import is_singular
from ..common.fixed_model import SATURATIONS, Output, prior_words, quantise, true_llr
from ..common.kernels import fixed_model as integers
from ..common.kernels import inversion as inversion_kernel
from ..common.piece import Found, Piece
from ..common.turning import angles_of
from ..design import Design
from ..families import DETECTORS, Loaded, chip_family_of, declaration_of, family_of, float_family_of, kind_for
from ..inputs.noise import Noise
from ..matrices import normalised
from ..simd.tiling import Tiling
from ..spec.constellation import LABEL
from ..spec.kinds import Kind
from ..spec.link import Link
from ..spec.orders import narrowed, widened_llr
from ..spec.words import WordLengths

_MARKS = "singular", "regularised", "limited"


class Result(NamedTuple):
    """What `receive` finds for B channels with J vectors each. `api.Detection` explains the marks."""

    labels: np.ndarray  # (B, J, ΣS_i)
    llr: np.ndarray  # (B, J, ΣS_i, bits), or 0 bits unless soft
    singular: np.ndarray  # (B)
    regularised: np.ndarray  # (B)
    limited: np.ndarray  # (B)
    unfinished: np.ndarray  # (B, J)
    saturations: np.ndarray  # how many vectors overflowed in each of `SATURATIONS`
    # From a core with `reports`; otherwise with no channels.
    sinr_db: np.ndarray  # (B, N)
    clipped: np.ndarray  # (B, J)
    misfit: np.ndarray  # (B, J)
    rescaled: np.ndarray  # (B) where LLRs were brought to their true scale outside the core


class Fixed(NamedTuple):
    """How a link is detected in fixed point."""

    words: WordLengths
    design: Design | None = None
    """The core, which may have more antennas than the link; with slots, a higher order too."""
    y_gain: np.ndarray | None = None
    """(B) The input gain. Otherwise the host sets one for each channel, or a core with slots gets one for all."""
    passes: int = 1
    """The design's. A core for several streams is the same core when it is set to fewer."""

    @classmethod
    def of(cls, design: Design, y_gain: np.ndarray | None = None) -> "Fixed":
        """As a design's core does it."""
        return cls(design.words, design, y_gain, design.passes)

    @classmethod
    def hosted(cls, design: Design) -> "Fixed":
        """With the words of a design's detector, and with coefficients from a host even if it has slots."""
        return cls(design.detector_words, passes=design.passes)

    def kind(self, link: Link, detector: str) -> Kind:
        """The detector, in the family that runs it here."""
        return kind_for(detector, max(self.passes, len(link.streams)))

    @property
    def chip(self) -> Design | None:
        """The design, if it decomposes channels on chip."""
        return self.design if self.design and self.design.core.slots else None

    @property
    def whitens_first(self) -> bool:
        """Whether H and y are whitened in floating point, since the core has neither a host nor `whitening`."""
        return bool(self.chip and not self.chip.core.whitening)

    @property
    def turns(self) -> bool:
        """Whether the core takes a phase for each layer with each vector."""
        return bool(self.chip and self.chip.core.phases)

    def heard(self, H: np.ndarray, noise: Noise) -> tuple[np.ndarray, Noise]:
        """The channels and the noise as the core, or its host, is told them."""
        return (noise.white(H), Noise(noise.variance)) if self.whitens_first else (H, noise)

    def built(self, link: Link) -> Link:
        """The link as the core sees it."""
        tx = self.design.link.tx if self.design else link.tx
        qam = self.chip.link.qam if self.chip else link.qam
        return (
            link.uniform
            if (tx, qam) == (link.tx, link.qam)
            else replace(link.widened(tx), qam=qam, orders=())
        )

    def for_channels(self, some: slice | np.ndarray) -> "Fixed":
        """The same for `some` of the B channels."""
        return self if self.y_gain is None else self._replace(y_gain=self.y_gain[some])

    def with_gain(self, link: Link, H: np.ndarray, noise: Noise) -> "Fixed":
        """With an input gain that suits all these channels, if the core has slots and none was given."""
        if not self.chip or self.y_gain is not None:
            return self
        gains = (
            common_gain(link, self.words, *self.heard(H[some], noise.of(some)))
            for some, _ in pieces(len(H), 1, link.rx, link.tx)
        )
        return self._replace(y_gain=np.full(len(H), min(gains)))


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
    compiled: bool = True,
) -> Result:
    """Detect y (B, J, M) over H (B, M, N) with any `phases` (B, J, N), in floating point unless it is `fixed`."""
    if phases is not None and not (fixed and fixed.turns and DETECTORS[detector].demaps):
        options = {"soft": soft, "compiled": compiled}
        return _by_vector(link, fixed, detector, turned_channels(H, phases), y, noise, prior, **options)
    kind = fixed.kind(link, detector) if fixed else DETECTORS[detector]
    blocks, length = y.shape[:2]
    labels = np.empty((blocks, length, link.symbols), LABEL)
    unfinished = np.zeros((blocks, length), bool)
    llr = np.empty((*labels.shape, link.constellation.bits * soft))
    singular, regularised, limited, rescaled = np.zeros((4, blocks), bool)
    saturations = np.zeros(len(SATURATIONS), np.int64)
    reporting = blocks if fixed and fixed.chip and fixed.chip.core.reports and kind.demaps else 0
    sinr_db = np.zeros((reporting, link.tx))
    clipped, misfit = np.zeros((2, reporting, length), bool)
    if fixed:
        declaration_of(kind).check_words(fixed.words, kind, soft=soft)
        fixed = fixed.with_gain(link, H, noise)
    for some, span in pieces(blocks, length, link.rx, link.tx):
        known = None if prior is None else prior[some, span]
        mine = noise.of(some)
        piece = Piece(link, kind, H[some], y[some, span], mine.variance, soft, known)
        if not fixed or fixed.whitens_first:
            white = mine.whiten(piece.H, piece.y)
            piece = piece._replace(H=white[0], y=white[1])
            mine = Noise(mine.variance)
        if not fixed:
            found = _floating(piece, compiled)
            labels[some, span], llr[some, span], singular[some], unfinished[some, span] = found
            continue
        angles = None if phases is None else angles_of(fixed.words, phases[some, span])
        output, loaded, reports = _fixed(piece, fixed.for_channels(some), mine, angles, compiled)
        labels[some, span] = output.labels
        singular[some], regularised[some], limited[some] = (getattr(loaded, name) for name in _MARKS)
        if soft:
            llr[some, span] = true_llr(fixed.words, loaded.llr_scale, output.llr)
            rescaled[some] = (loaded.llr_scale != 1).any(axis=1)
        if reporting and reports:
            sinr_db[some] = reports.sinr[:, -link.tx :] * SINR_STEP_DB
            clipped[some, span] = output.saturated[..., SATURATIONS.index("y")]
            misfit[some, span] = reports.misfit(output.distances)
        if output.saturated.any():
            saturations += output.saturated.sum(axis=(0, 1), dtype=np.int64)
    return Result(
        labels,
        llr,
        singular,
        regularised,
        limited,
        unfinished,
        saturations,
        sinr_db,
        clipped,
        misfit,
        rescaled,
    )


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
    by_channel = {
        name: getattr(found, name).reshape(blocks, -1).any(axis=1) for name in (*_MARKS, "rescaled")
    }
    by_vector = {
        name: values.reshape(len(values) // length, length, *values.shape[2:])
        for name in ("labels", "llr", "unfinished", "clipped", "misfit")
        for values in [getattr(found, name)]
    }
    return found._replace(**by_channel, **by_vector, sinr_db=found.sinr_db[::length])


def _floating(piece: Piece, compiled: bool) -> Found:
    """LLRs go in, and labels and LLRs come out, in each layer's own order."""
    link = piece.link
    family = float_family_of(piece.kind)
    if link.orders and piece.prior is not None:
        piece = piece._replace(prior=widened_llr(link.constellation, link.skip, piece.prior))
    found = family.float_kernel(piece) if compiled else family.float_model(piece.scaled())
    labels, llr = narrowed(link.constellation, link.skip[None], found.labels, found.llr)
    return found._replace(labels=labels, llr=llr)


def prepare(link: Link, fixed: Fixed, detector: str, H: np.ndarray, noise: Noise) -> Loaded:
    """The coefficients of the whole core, whether the host makes them or the chip."""
    kind = fixed.kind(link, detector)
    fixed = fixed.with_gain(link, H, noise)
    found = []
    for some, _ in pieces(len(H), 1, link.rx, link.tx):
        mine = fixed.for_channels(some)
        channels = H[some]
        heard = noise.of(some)
        if fixed.chip:
            found.append(_on_chip(link, mine, kind, *fixed.heard(channels, heard), True)[0])
        else:
            loaded = _judged(link, mine, kind, _hosted(link, mine, kind, channels, heard), channels, heard)
            found.append(loaded.widened(fixed.built(link).tx))
    return type(found[0])(*map(np.concatenate, zip(*found, strict=True)))


def decompose(design: Design, kind: Kind, given: Estimates, compiled: bool = True) -> Slot:
    """What a core with slots makes of these channels."""
    step = inversion_kernel.pivot_step if compiled else inversion.pivot_step
    given = whitened(design.words, given, step)
    return chip_family_of(kind).decompose(design.link.constellation, design.words, kind, given, step)


def _for_white_samples(slot: Slot, noise: Noise) -> Slot:
    """A slot with the whitening taken out of its equaliser, which then is no longer whole numbers."""
    if noise.whitening is None:
        return slot
    rows = slot.coefficients.f @ [1, 1j] @ np.linalg.inv(noise.whitening)
    return slot._replace(coefficients=slot.coefficients._replace(f=np.stack([rows.real, rows.imag], axis=-1)))


def _on_chip(
    link: Link, fixed: Fixed, kind: Kind, H: np.ndarray, noise: Noise, compiled: bool
) -> tuple[Loaded, np.ndarray, Reports | None]:
    """Also returns each layer's skip, and what the slots have for reports."""
    assert fixed.design and fixed.y_gain is not None
    given = estimates_of(fixed.design.declared, link, H, noise, fixed.y_gain)
    family = chip_family_of(kind)
    slot = decompose(fixed.design, kind, given, compiled)
    tx = fixed.design.link.tx
    padded = np.pad(noise.white(H), [(0, 0), (0, 0), (tx - link.tx, 0)])
    judged = _for_white_samples(slot, noise)
    limited = family.limited_on_chip(
        link.widened(tx), fixed.words, kind, judged, padded, Noise(noise.variance)
    )
    return (
        slot.coefficients._replace(
            singular=is_singular(normalised(H)).astype(np.uint8),
            limited=limited.astype(np.uint8),
            llr_scale=np.ones((len(H), link.tx)),
        ),
        given.skip,
        slot.reports,
    )


def _tiles(link: Link, fixed: Fixed, kind: Kind, tiling: Tiling, H: np.ndarray, noise: Noise) -> Loaded:
    family = family_of(kind)
    if noise.whitening is not None:
        loaded = family.host_model(link, fixed.words, kind, H, noise, fixed.y_gain)
        return type(loaded)(*map(tiling.channels, loaded))
    arrays = H, np.sqrt(noise.variance), np.zeros(len(H)) if fixed.y_gain is None else fixed.y_gain
    return family.host_kernel(link, fixed.words, kind, *map(tiling.channels, arrays))


def _hosted(link: Link, fixed: Fixed, kind: Kind, H: np.ndarray, noise: Noise) -> Loaded:
    tiling = Tiling(len(H))
    tiles = _tiles(link, fixed, kind, tiling, H, noise)
    return type(tiles)(*map(tiling.restore_channels, tiles))


def _judged(link: Link, fixed: Fixed, kind: Kind, loaded: Loaded, H: np.ndarray, noise: Noise) -> Loaded:
    """Settles the channels that the host's step left in doubt."""
    marks = np.zeros_like(loaded.limited)
    doubtful = np.flatnonzero(loaded.limited > loaded.singular)
    if len(doubtful):
        arrays = (H[doubtful], noise.of(doubtful))
        mine = fixed.for_channels(doubtful)
        marks[doubtful] = family_of(kind).limited(
            link, fixed.words, kind, *arrays, lambda kind: _hosted(link, mine, kind, *arrays)
        )
    return loaded._replace(limited=marks)


def _fixed(
    piece: Piece, fixed: Fixed, noise: Noise, angles: np.ndarray | None, compiled: bool
) -> tuple[Output, Loaded, Reports | None]:
    """Of the coefficients, only the marks and `llr_scale` are sure to be by channel.

    The output has its distances only if there are reports, which need them.
    """
    link, kind, H, y, _, soft, prior = piece
    words = fixed.words
    family = family_of(kind)
    built = fixed.built(link)
    tiling = Tiling(*y.shape[:2])
    skip = np.zeros((len(H), built.tx), np.int64)
    tiles = None
    found = None
    reports = None
    if fixed.chip:
        loaded, skip, reports = _on_chip(link, fixed, kind, H, noise, compiled)
    elif compiled and built == link:  # the tables need never leave their tiles
        tiles = _tiles(link, fixed, kind, tiling, H, noise)
        marks = {name: tiling.restore_channels(getattr(tiles, name)) for name in ("llr_scale", *_MARKS)}
        loaded = _judged(link, fixed, kind, tiles._replace(**marks), H, noise)
    else:
        loaded = (
            _hosted(link, fixed, kind, H, noise)
            if compiled
            else family.host_model(link, words, kind, H, noise, fixed.y_gain)
        )
        loaded = _judged(link, fixed, kind, loaded, H, noise).widened(built.tx)

    known = None if prior is None else prior_words(words, loaded.llr_scale, prior)
    if fixed.turns and kind.demaps:  # such a core turns every vector, if only by 0
        angles = np.zeros((*y.shape[:2], 0), np.int64) if angles is None else angles
        angles = np.pad(angles, [(0, 0), (0, 0), (built.tx - angles.shape[2], 0)])
    if compiled:
        tiles = tiles or type(loaded)(*map(tiling.channels, loaded))
        codes = integers.quantise(tiling.vectors(y), tiles.y_gain, words.y_bits)
        found = family.fixed_kernel(
            built,
            words,
            kind,
            tiles,
            codes,
            soft,
            tiling.prior(known, np.int64),
            tiling.channels(skip),
            **({} if angles is None else {"angles": tiling.vectors(angles)}),
        )
    if found:
        found = found if reports else found._replace(distances=found.distances[:, :, :0])
        found = Output(*map(tiling.restore_vectors, found))
    else:
        tables = type(tiles)(*map(tiling.restore_channels, tiles)) if tiles else loaded
        codes = quantise(words, tables.y_gain, y)
        found = family.fixed_model(
            built,
            words,
            kind,
            tables,
            codes,
            soft,
            known,
            skip if skip.any() else None,
            **({} if angles is None else {"angles": angles}),
        )
    ours = slice(-link.symbols, None)
    labels, llr = narrowed(built.constellation, skip[:, ours], found.labels[..., ours], found.llr[:, :, ours])
    return found._replace(labels=labels, llr=llr[..., : link.constellation.bits]), loaded, reports
