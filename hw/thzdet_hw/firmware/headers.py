"""The library's two generated headers: the design's types for its users, and its constants for its own files."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields

from thzdet_golden.common.band import GROUP
from thzdet_golden.common.chip.estimates import noise_bits
from thzdet_golden.common.demapper import PRECISION_WHOLE_BITS, EstimateWord
from thzdet_golden.common.tracking import GAIN_BITS, PILOT_BITS
from thzdet_golden.spec.words import LLR_SCALE_BITS, LLR_SCALE_FRAC, SYMBOL_BITS, SYMBOL_FRAC

from ..common.tables import Register, registers
from ..shell.family import CoreFormats
from ..shell.host import mode_of
from ..shell.regmap import SLOT_EVENTS, register_map

Constants = Mapping[str, float | Sequence[float]]
"""By their names in C. A sequence becomes an array's initialiser."""

_DERIVED_LENGTHS = ("sum_bits", "f_shift", "max_exponent", "residual_shift", "distance_frac")
_OPTIONS = ("soft", "priors", "phases", "paired", "reports", "equalised", "whitening", "llr_scaling")


def _literal(value: float | Sequence[float]) -> str:
    if isinstance(value, Sequence):
        return f"{{{', '.join(map(_literal, value))}}}"
    if math.isinf(value):
        return "HUGE_VAL" if value > 0 else "(-HUGE_VAL)"
    text = repr(float(value) if isinstance(value, float) else int(value))
    return f"({text})" if value < 0 else text


def defines(comment: str, constants: Constants) -> list[str]:
    """The lines of C that define these constants, under a comment."""
    return [f"/* {comment} */", *(f"#define {name} {_literal(each)}" for name, each in constants.items()), ""]


def guarded(name: str, comment: str, lines: Iterable[str]) -> str:
    """A header of these lines, with the include guard `name`."""
    return "\n".join([f"/* {comment} */", f"#ifndef {name}", f"#define {name}", "", *lines, "#endif", ""])


def _counters(formats: CoreFormats) -> list[Register]:
    """Those that a write clears."""
    names = [f"saturated_{name}" for name in formats.saturations]
    names += list(SLOT_EVENTS) if formats.core.slots else []
    by_name = register_map(formats)
    return [by_name[name] for name in names]


def _struct(name: str, kind: str, members: Iterable[Register]) -> list[str]:
    lines = ["typedef struct {"]
    for each in members:
        lengths = "".join(f"[{max(length, 1)}]" for length in each.axes.values())  # C has no empty array
        axes = f" By {', '.join(each.axes)}." if each.axes else ""
        lines += [f"    /* {each.doc}{axes} */", f"    {kind} {each.name}{lengths};"]
    return [*lines, f"}} {name};", ""]


def design_header(formats: CoreFormats) -> str:
    """`thzdet_design.h`: what the core has, and the structs that follow its registers."""
    core = formats.core
    has = {
        "banks": not core.slots and not core.tones,
        "slots": core.slots,
        "tones": core.tones,
        "tracking": core.tracks,
        "antenna_loops": core.tracks_antennas,
        **{name: getattr(core, name) for name in _OPTIONS},
    }
    sizes = {
        "THZDET_LABEL_BITS": formats.qam.bits,
        "THZDET_LLR_BITS": formats.design.words.llr_bits,
        "THZDET_LLR_FRAC": formats.words.llr_frac,
        **({"THZDET_SYMBOL_FRAC": SYMBOL_FRAC} if core.equalised else {}),
        **({"THZDET_GROUPS": core.tones // GROUP} if core.tones else {}),
    }
    detectors = {
        f"THZDET_DETECTOR_{name.upper().replace('-', '_')}": number
        for number, name in enumerate(core.detectors, 1)
    }
    lines = [
        "#include <stdint.h>",
        "",
        *defines("What the core has", {f"THZDET_HAS_{name.upper()}": bool(it) for name, it in has.items()}),
        *defines("Sizes, besides those in thzdet_regs.h", sizes),
        *defines("Its detectors", detectors),
        *_struct("thzdet_counters", "uint32_t", [register_map(formats)["beats"], *_counters(formats)]),
        *([] if core.slots else _struct("thzdet_tables", "int32_t", registers(formats))),
    ]
    return guarded("THZDET_DESIGN_H", "The design of thzdet_core, for its library. It is generated.", lines)


def _of_link(formats: CoreFormats) -> Constants:
    link = formats.design.link
    declared = formats.declared
    qam = formats.qam
    return {
        "RX": formats.rx,
        "TX": formats.tx,
        "STREAMS": formats.streams,
        "LANES": formats.core.lanes,
        "TONES": formats.core.tones,
        "GROUP_TONES": GROUP,
        "QAM_ORDER": qam.order,
        "LABEL_BITS": qam.bits,
        "AXES": qam.axes,
        "AXIS_BITS": qam.axis_bits,
        "LARGEST_COORDINATE": qam.side - 1,
        "GRID_ENERGY": float(qam.energy),
        "DESIGN_ANTENNAS": [sum(1 << n for n in each) for each in link.antennas],
        "DESIGN_POWERS": link.powers,
        "TAKES_SOME_ANTENNAS": declared.abilities(declared.kind).some_antennas,
        "DETECTOR_COUNT": len(formats.core.detectors),
        "DETECTOR_MODES": [mode_of(formats, each) for each in formats.core.detectors],
    }


def _of_words(formats: CoreFormats) -> Constants:
    words = formats.words
    names = [*(each.name for each in fields(words)), *_DERIVED_LENGTHS]
    return {name.upper(): getattr(words, name) for name in names} | {
        "DESIGN_CREST": words.crest,
        "ESTIMATE_FRAC": EstimateWord.of(formats.qam, words).frac,
        "PRECISION_WHOLE_BITS": PRECISION_WHOLE_BITS,
        "NOISE_BITS": noise_bits(words),
        "PILOT_BITS": PILOT_BITS,
        "SYMBOL_BITS": SYMBOL_BITS,
        "LOOP_GAIN_BITS": GAIN_BITS,
        "LLR_SCALE_BITS": LLR_SCALE_BITS,
        "LLR_SCALE_FRAC": LLR_SCALE_FRAC,
    }


def _for_each(name: str, arguments: str, rows: Iterable[str]) -> list[str]:
    macro = " \\\n    ".join([f"#define {name}(DO)", *(f"DO({row})" for row in rows)])
    return [f"/* Calls DO({arguments}) for each. */", macro, ""]


def constants_header(formats: CoreFormats, of_family: Constants) -> str:
    """`thzdet_constants.h`. Only the library's own files include it, so its names need no prefix."""
    tables = (
        f"{each.name}, {each.address:#05x}u, {each.count}, {each.bits}, {int(each.signed)}"
        for each in registers(formats)
        if not formats.core.slots
    )
    counters = (f"{each.name}, {each.address:#05x}u" for each in _counters(formats))
    lines = [
        *defines("The link and the core", _of_link(formats)),
        *defines("Word lengths, as in design.toml, and what follows from them", _of_words(formats)),
        *(defines("The family's own", of_family) if of_family else []),
        *_for_each("EACH_TABLE", "name, address, count, bits, is_signed", tables),
        *_for_each("EACH_COUNTER", "name, address", counters),
    ]
    comment = "The constants of thzdet_core. It is generated, and private to the library."
    return guarded("THZDET_CONSTANTS_H", comment, lines)
