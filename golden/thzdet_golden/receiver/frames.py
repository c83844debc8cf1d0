"""Checks what a user says of OFDM frames: their shapes, their pilots, and what is to be tracked."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.batch import Batch
from ..common.tracking import GAIN_BITS, pilot_codes
from ..design import Design
from ..families import DETECTORS, declaration_of
from ..inputs.errors import ThzdetError, one_of, warn, whole
from ..inputs.textfile import flag
from ..spec.link import Link
from ..spec.options import TRACKING
from .band import Band

Shape = tuple[int, ...]


def tones_of(design: Design | None, detector: str, h_shape: Shape) -> int:
    """The tones of a band, if H's last leading axis lists those of the design's core. Otherwise 1."""
    tones = design.core.tones if design and detector in design.core.detectors else 0
    return tones if tones and h_shape[-3:-2] == (tones,) else 1


def band_for(
    design: Design | None,
    detector: str,
    h_shape: Shape,
    y_shape: Shape,
    tracking: str | None,
    loop_gain: int,
    equalised: bool | None,
) -> Band | None:
    """What these arguments of `detect` ask for, but for the pilots. None if each channel stands alone."""
    kind = DETECTORS[detector]
    own = design.core if design and declaration_of(kind).abilities(kind).tracking else None
    tracking = one_of(
        "tracking", (own.tracking if own else "off") if tracking is None else tracking, TRACKING
    )
    equalised = bool(own and own.equalised) if equalised is None else flag("equalised", equalised)
    loop_gain = whole("loop_gain", loop_gain, 0, (1 << GAIN_BITS) - 1)
    tones = tones_of(design, detector, h_shape)
    if tracking != "off":
        outer = zip(h_shape[:-2], y_shape[:-2], strict=False)
        if not 3 <= len(h_shape) == len(y_shape) or any(mine not in (1, theirs) for mine, theirs in outer):
            raise ThzdetError(
                f"tracking takes H as (…, tones, M, N) and y as (…, tones, OFDM symbols, M), not {h_shape} and "
                f'{y_shape}; give those shapes, or tracking = "off"'
            )
        tones = y_shape[-3]
    elif tones == 1 and not equalised:
        return None
    return Band(tones, None, tracking, loop_gain, equalised, design)


def with_pilots(
    band: Band | None, pilots: ArrayLike | None, batch: Batch, link: Link, *, priors: bool, phases: bool
) -> Band | None:
    """The band with its pilots. `priors` says whether there are a-priori LLRs, and `phases` whether there are those."""
    tracks = bool(band and band.tracking != "off")
    if band and priors and (tracks or band.equalised):
        raise ThzdetError("a-priori LLRs go with neither tracking nor equalised; drop one or the other")
    if tracks and phases:
        raise ThzdetError('tracking finds the phases itself; drop phases, or give tracking = "off"')
    if pilots is None:
        return band
    if not band or not tracks:
        warn(
            'pilots are used only for tracking, and were detected like data; give tracking = "layers" or "both"'
        )
        return band
    codes = pilot_codes(pilots)
    wanted = (*batch.shape, link.symbols)
    try:
        codes = np.broadcast_to(codes, wanted)
    except ValueError:
        raise ThzdetError(
            f"pilots has shape {codes.shape}; give it the shape of the symbols, {wanted}"
        ) from None
    return band._replace(pilots=codes.reshape(*batch.y.shape[:2], -1))
