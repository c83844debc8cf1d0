"""The register map. The hardware, the C header, the datasheet and the host's writes all come from this."""

import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from enum import IntEnum

from thzdet_golden.words import SHIFT_BITS

from ..formats import MAX_STREAMS, Formats

IDENTITY = int.from_bytes(b"THZD", "big")
VERSION = 1
PAGE = 32
"""Tables start on a multiple of this many words."""
_TABLES = 0x100


class Mode(IntEnum):
    PNC = 0
    PCD = 1
    SSD = 2
    ASSD = 3


class Commit(IntEnum):
    CANCEL = 0
    NEXT_BEAT = 1
    AT_BEAT = 2
    NEXT_PACKET = 3


class Status(IntEnum):
    PENDING = 1
    DRAINING = 2
    LATE = 4


@dataclass(frozen=True)
class Register:
    """One 32-bit word, or a table of them in C order. A `banked` one takes effect through COMMIT."""

    name: str
    address: int
    access: str  # "r", "w" or "rw"
    doc: str
    bits: int = 32
    signed: bool = False
    axes: dict[str, int] = field(default_factory=dict)
    banked: bool = False
    constant: int | None = None
    values: dict[str, int] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return math.prod(self.axes.values())

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + 4 * self.count, 4)


def design_id(formats: Formats) -> int:
    """A checksum of everything that shapes the hardware, for a driver to compare with its header's.

    Options at their defaults are left out, so that a new option does not change the checksum of an old design.
    """
    options = {
        each.name: getattr(part, each.name)
        for part in (formats.words, formats.core)
        for each in fields(part)
        if getattr(part, each.name) != each.default
    }
    return zlib.crc32(
        json.dumps(
            [formats.rx, formats.tx, formats.qam.order, formats.streams, options], sort_keys=True
        ).encode()
    )


def stored_roots(formats: Formats) -> range:
    return range(0 if formats.core.every_root else formats.tx - 1, formats.tx)


def _names(kind: type[IntEnum]) -> dict[str, int]:
    return {each.name: each.value for each in kind}


def _control(formats: Formats) -> Iterator[Register]:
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
    doc = "Names the first beat to use the banked registers as they now stand."
    yield Register("commit", 0x10, "w", doc, 2, values=_names(Commit))
    yield Register("swap_at", 0x14, "rw", "The beat that AT_BEAT names, counted as in BEATS.")
    doc = "PENDING: a commit awaits its beat. DRAINING: the old channel is still in use. LATE: that beat had passed."
    yield Register("status", 0x18, "r", doc, 3, values=_names(Status))
    yield Register("beats", 0x1C, "r", "Input beats accepted since reset. It wraps.")
    events = [
        "had a sample at full scale",
        "saturated z",
        "saturated the nulled samples",
        "had a winner whose distance saturated",
    ]
    for index, (name, event) in enumerate(zip(formats.saturations, events, strict=False)):
        doc = f"Vectors that {event}. It stops at the top, and a write clears it."
        yield Register(f"saturated_{name}", 0x20 + 4 * index, "rw", doc)


def _banked(formats: Formats) -> Iterator[Register]:
    words = formats.words
    modes = {name.upper(): Mode[name.upper()].value for name in formats.core.detectors}
    yield Register("mode", 0x40, "rw", "The detector.", 2, banked=True, values=modes)
    per_stream = [("antennas", "Bit n puts the stream on antenna n. Set bit N-1, or clear all.", formats.tx)]
    if formats.streams > 1:
        per_stream += [
            ("gain", f"2^{words.gain_bits} sqrt(p_1/p_i), or 0 for an unused stream.", formats.gain.width),
            ("step", f"2^{words.z_frac + formats.qam.axis_bits} sqrt(p_i/p_1).", formats.step.width),
            ("shift", "The right shift of D and B for the stream.", SHIFT_BITS),
        ]
    if formats.llr_gain.width:
        per_stream.append(
            ("llr_gain", "The factor on the stream's LLRs, in sixteenths.", formats.llr_gain.width)
        )
    for index, (name, doc, bits) in enumerate(per_stream):
        address = 0x80 + 4 * MAX_STREAMS * index
        yield Register(name, address, "rw", doc, bits, axes={"stream": formats.streams}, banked=True)

    n, roots = formats.tx, len(stored_roots(formats))
    order = "Layer k of root t is antenna (t + 1 + k) mod N" if roots == n else "The only root is antenna N-1"
    diagonal, column = {"root": roots, "layer": n}, {"root": roots, "layer": n - 1, "part": 2}
    tables = [
        ("exponent", "The exponent of a row of F.", words.exponent_bits, False, {"row": n}),
        (
            "f",
            "The equaliser; part 0 is real.",
            words.f_bits,
            True,
            {"row": n, "column": formats.rx, "part": 2},
        ),
        ("d", f"The punctured factor's diagonal. {order}.", formats.d.width, False, diagonal),
        ("b", "Its last column, above the root.", words.r_bits, True, column),
    ]
    if formats.augmented:
        tables += [
            (
                "own",
                "The diagonal that nulling uses; equal to D, except for ASSD.",
                formats.d.width,
                False,
                diagonal,
            ),
            (
                "g",
                "The layers' weights in ASSD's term for the root; otherwise 0.",
                words.bias_bits,
                True,
                column,
            ),
            (
                "alpha",
                "That term's curvature, and the root's weight; otherwise 0.",
                formats.alpha.width,
                False,
                {"root": roots, "term": 2},
            ),
        ]
    address = _TABLES
    for name, doc, bits, signed, axes in tables:
        table = Register(name, address, "rw", doc, bits, signed, axes, banked=True)
        address += -(-table.count // PAGE) * 4 * PAGE
        yield table


def register_map(formats: Formats) -> dict[str, Register]:
    return {register.name: register for register in [*_control(formats), *_banked(formats)]}


def address_bits(formats: Formats) -> int:
    """At least a 4 kB page, as interconnects expect."""
    return max(max(each.addresses.stop for each in register_map(formats).values()) - 1, 0xFFF).bit_length()
