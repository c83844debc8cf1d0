"""The register map. The hardware, the C header, the datasheet and the host's writes all come from this."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import fields, replace
from enum import IntEnum

from thzdet_golden.common.band import GROUP
from thzdet_golden.common.fixed_model import SATURATIONS
from thzdet_golden.common.tracking import GAIN_BITS, LOOP_GAIN
from thzdet_golden.spec.words import LLR_SCALE_BITS, LLR_SCALE_FRAC

from ..common.tables import Register, registers
from .family import CoreFormats

IDENTITY = int.from_bytes(b"THZD", "big")
VERSION = 1
_PHASES_BYTES = 0x200  # room for the most antennas, so that an address's low bits are the index
UNIT_SCALE = 1 << LLR_SCALE_FRAC
"""What LLR_SCALE holds for a factor of 1."""


class Commit(IntEnum):
    """What a write to COMMIT can ask: when the coefficients just written take effect."""

    CANCEL = 0
    NEXT_BEAT = 1
    AT_BEAT = 2
    NEXT_PACKET = 3


class Status(IntEnum):
    """The bits of STATUS in a core with banks, which follow a commit."""

    PENDING = 1
    DRAINING = 2
    LATE = 4


class SlotStatus(IntEnum):
    """The bits of STATUS in a core with slots."""

    CLEARING = 1
    BUSY = 2


class PairingStatus(IntEnum):
    """Its further bits in a `paired` one."""

    VECTOR_WAITS = 4
    CHANNEL_WAITS = 8


class LlrSign(IntEnum):
    """What LLR_SIGN can hold."""

    POSITIVE_IS_ONE = 0
    POSITIVE_IS_ZERO = 1


class Flag(IntEnum):
    """In the last byte of an output beat."""

    UNWRITTEN = 1
    SINGULAR = 2


LOCKED = 4
"""A further flag in that byte, in a core with `tracking`."""

SLOT_EVENTS = {
    "channels": "Channels written to a slot.",
    "singular": "Those of them that were flagged singular.",
    "unwritten": "Beats whose slot was never written.",
}


def design_id(formats: CoreFormats) -> int:
    """A checksum of everything that shapes the hardware, for a driver to compare with its header's.

    Options at their defaults are left out, so that a new option does not change the checksum of an old design.
    """
    options = {
        each.name: getattr(part, each.name)
        for part in (formats.design.words, formats.core)
        for each in fields(part)
        if getattr(part, each.name) != each.default
    }
    return zlib.crc32(
        json.dumps(
            [formats.rx, formats.tx, formats.qam.order, formats.streams, options], sort_keys=True
        ).encode()
    )


def _names(kind: type[IntEnum]) -> dict[str, int]:
    return {each.name: each.value for each in kind}


def _control(formats: CoreFormats) -> Iterator[Register]:
    shape = (
        formats.rx
        | formats.tx << 8
        | formats.qam.bits << 16
        | formats.streams << 20
        | formats.core.lanes << 24
    )
    yield Register("id", 0x00, "r", "The letters THZD.", constant=IDENTITY)
    yield Register("version", 0x04, "r", "The version of this register map.", constant=VERSION)
    yield Register("design", 0x08, "r", "A checksum of the design.", constant=design_id(formats))
    doc = "M in bits 7:0, N in 15:8, bits a symbol in 19:16, streams in 23:20 and lanes in 31:24."
    yield Register("shape", 0x0C, "r", doc, constant=shape)
    if formats.core.tones:
        groups = formats.core.tones // GROUP
        doc = f"Write a group's number, under {groups}: the tables, as they now stand, become those of its tones."
        yield Register("store", 0x10, "w", doc, max((groups - 1).bit_length(), 1))
        doc = "STORING: the tables are on their way to their group."
        yield Register("status", 0x18, "r", doc, 1, values={"STORING": 1})
    elif not formats.core.slots:
        doc = "Names the first beat to use the banked registers as they now stand."
        yield Register("commit", 0x10, "w", doc, 2, values=_names(Commit))
        yield Register("swap_at", 0x14, "rw", "The beat that AT_BEAT names, counted as in BEATS.")
        doc = "PENDING: a commit awaits its beat. DRAINING: the old channel is in use. LATE: that beat had passed."
        yield Register("status", 0x18, "r", doc, 3, values=_names(Status))
    else:
        doc = (
            "CLEARING: the slots are being emptied after a reset. BUSY: a channel is on its way to its slot."
        )
        bits = _names(SlotStatus)
        if formats.core.paired:
            doc += " VECTOR_WAITS: for its slot to be filled. CHANNEL_WAITS: for its slot to be emptied."
            bits |= _names(PairingStatus)
        yield Register("status", 0x18, "r", doc, len(bits), values=bits)
    yield Register("beats", 0x1C, "r", "Input beats accepted since reset. It wraps.")
    for name, event in formats.declared.saturations().items():
        doc = f"Vectors that {event}. It stops at the top, and a write clears it."
        yield Register(f"saturated_{name}", 0x20 + 4 * SATURATIONS.index(name), "rw", doc)


def _of_slots(formats: CoreFormats) -> Iterator[Register]:
    for index, (name, doc) in enumerate(SLOT_EVENTS.items()):
        yield Register(name, 0x30 + 4 * index, "rw", f"{doc} It stops at the top, and a write clears it.")
    yield Register("slots", 0x3C, "r", "How many there are.", constant=formats.core.slots)


def _of_scaling() -> Iterator[Register]:
    doc = f"The factor on every LLR, times {UNIT_SCALE}, which is also its value after a reset."
    yield Register("llr_scale", 0xF0, "rw", doc, LLR_SCALE_BITS)
    doc = "Set it to negate every LLR, as for srsRAN. After a reset it is 0, which suits Sionna."
    yield Register("llr_sign", 0xF4, "rw", doc, 1, values=_names(LlrSign))


def _of_tracking(formats: CoreFormats, free: int) -> Iterator[Register]:
    """`free` is the first address after all others."""
    yield Register("locked", 0xE8, "r", "1 while the loops of all layers are locked.", 1)
    for index, (loop, count) in enumerate(zip(formats.loops, (formats.tx, formats.rx), strict=False)):
        doc = f"The gain of the {loop}s' loops, in 32nds. It is {LOOP_GAIN} after a reset, and 0 stops them."
        yield Register(f"{loop}_loop_gain", 0xE0 + 4 * index, "rw", doc, GAIN_BITS)
        doc = (
            f"The angle by which each {loop} is turned back, in steps of 2^-{formats.angle.width} of a turn."
        )
        address = (-(-free // _PHASES_BYTES) + index) * _PHASES_BYTES
        yield Register(f"{loop}_phase", address, "r", doc, formats.angle.width, axes={loop: count})


def register_map(formats: CoreFormats) -> dict[str, Register]:
    """Every register of a core, by name: the shell's own, then the slots' or the family's coefficients."""
    rest = list(_of_slots(formats) if formats.core.slots else registers(formats))
    if formats.core.tones:  # reading them back would take as many gates as holding them
        rest = [replace(each, access="w") for each in rest]
    if formats.core.tracks:
        rest += _of_tracking(formats, max(each.addresses.stop for each in rest))
    every = [*_control(formats), *rest, *(_of_scaling() if formats.core.llr_scaling else ())]
    return {register.name: register for register in sorted(every, key=lambda each: each.address)}


def address_bits(formats: CoreFormats) -> int:
    """At least a 4 kB page, as interconnects expect."""
    return max(max(each.addresses.stop for each in register_map(formats).values()) - 1, 0xFFF).bit_length()
