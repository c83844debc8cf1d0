"""The datasheet: the text in this folder, with a design's figures."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from amaranth.hdl import Value

from thzdet_golden.common.chip.estimates import noise_bits
from thzdet_golden.receiver.dispatch import Fixed
from thzdet_golden.receiver.operating import operating_range
from thzdet_golden.spec.constellation import order_name
from thzdet_golden.spec.options import CHANNELS_A_PERIOD, most_vectors
from thzdet_golden.spec.words import LLR_SCALE_HEADROOM

from ...common.tables import Register, registers
from ...families import formats_of as formats_of
from ...formats import whole_bytes
from ...shell.core import Core
from ...shell.family import CoreFormats
from ...shell.regmap import UNIT_SCALE, register_map
from ...shell.timing import FRAME_SYMBOLS, Timing, memories_by_use, rate_condition
from ..bench import data_digits
from .bounds import (
    SRSRAN_LARGEST,
    largest_llr_word,
    phase_floor_db,
    sinr_limits_db,
    srsran_scale,
    strongest_db,
)
from .options import of_frames
from .text import filled, text

_STREAM = (
    "Stream",
    "One of the signals that are sent on top of each other at different powers; not a layer, and not a port. "
    "Stream 1 is the weakest. Tables and TDATA have it first, at index 0.",
)
_FORMS = {
    "fpga": "multipliers, for an FPGA's DSP blocks",
    "asic": "adders and multiplexers, for standard cells",
}


def _table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in [heading, ["---"] * len(heading), *rows]
    )


def _register_row(register: Register) -> list[object]:
    name = register.name.upper() + "".join(f"[{axis} < {length}]" for axis, length in register.axes.items())
    notes = [register.doc, *(f"`{key}` = {value}." for key, value in register.values.items())]
    if register.constant is not None:
        notes.append(f"Reads {register.constant:#010x}.")
    access = register.access + ", banked" * (register.banked and register.access == "rw")
    return [
        f"{register.address:#06x}",
        f"`{name}`",
        access,
        f"{register.bits}{', signed' * register.signed}",
        " ".join(notes),
    ]


def _place(formats: CoreFormats) -> str:
    """Of a layer among those of a beat."""
    return (
        f"((l * {formats.streams} + stream - 1) * {formats.tx} + n)"
        if formats.streams > 1
        else f"(l * {formats.tx} + n)"
    )


def _quality(formats: CoreFormats) -> str:
    """What a decoder can expect of this core's LLRs."""
    kind = formats.core.kind
    notes = [*[Path(__file__).with_name("calibrated.md")] * kind.demaps, *formats.family.llr_notes(formats)]
    largest = largest_llr_word(formats) * 2**-formats.words.llr_frac
    return "\n\n".join(filled(path, survivors=kind.survivors, largest=f"{largest:g}") for path in notes)


def _for_srsran(formats: CoreFormats) -> str:
    """How to get LLRs that srsRAN allows."""
    advice = text("srsran", most=SRSRAN_LARGEST)
    if not formats.core.llr_scaling:
        return f"{advice} Negate this core's LLRs, and clip them to that range."
    scale = srsran_scale(formats)
    step = 2**-formats.words.llr_frac * UNIT_SCALE / scale
    recipe = text("srsran_recipe", most=SRSRAN_LARGEST, scale=scale, step=f"{step:.2g}")
    return f"{advice}\n{recipe}"


def _soft(formats: CoreFormats) -> str:
    core = formats.core
    words = formats.design.words
    stride = whole_bytes(words.llr_bits)
    bits = formats.qam.bits
    out = f"{formats.output['llrs'].offset} + ({_place(formats)} * {bits} + k) * {stride}"
    given = f"{formats.input['priors'].offset} + ((l * {formats.tx} + n) * {bits} + k) * {stride}"
    paragraphs = [
        (
            core.soft,
            f"\n\n**LLRs out.** That of a label's bit `k` (from 0, the first) starts at bit `{out}`.\n"
            f"It is in steps of {2**-words.llr_frac:g}, clipped to {(1 << words.llr_bits - 1) - 1} steps either way, "
            f"as {stride} bits of two's complement.",
        ),
        (
            core.soft and not formats.design.declared_for(core.detectors[0]).has_llrs(),
            "\nIn the PNC and PCD modes it is 0.",
        ),
        (
            core.soft and not formats.declared.SCALES_LLRS and not core.slots,
            "\nAt a high SNR, where most LLRs are clipped, the words are smaller than that. Multiply them by the\n"
            "symbol's `llr_scale`, which comes with the coefficients in a .json, .npz or .mat file,\n"
            "and is 1 otherwise.",
        ),
        (core.soft, "\n\n" + _quality(formats)),
        (core.llr_scaling, "\n\n" + text("scaling", headroom=1 << LLR_SCALE_HEADROOM, unit=UNIT_SCALE)),
        (core.soft, "\n\n" + _for_srsran(formats)),
        (
            core.priors,
            f"\n\n**LLRs in.** A-priori LLRs start at bit `{given}`, in the same format, of which the\n"
            f"low {words.llr_bits} bits are read. The LLRs that come out are extrinsic. PNC and PCD ignore them.\n"
            "Divide them by `llr_scale` first.",
        ),
    ]
    return "".join(each for wanted, each in paragraphs if wanted)


def _diagram(rows: dict[str, dict[int, str]]) -> str:
    """What each port transfers, by cycle. Runs of cycles without a transfer are cut to `..`."""
    columns = [["cycle", *rows]]
    before = None
    for cycle in sorted({cycle for each in rows.values() for cycle in each}):
        columns += [[".."] * (len(rows) + 1)] * (before is not None and cycle > before + 1)
        columns.append([str(before := cycle), *(each.get(cycle, "-") for each in rows.values())])
    lines = zip(*([cell.ljust(max(map(len, column))) for cell in column] for column in columns), strict=True)
    return "\n".join(["```text", *("  ".join(line).rstrip() for line in lines), "```"])


def _reports(formats: CoreFormats) -> str:
    """The section on reports, if the core has them."""
    places = {name: formats.output[name].offset for name in ("sinr", "marks")}
    trusted, ceiling = sinr_limits_db(formats.words)
    return f"\n{text('reports', **places, trusted=trusted, ceiling=ceiling)}\n" * formats.core.reports


def _between_radios(formats: CoreFormats, timing: Timing) -> str:
    """The sections on interference and on phases, of those that the core has."""
    words = formats.words
    figures = {
        "rx": formats.rx,
        "tx": formats.tx,
        "y_bits": words.y_bits,
        "stride": whole_bytes(words.y_bits),
        "noise_at": formats.column["noise"].offset,
        "flag_at": formats.column["interference"].offset,
        "most": most_vectors(formats.rx),
        "period": CHANNELS_A_PERIOD,
        "free": timing.free_beats,
        "strongest": strongest_db(words),
        "after": " The SINR and `MISFIT` are those after whitening." * formats.core.reports,
        "phases_at": formats.input["phases"].offset,
        "phase_stride": whole_bytes(words.phase_bits),
        "phase_bits": words.phase_bits,
        "steps": 1 << words.phase_bits,
        "phase_floor": phase_floor_db(words),
    }
    return "".join(
        f"\n{text(name, **figures)}\n" for name in ("whitening", "phases") if getattr(formats.core, name)
    )


def _channels(formats: CoreFormats, timing: Timing) -> tuple[str, dict[str, object]]:
    """The section on channels, and its figures."""
    step = timing.interval
    core = formats.core
    if core.tones:
        sizes = {"tones": core.tones, "lanes": core.lanes, "beats": core.tones // core.lanes}
        shown = {
            "array": formats.declared.array,
            "drain": timing.drain,
            "options": of_frames(formats, timing),
        }
        return "tones", sizes | shown
    if not core.slots:
        rows = {
            "s_axil": {-4: "last word", -2: "COMMIT", timing.drain + 2: "next word"},
            "s_axis": {k * step: f"y{k}" for k in range(3)},
            "m_axis": {timing.latency + k * step: f"x{k}" for k in range(3)},
        }
        return "banks", {"drain": timing.drain + 1, "diagram": _diagram(rows)}
    n = formats.tx
    layout = formats.column
    first = n + timing.decomposition + 1 + core.paired
    issue = first + (n + 1 - first) % step
    # A vector waits in the core until it is issued. Paired slots hold one more, from the turn after its slot is full.
    accepted = [n, *[n + max(step, 2)] * core.paired, *(issue + (k + 1) * step - 1 for k in range(2))]
    leaves = issue - 1 + timing.latency - step * core.paired
    rows = {
        "s_axis_h": {k: f"h{k}" + " TLAST" * (k == n - 1) for k in sorted({0, 1, n - 1} & set(range(n)))},
        "s_axis": {cycle: f"y{k}" for k, cycle in enumerate(accepted)},
        "m_axis": {leaves + k * step: f"x{k}" for k in range(3)},
    }
    modes = next((each.values for each in registers(formats) if each.name == "mode"), {})
    mode = ", ".join(f"{value} for {name}" for name, value in modes.items())
    tones = core.slots // 2
    schedules = {
        "Ahead, into two sets of slots in turn": timing.sustained_in_frames(FRAME_SYMBOLS, tones, sets=2),
        "Into one set, as soon as each slot is free": timing.sustained_in_frames(
            FRAME_SYMBOLS, tones, sets=1
        ),
        "One channel, then its vectors, then the next": timing.sustained_in_turn(FRAME_SYMBOLS),
    }
    figures = {
        "slots": core.slots,
        **{f"{name}_at": layout[name].offset for name in ("noise", "bits", "mode")},
        "noise_bits": noise_bits(formats.words),
        "mode": f"The detector: {mode}. Any other value gives the last of those." if modes else "Ignored.",
        "of_last_beat": "the noise and the detector" if modes else "the noise",
        "symbols": FRAME_SYMBOLS,
        "tones": tones,
        "schedules": _table(
            ["How the channels are sent", "Share of the full rate"],
            ((how, f"about {share:.0%}") for how, share in schedules.items()),
        ),
        "soonest": timing.decomposition + 1 + core.paired,
        "latest": timing.decomposition + core.channel_cycles + core.paired,
        "turn": core.channel_cycles - 1,
        "diagram": _diagram(rows),
        "alike": "" if core.kind.demaps else ", but layers whose columns are alike can get large wrong ones",
        "registers_for": "status, counters and the LLRs' scale"
        if core.llr_scaling
        else "status and counters",
    }
    return "slots", figures | {
        "reports": _reports(formats),
        "options": _between_radios(formats, timing) + of_frames(formats, timing),
        "white": "The noise is white, unless you send interference."
        if core.whitening
        else "The noise must be white.",
        "order": text("paired", **figures, release=formats.input["release"].offset)
        if core.paired
        else text("order", **figures),
    }


def _memories(formats: CoreFormats, prefix: str) -> str:
    """The section on RAMs, if the core has any."""
    counts = Counter((*size, use) for use, sizes in memories_by_use(formats).items() for size in sizes)
    rows = _table(
        ["Count", "Words", "Bits", "Holds"], ((count, *each) for each, count in sorted(counts.items()))
    )
    return f"{text('memories', memories=rows, prefix=prefix)}\n\n" * bool(counts)


def _summary(formats: CoreFormats, timing: Timing) -> str:
    core = formats.core
    sizes = ", ".join(map(str, formats.design.link.streams))
    powers = ", ".join(f"{each:g}" for each in formats.design.link.powers)
    condition = rate_condition(formats.design, timing.cycles_per_channel)
    rows = [
        ("Detectors", ", ".join(core.detectors)),
        *[("Streams", f"up to {formats.streams}; the rate is for {sizes} layers")] * (formats.streams > 1),
        *[("Powers", f"as far apart as {powers}")] * (formats.streams > 1),
        ("Lanes", core.lanes),
        (
            "Interval",
            f"a beat every {timing.interval} cycles" if timing.interval > 1 else "a beat every cycle",
        ),
        ("Throughput", f"{timing.bits_per_clock:g} bits a clock, {condition}"),
        ("Latency", f"{timing.latency} cycles from accepting a beat to offering its result"),
        ("Capacity", f"{timing.capacity} beats, after which a stalled output stalls the input"),
        *[("Equaliser", f"{_FORMS[formats.target]}; `thzdet verilog --target` chooses")] * (not core.tones),
    ]
    return _table(["", ""], rows)


def _ports(core: Core) -> str:
    ports = [(core.clock_name, "in", 1), (core.reset_name, "in", 1)]
    ports += [
        (name, "in" if is_input else "out", len(Value.cast(signal)))
        for name, (signal, is_input) in core.ports().items()
    ]
    return _table(["Port", "Direction", "Bits"], ((f"`{name}`", *rest) for name, *rest in ports))


def _range(formats: CoreFormats) -> str:
    """The channels that the core is good for."""
    design = formats.design
    if design.core.tones:
        return text("tuned")
    ranges = (
        (name, operating_range(design.link, design.words, name, Fixed.of(design).chip))
        for name in design.core.detectors
    )
    whose = "stream 1's " * (formats.streams > 1)
    return text("range", ranges=_table(["Detector", "Range"], ranges), whose_power=whose)


def _rates(formats: CoreFormats, timing: Timing) -> str:
    """What new channels cost."""
    cycles = timing.cycles_per_channel
    if formats.core.tones:
        return f"Renewing all tones takes {cycles:,} cycles at best, and costs the samples none."
    full = -(-cycles // timing.interval)
    rows = (
        (k, f"{timing.sustained(k):.1%}", f"{timing.sustained(k) * timing.bits_per_clock:.4g}")
        for k in [*(each for each in (1, 7, 14, 140, 1400) if each < full), full]
    )
    return (
        f"A new channel can come every {cycles} cycles at best. With fewer vectors to a channel than fit in that time, "
        "the core waits.\n\n" + _table(["Beats a channel", "Share of the full rate", "Bits a clock"], rows)
    )


def datasheet(core: Core, prefix: str) -> str:
    """A core's datasheet, in Markdown."""
    formats = core.formats
    design = core.formats.design
    timing = Timing(core.formats)
    terms = [*formats.family.TERMS.items(), *[_STREAM] * (formats.streams > 1)]
    clears_unused = design.core.slots or "antennas" in register_map(formats)
    section, figures = _channels(formats, timing)
    figures |= {
        "prefix": prefix,
        "size": f"{formats.rx}x{formats.tx}",
        "modulation": "QPSK to " * (design.core.slots > 0 and formats.qam.order > 4)
        + order_name(formats.qam.order),
        "summary": _summary(formats, timing),
        "terms": "".join(f"| {term} | {meaning} |\n" for term, meaning in terms),
        "ranges": _range(formats),
        "ports": _ports(core),
        "rates": _rates(formats, timing),
        "cycles_per_channel": timing.cycles_per_channel,
        "words": _table(
            ["Name", "Value", "Meaning"],
            (
                (f"`{name}`", getattr(design.words, name), meaning)
                for name, meaning, *_ in design.declared.lengths()
            ),
        ),
        "registers": _table(
            ["Address", "Name", "Access", "Bits", "Meaning"],
            map(_register_row, register_map(formats).values()),
        ),
        "rx": formats.rx,
        "tx": formats.tx,
        "bits": formats.qam.bits,
        "y_bits": formats.words.y_bits,
        "stride": whole_bytes(formats.words.y_bits),
        "place": _place(formats),
        "unused_label": "It is 0" if clears_unused else "It means nothing",
        "soft": _soft(formats),
        "data_digits": data_digits(formats),
        "response_digits": formats.output.size // 4,
        "memories": _memories(formats, prefix),
    }
    return text("page", **figures, channels=text(section, **figures) + "\n") + "\n"
