"""The datasheet: the text in datasheet.md, with a design's figures."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from string import Template

from amaranth.hdl import Value

from thzdet_golden.constellation import order_name
from thzdet_golden.families import FAMILIES
from thzdet_golden.operating import operating_range

from ..core.core import Core
from ..core.regmap import register_map
from ..core.tables import Register
from ..core.timing import Timing
from ..formats import Formats, whole_bytes


def _table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in [heading, ["---"] * len(heading), *rows]
    )


def _register_row(register: Register) -> list[object]:
    name = register.name.upper() + "".join(f"[{axis} < {length}]" for axis, length in register.axes.items())
    notes = [register.doc, *(f"`{key}` = {value}." for key, value in register.values.items())]
    if register.constant is not None:
        notes.append(f"Reads {register.constant:#010x}.")
    access = register.access + ", banked" * register.banked
    return [
        f"{register.address:#06x}",
        f"`{name}`",
        access,
        f"{register.bits}{', signed' * register.signed}",
        " ".join(notes),
    ]


def _soft(formats: Formats) -> str:
    words, stride, bits = formats.words, whole_bytes(formats.words.llr_bits), formats.qam.bits
    out = f"{formats.output['llrs'].offset} + (((l * {formats.streams} + i) * {formats.tx} + n) * {bits} + k)"
    given = f"{formats.input['priors'].offset} + ((l * {formats.tx} + n) * {bits} + k)"
    return (
        formats.core.soft
        * (
            f"\n\n**LLRs out.** That of a label's bit `k` (from 0, the first) starts at bit `{out} * {stride}`.\n"
            f"It is ln(P1/P0) in steps of 2^-{words.llr_frac}, clipped to {(1 << words.llr_bits - 1) - 1} steps either "
            f"way, as {stride} bits of two's complement."
        )
        + (formats.core.soft and formats.core.every_root)
        * (
            "\nIn the PNC and PCD modes it is 0.\n"
            "At a high SNR, where most LLRs are clipped, the words are smaller than that. Multiply them by the symbol's\n"
            "`llr_scale`, which came with the channel's coefficients and is 1 otherwise."
        )
        + formats.core.priors
        * (
            f"\n\n**LLRs in.** A-priori LLRs start at bit `{given} * {stride}`, in the same format, of which the\n"
            f"low {words.llr_bits} bits are read. The LLRs that come out are extrinsic. PNC and PCD ignore them.\n"
            "Divide them by `llr_scale` first."
        )
    )


def datasheet(core: Core, prefix: str) -> str:
    formats: Formats = core.formats
    timing, options = Timing(formats), formats.core
    summary = [
        ("Detectors", ", ".join(options.detectors)),
        ("Streams", formats.streams),
        ("Lanes", options.lanes),
        ("Folds", f"root_folds = {options.root_folds}, candidate_folds = {options.candidate_folds}"),
        ("Interval", f"one beat in {timing.interval} clock cycles (streams x folds)"),
        (
            "Throughput",
            f"{timing.bits_per_clock:g} bits a clock, with stream sizes {list(formats.design.link.streams)}",
        ),
        ("Latency", f"{timing.latency} cycles from accepting a beat to offering its result"),
        ("Capacity", f"{timing.depth} beats, after which a stalled output stalls the input"),
    ]
    ports = [(core.clock_name, "in", 1), (core.reset_name, "in", 1)]
    ports += [
        (name, "in" if is_input else "out", len(Value.cast(signal)))
        for name, (signal, is_input) in core.ports().items()
    ]
    return Template(Path(__file__).with_name("datasheet.md").read_text()).substitute(
        prefix=prefix,
        size=f"{formats.rx}x{formats.tx}",
        modulation=order_name(formats.qam.order),
        summary=_table(["", ""], summary),
        ranges=_table(
            ["Detector", "Range"],
            ((name, operating_range(formats.design.link, formats.words, name)) for name in options.detectors),
        ),
        ports=_table(["Port", "Direction", "Bits"], ((f"`{name}`", *rest) for name, *rest in ports)),
        words=_table(
            ["Name", "Bits"],
            (
                (f"`{name}`", bits)
                for name, bits in asdict(formats.words).items()
                if name not in FAMILIES[formats.family].UNUSED_WORDS
            ),
        ),
        registers=_table(
            ["Address", "Name", "Access", "Bits", "Meaning"],
            map(_register_row, register_map(formats).values()),
        ),
        rx=formats.rx,
        tx=formats.tx,
        streams=formats.streams,
        bits=formats.qam.bits,
        y_bits=formats.words.y_bits,
        stride=whole_bytes(formats.words.y_bits),
        drain=timing.drain + 1,
        soft=_soft(formats),
    )
