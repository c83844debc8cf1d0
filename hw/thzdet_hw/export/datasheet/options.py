"""The datasheet's sections on tones, on tracking and on equalised symbols."""

from thzdet_golden.common.tracking import MOST_BEATS

from ...shell.family import CoreFormats
from ...shell.timing import Timing
from .text import text

_DOUBT = " While the pilots are noisier than the loops, only jumps well beyond their noise are taken."
_OF_SLOTS = (
    "- All tones of a symbol must have the same layers. Their phases are relative to the channels in the slots,\n"
    "  so send `RESTART` with new estimates. In LAYER_PHASE, a channel's layers are the last ones."
)


def _tracking(formats: CoreFormats, timing: Timing) -> str:
    core = formats.core
    delays = formats.declared.delays()
    stride = formats.declared.stride
    later = f"{delays.layers} symbols later"
    return text(
        "tracking",
        what="each layer" + " and each receive antenna" * core.tracks_antennas,
        longest=f", or {MOST_BEATS:,} of them" * (not core.tones),
        tx=formats.tx,
        pilots_at=formats.input["pilots"].offset,
        restart_at=formats.input["restart"].offset,
        doubt=_DOUBT * formats.declared.DOUBTS_PILOTS,
        delays=f"{later} for the layers, and {delays.antennas} for the antennas"
        if core.tracks_antennas
        else later,
        least=timing.least_symbol_beats,
        watched=f"\n- The loops watch only the tones that are multiples of {stride}. Pilots on others are ignored."
        * (stride > 1),
        slots=_OF_SLOTS * bool(core.slots),
    )


def of_frames(formats: CoreFormats, timing: Timing) -> str:
    """The sections on tracking and on equalised symbols, of those that the core has."""
    places = {f"{name}_at": formats.output[name].offset for name in ("symbols", "variances")}
    sections = [_tracking(formats, timing)] if formats.core.tracks else []
    sections += [text("equalised", tx=formats.tx, **places)] * formats.core.equalised
    return "".join(f"\n{each}\n" for each in sections)
