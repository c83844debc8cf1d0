"""Lays a detection's channels and vectors out as the OFDM frames that a core takes, and gathers its results back."""

from typing import Any, NamedTuple

import numpy as np

from thzdet_golden import Link
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.band import Band
from thzdet_hw.export.frames import Frames
from thzdet_hw.shell.family import CoreFormats


def takes_frames(formats: CoreFormats, band: Band | None) -> bool:
    """Whether the core must be sent this detection OFDM symbol by OFDM symbol, and not channel by channel."""
    return bool(formats.core.tones or (band and band.tracking != "off"))


class Layout(NamedTuple):
    """Where B channels with J vectors each lie in F frames of K tones. Spare places repeat a neighbour."""

    channels: np.ndarray
    """(F, K) Each tone's channel."""
    vectors: np.ndarray
    """(F, K, symbols) Each place's vector, counted through all channels."""

    @classmethod
    def of(cls, formats: CoreFormats, band: Band, blocks: int, length: int) -> "Layout":
        """A band that is not the core's own is cut up, or filled up. A lone channel's vectors go on all tones."""
        tones = formats.core.tones or band.tones
        if band.tones == 1:
            channels = np.arange(blocks)[:, None].repeat(tones, axis=1)
            within = np.arange(-(-length // tones) * tones).reshape(-1, tones).T.clip(max=length - 1)
        else:
            bands = np.arange(blocks).reshape(-1, band.tones)
            channels = np.pad(bands, [(0, 0), (0, -band.tones % tones)], "edge").reshape(-1, tones)
            within = np.arange(length)
        return cls(channels, channels[..., None] * length + within)

    def frames(self, link: Link, band: Band, channels: Any, codes: np.ndarray) -> Frames:
        """From the `channels` as the core takes them, and the input words (B, J, M, 2)."""
        pilots = band.codes((*codes.shape[:2], link.tx))
        by_tone = type(channels)(*(each[self.channels.ravel()] if each.size else each for each in channels))
        placed = (each.reshape(-1, *each.shape[2:])[self.vectors] for each in (codes, pilots))
        return Frames(link, by_tone, next(placed), next(placed), band.gains)

    def gathered(self, results: Table, blocks: int, length: int) -> Table:
        """`results` (vectors, …), in the order in which the core gave them, as (B, J, …)."""
        order = self.vectors.swapaxes(1, 2).ravel()
        found = {}
        for name, values in results.items():
            found[name] = np.empty((blocks, length, *values.shape[1:]), values.dtype)
            found[name].reshape(blocks * length, *values.shape[1:])[order] = values
        return found
