"""The registers in SystemRDL 2.0. They have the names that they have in the C header."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from thzdet_golden.common.tracking import LOOP_GAIN

from ..common.tables import WORD_BITS, WORD_BYTES, Register
from ..shell.family import CoreFormats
from ..shell.regmap import SLOT_EVENTS, UNIT_SCALE, register_map

_INDENT = "    "
_SHAPE = {"RX": (0, 8), "TX": (8, 8), "BITS": (16, 4), "STREAMS": (20, 4), "LANES": (24, 8)}
"""The lowest bit and the width of each field of SHAPE."""
_RESETS = {
    "beats": 0,
    "swap_at": 0,
    "llr_scale": UNIT_SCALE,
    "llr_sign": 0,
    "layer_loop_gain": LOOP_GAIN,
    "antenna_loop_gain": LOOP_GAIN,
}
"""Besides constants and counters. Tables have no reset, and a status may change before it can be read."""
_ESCAPES = {"\\": "\\\\", '"': '\\"', "[": "[lb]", "]": "[rb]", "<%": "< %"}
"""What would end a string, or start a format code or embedded Perl."""

_CONSTANT = ("sw = r", "hw = na")
_LIVE = ("sw = r", "hw = w")
_COUNTER = ("sw = rw", "hw = na", "onwrite = wclr", "counter", "incrsaturate")


class _Field(NamedTuple):
    name: str
    low: int
    bits: int
    properties: tuple[str, ...]
    reset: int | None = None

    def line(self) -> str:
        properties = " ".join(f"{each};" for each in self.properties)
        reset = "" if self.reset is None else f" = {self.bits}'h{self.reset:x}"
        return f"field {{ {properties} }} {self.name}[{self.low + self.bits - 1}:{self.low}]{reset};"


def quoted(text: str) -> str:
    """A SystemRDL string that tools show as this text, and do not interpret."""
    special = "|".join(map(re.escape, _ESCAPES))
    return '"' + re.sub(special, lambda match: _ESCAPES[match[0]], text) + '"'


def _encoding(register: Register) -> Mapping[str, int]:
    """The names of a register's values. Those of STATUS are bits, and become fields."""
    return {} if register.name == "status" else register.values


def _fields(register: Register) -> Iterator[_Field]:
    name = register.name
    if register.constant is not None:
        for field, (low, bits) in (_SHAPE if name == "shape" else {"VALUE": (0, register.bits)}).items():
            yield _Field(field, low, bits, _CONSTANT, (register.constant >> low) % (1 << bits))
    elif name == "status":
        yield from (_Field(flag, mask.bit_length() - 1, 1, _LIVE) for flag, mask in register.values.items())
    elif name.startswith("saturated_") or name in SLOT_EVENTS:
        yield _Field("VALUE", 0, register.bits, _COUNTER, reset=0)
    else:
        properties: tuple[str, ...] = (f"sw = {register.access}", "hw = r")
        if register.access == "r":
            properties = _LIVE
        if _encoding(register):
            properties += (f"encode = {name}_e",)
        yield _Field("VALUE", 0, register.bits, properties, _RESETS.get(name))
        if register.signed and "r" in register.access and register.bits < WORD_BITS:
            about = f"desc = {quoted('Reads as copies of the sign bit.')}"
            yield _Field("SIGN", register.bits, WORD_BITS - register.bits, (*_LIVE, about))


def _description(register: Register, formats: CoreFormats) -> str:
    """Its meaning; and what SystemRDL has no property for."""
    sentences = [register.doc]
    if register.axes:
        sentences.append(f"Indexed by {', '.join(register.axes)}.")
    if register.signed:
        sentences.append("Two's complement.")
    if register.frac:
        sentences.append(f"Fraction bits: {register.frac}.")
    if register.banked:
        sentences.append(f"It takes effect through {'STORE' if formats.core.tones else 'COMMIT'}.")
    return " ".join(sentences)


def _register(register: Register, formats: CoreFormats) -> list[str]:
    body = [f"desc = {quoted(_description(register, formats))};"]
    if values := _encoding(register):
        members = " ".join(f"{name} = {register.bits}'d{value};" for name, value in values.items())
        body.append(f"enum {register.name}_e {{ {members} }};")
    body += [field.line() for field in _fields(register)]
    lengths = "".join(f"[{length}]" for length in register.axes.values())
    stride = f" += {WORD_BYTES}" if register.axes else ""
    instance = f"{register.name.upper()}{lengths} @ {register.address:#05x}{stride}"
    return ["reg {", *(_INDENT + line for line in body), f"}} {instance};"]


def rdl(formats: CoreFormats, prefix: str) -> str:
    """The SystemRDL of a core's registers, as one address map with the name of its top module."""
    body = [
        f"name = {quoted(f'{formats.rx}x{formats.tx} MIMO detector')};",
        f"desc = {quoted('The registers on its AXI4-Lite port. See datasheet.md.')};",
        "littleendian;",
        f"default regwidth = {WORD_BITS};",
    ]
    for register in register_map(formats).values():
        if register.count:  # one layer has an empty triangle, and SystemRDL has no empty arrays
            body += ["", *_register(register, formats)]
    lines = [line and _INDENT + line for line in body]
    return "\n".join([f"addrmap {prefix}_core {{", *lines, "};", ""])
