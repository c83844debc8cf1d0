"""The C header."""

from thzdet_golden.spec.constellation import BIT_MAPPING, LLR_SIGN
from thzdet_golden.spec.options import most_vectors

from ..common.tables import Register
from ..formats import Mark, whole_bytes
from ..shell.family import CoreFormats
from ..shell.regmap import LOCKED, Flag, register_map
from ..shell.timing import Timing


def _macros(name: str, register: Register) -> list[str]:
    index = ""
    for axis, length in register.axes.items():
        index = f"({index} * {length}u + ({axis}))" if index else f"({axis})"
    arguments = f"({', '.join(register.axes)})" if index else ""
    address = f"({register.address:#05x}u + 4u * {index})" if index else f"{register.address:#05x}u"
    lines = [
        f"/* {register.doc} ({register.access}{', banked' * (register.banked and register.access == 'rw')}) */",
        f"#define {name}{arguments} {address}",
    ]
    if register.banked:
        lines += [f"#define {name}_WORDS {register.count}u", f"#define {name}_BITS {register.bits}u"]
    if register.constant is not None:
        lines.append(f"#define {name}_VALUE {register.constant:#010x}u")
    return [*lines, *(f"#define {name}_{key} {value}u" for key, value in register.values.items()), ""]


def header(formats: CoreFormats, prefix: str, *, timed: bool = True) -> str:
    """The C header of a core: its sizes, its registers' addresses and fields, and if `timed` its timing.

    Finding that takes as long as building the pipeline.
    """
    upper = prefix.upper()
    facts = {
        "RX": formats.rx,
        "TX": formats.tx,
        "QAM": formats.qam.order,
        "STREAMS": formats.streams,
        "LANES": formats.core.lanes,
        "Y_BITS": formats.words.y_bits,
        "Y_STRIDE_BITS": whole_bytes(formats.words.y_bits),
        "IN_BYTES": formats.input.size // 8,
        "OUT_BYTES": formats.output.size // 8,
    }
    timing = Timing(formats) if timed else None
    if timing:
        facts |= {"INTERVAL": timing.interval, "LATENCY": timing.latency}
    if formats.core.slots:
        facts["CHANNEL_BYTES"] = formats.column.size // 8
        if timing:
            facts["CHANNEL_CYCLES"] = timing.cycles_per_channel
        facts |= {f"FLAG_{each.name}": each.value for each in Flag}
    if formats.core.whitening:
        facts["INTERFERENCE_BYTE"] = formats.column["interference"].offset // 8
        facts["INTERFERENCE_BEATS"] = most_vectors(formats.rx)
    if formats.core.phases:
        facts |= {"PHASES_BYTE": formats.input["phases"].offset // 8, "PHASE_BITS": formats.words.phase_bits}
    if formats.core.reports:
        facts |= {
            f"{name.upper()}_BYTE": formats.output[name].offset // 8
            for name in ("llrs", "sinr", "marks", "flags")
        }
        facts |= {f"MARK_{each.name}": each.value for each in Mark}
    if formats.core.tones:
        facts["TONES"] = formats.core.tones
    if formats.core.tracks:
        facts |= {f"{name.upper()}_BYTE": formats.input[name].offset // 8 for name in ("pilots", "restart")}
        facts |= {"FLAG_LOCKED": LOCKED, "PHASE_BITS": formats.words.phase_bits}
    if formats.core.equalised:
        facts |= {
            f"{name.upper()}_BYTE": formats.output[name].offset // 8 for name in ("symbols", "variances")
        }
    if formats.core.paired:
        facts["RELEASE_BYTE"] = formats.input["release"].offset // 8
    lines = [f"/* Byte addresses of the 32-bit registers of {prefix}_core. See datasheet.md. */"]
    sign = LLR_SIGN + ", unless LLR_SIGN is set" * formats.core.llr_scaling
    lines += [f"/* Labels are in {BIT_MAPPING}. */", *[f"/* LLRs are {sign}. */"] * formats.core.soft]
    lines += [f"#ifndef {upper}_REGS_H", f"#define {upper}_REGS_H", ""]
    lines += [*(f"#define {upper}_{name} {value}u" for name, value in facts.items()), ""]
    for name, register in register_map(formats).items():
        lines += _macros(f"{upper}_{name.upper()}", register)
    return "\n".join([*lines, "#endif", ""])
