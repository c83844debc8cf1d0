"""The datasheet: the text in this folder, with a design's figures."""

from collections import Counter

from amaranth.hdl import Value

from thzdet_golden.common.chip.estimates import noise_bits as noise_bits
from thzdet_golden.receiver.dispatch import Fixed
from thzdet_golden.receiver.operating import operating_range
from thzdet_golden.spec.constellation import order_name
from thzdet_golden.spec.options import CHANNELS_A_PERIOD as CHANNELS_A_PERIOD
from thzdet_golden.spec.options import most_vectors as most_vectors
from thzdet_golden.spec.words import LLR_SCALE_HEADROOM as LLR_SCALE_HEADROOM

from ...common.tables import Register
from ...common.tables import registers as registers
from ...formats import whole_bytes
from ...shell.core import Core
from ...shell.family import CoreFormats
from ...shell.regmap import UNIT_SCALE as UNIT_SCALE
from ...shell.regmap import register_map
from ...shell.timing import FRAME_SYMBOLS as FRAME_SYMBOLS
from ...shell.timing import Timing, memories_by_use, rate_condition
from ..bench import data_digits
from .bounds import SRSRAN_LARGEST as SRSRAN_LARGEST
from .bounds import largest_llr_word as largest_llr_word
from .bounds import phase_floor_db as phase_floor_db
from .bounds import sinr_limits_db as sinr_limits_db
from .bounds import srsran_scale as srsran_scale
from .bounds import strongest_db as strongest_db
from .channels import of_channels
from .llrs import layer_place, of_llrs
from .options import of_frames as of_frames
from .text import table, text

_STREAM = (
    "Stream",
    "One of the signals that are sent on top of each other at different powers; not a layer, and not a port. "
    "Stream 1 is the weakest. Tables and TDATA have it first, at index 0.",
)
_FORMS = {
    "fpga": "multipliers, for an FPGA's DSP blocks",
    "asic": "adders and multiplexers, for standard cells",
}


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


def _memories(formats: CoreFormats, prefix: str) -> str:
    """The section on RAMs, if the core has any."""
    counts = Counter((*size, use) for use, sizes in memories_by_use(formats).items() for size in sizes)
    rows = table(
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
    return table(["", ""], rows)


def _ports(core: Core) -> str:
    ports = [(core.clock_name, "in", 1), (core.reset_name, "in", 1)]
    ports += [
        (name, "in" if is_input else "out", len(Value.cast(signal)))
        for name, (signal, is_input) in core.ports().items()
    ]
    return table(["Port", "Direction", "Bits"], ((f"`{name}`", *rest) for name, *rest in ports))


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
    return text("range", ranges=table(["Detector", "Range"], ranges), whose_power=whose)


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
        "the core waits.\n\n" + table(["Beats a channel", "Share of the full rate", "Bits a clock"], rows)
    )


def datasheet(core: Core, prefix: str) -> str:
    """A core's datasheet, in Markdown."""
    formats = core.formats
    design = core.formats.design
    timing = Timing(core.formats)
    terms = [*formats.family.TERMS.items(), *[_STREAM] * (formats.streams > 1)]
    clears_unused = design.core.slots or "antennas" in register_map(formats)
    section, figures = of_channels(formats, timing)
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
        "words": table(
            ["Name", "Value", "Meaning"],
            (
                (f"`{name}`", getattr(design.words, name), meaning)
                for name, meaning, *_ in design.declared.lengths()
            ),
        ),
        "registers": table(
            ["Address", "Name", "Access", "Bits", "Meaning"],
            map(_register_row, register_map(formats).values()),
        ),
        "rx": formats.rx,
        "tx": formats.tx,
        "bits": formats.qam.bits,
        "y_bits": formats.words.y_bits,
        "stride": whole_bytes(formats.words.y_bits),
        "place": layer_place(formats),
        "unused_label": "It is 0" if clears_unused else "It means nothing",
        "soft": of_llrs(formats),
        "data_digits": data_digits(formats),
        "response_digits": formats.output.size // 4,
        "memories": _memories(formats, prefix),
    }
    return text("page", **figures, channels=text(section, **figures) + "\n") + "\n"
