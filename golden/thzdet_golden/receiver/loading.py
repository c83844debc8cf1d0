"""How a link is detected in fixed point, and the coefficients that its core then holds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.band import Tones
from ..common.batch import pieces
from ..common.chip import inversion
from ..common.chip.estimates import Estimates, Slot, common_gain, estimates_of
from ..common.chip.whitening import whitened
from ..common.declaration import Declaration
from ..common.decomposition import is_singular
from ..common.kernels import inversion as inversion_kernel
from ..design import Design
from ..families import (
    Loaded,
    chip_family_of,
    declaration_of,
    family_of,
    kind_for,
    tone_family_of,
)
from ..inputs.noise import Noise
from ..matrices import normalised
from ..simd.tiling import Tiling
from ..spec.kinds import Kind
from ..spec.link import Link
from ..spec.options import Options
from ..spec.words import WordLengths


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

    def declared(self, link: Link, detector: str) -> Declaration:
        """The detector on these words, in its design's core if it has one."""
        kind = self.kind(link, detector)
        core = self.design.core if self.design else Options()
        return declaration_of(kind)(self.built(link), self.words, core, kind)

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

    @property
    def reports(self) -> bool:
        """Whether the core gives each layer's SINR, and marks its vectors."""
        return bool(self.chip and self.chip.core.reports)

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


def prepare(link: Link, fixed: Fixed, detector: str, H: np.ndarray, noise: Noise, tones: int = 1) -> Loaded:
    """The coefficients of the whole core, whether the host makes them or the chip.

    The channels are bands of this many `tones`, which matters to a core that keeps coefficients for each.
    """
    kind = fixed.kind(link, detector)
    if declaration_of(kind).abilities(kind).by_tone:
        return tone_family_of(kind).prepare_band(
            fixed.declared(link, detector), H, noise, fixed.y_gain, tones
        )
    fixed = fixed.with_gain(link, H, noise)
    found = []
    for some, _ in pieces(len(H), 1, link.rx, link.tx):
        mine = fixed.for_channels(some)
        channels = H[some]
        heard = noise.of(some)
        if fixed.chip:
            found.append(on_chip(link, mine, kind, *fixed.heard(channels, heard), True).loaded)
        else:
            loaded = judged(link, mine, kind, hosted(link, mine, kind, channels, heard), channels, heard)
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


def on_chip(link: Link, fixed: Fixed, kind: Kind, H: np.ndarray, noise: Noise, compiled: bool) -> Tones:
    """What the slots of a core hold for these channels, with the marks that a host would give them."""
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
    loaded = slot.coefficients._replace(
        singular=is_singular(normalised(H)).astype(np.uint8),
        limited=limited.astype(np.uint8),
        llr_scale=np.ones((len(H), link.tx)),
    )
    return Tones(loaded, slot, given.skip, given.used)


def host_tiles(link: Link, fixed: Fixed, kind: Kind, tiling: Tiling, H: np.ndarray, noise: Noise) -> Loaded:
    """A host's coefficients, as the tiles that a kernel takes."""
    family = family_of(kind)
    if noise.whitening is not None:
        loaded = family.host_model(link, fixed.words, kind, H, noise, fixed.y_gain)
        return type(loaded)(*map(tiling.channels, loaded))
    arrays = H, np.sqrt(noise.variance), np.zeros(len(H)) if fixed.y_gain is None else fixed.y_gain
    return family.host_kernel(link, fixed.words, kind, *map(tiling.channels, arrays))


def hosted(link: Link, fixed: Fixed, kind: Kind, H: np.ndarray, noise: Noise) -> Loaded:
    """The same by channel."""
    tiling = Tiling(len(H))
    tiles = host_tiles(link, fixed, kind, tiling, H, noise)
    return type(tiles)(*map(tiling.restore_channels, tiles))


def judged(link: Link, fixed: Fixed, kind: Kind, loaded: Loaded, H: np.ndarray, noise: Noise) -> Loaded:
    """Settles the channels that the host's step left in doubt."""
    marks = np.zeros_like(loaded.limited)
    doubtful = np.flatnonzero(loaded.limited > loaded.singular)
    if len(doubtful):
        arrays = (H[doubtful], noise.of(doubtful))
        mine = fixed.for_channels(doubtful)
        marks[doubtful] = family_of(kind).limited(
            link, fixed.words, kind, *arrays, lambda kind: hosted(link, mine, kind, *arrays)
        )
    return loaded._replace(limited=marks)
