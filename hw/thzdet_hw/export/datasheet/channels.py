"""The datasheet's section on loading channels: into banks, slots or tones."""

from thzdet_golden.common.chip.estimates import noise_bits
from thzdet_golden.spec.options import CHANNELS_A_PERIOD, most_vectors

from ...common.tables import registers
from ...formats import whole_bytes
from ...shell.family import CoreFormats
from ...shell.timing import FRAME_SYMBOLS, Timing
from .bounds import (
    phase_floor_db,
    sinr_limits_db,
    strongest_db,
)
from .options import of_frames
from .text import table, text

_Figures = dict[str, object]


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


def _of_tones(formats: CoreFormats, timing: Timing) -> _Figures:
    core = formats.core
    return {
        "tones": core.tones,
        "lanes": core.lanes,
        "beats": core.tones // core.lanes,
        "array": formats.declared.array,
        "drain": timing.drain,
        "options": of_frames(formats, timing),
    }


def _of_banks(timing: Timing) -> _Figures:
    step = timing.interval
    rows = {
        "s_axil": {-4: "last word", -2: "COMMIT", timing.drain + 2: "next word"},
        "s_axis": {k * step: f"y{k}" for k in range(3)},
        "m_axis": {timing.latency + k * step: f"x{k}" for k in range(3)},
    }
    return {"drain": timing.drain + 1, "diagram": _diagram(rows)}


def _slot_diagram(formats: CoreFormats, timing: Timing) -> str:
    """A channel, and three vectors that follow it at once."""
    paired = formats.core.paired
    step = timing.interval
    n = formats.tx
    first = n + timing.decomposition + 1 + paired
    issue = first + (n + 1 - first) % step
    # A vector waits in the core until it is issued. Paired slots hold one more, from the turn after its slot is full.
    accepted = [n, *[n + max(step, 2)] * paired, *(issue + (k + 1) * step - 1 for k in range(2))]
    leaves = issue - 1 + timing.latency - step * paired
    rows = {
        "s_axis_h": {k: f"h{k}" + " TLAST" * (k == n - 1) for k in sorted({0, 1, n - 1} & set(range(n)))},
        "s_axis": {cycle: f"y{k}" for k, cycle in enumerate(accepted)},
        "m_axis": {leaves + k * step: f"x{k}" for k in range(3)},
    }
    return _diagram(rows)


def _schedules(timing: Timing, tones: int) -> str:
    """What each way of sending a frame's channels leaves of the rate."""
    shares = {
        "Ahead, into two sets of slots in turn": timing.sustained_in_frames(FRAME_SYMBOLS, tones, sets=2),
        "Into one set, as soon as each slot is free": timing.sustained_in_frames(
            FRAME_SYMBOLS, tones, sets=1
        ),
        "One channel, then its vectors, then the next": timing.sustained_in_turn(FRAME_SYMBOLS),
    }
    return table(
        ["How the channels are sent", "Share of the full rate"],
        ((how, f"about {share:.0%}") for how, share in shares.items()),
    )


def _of_slots(formats: CoreFormats, timing: Timing) -> _Figures:
    core = formats.core
    modes = next((each.values for each in registers(formats) if each.name == "mode"), {})
    mode = ", ".join(f"{value} for {name}" for name, value in modes.items())
    tones = core.slots // 2
    figures = {
        "slots": core.slots,
        **{f"{name}_at": formats.column[name].offset for name in ("noise", "bits", "mode")},
        "noise_bits": noise_bits(formats.words),
        "mode": f"The detector: {mode}. Any other value gives the last of those." if modes else "Ignored.",
        "of_last_beat": "the noise and the detector" if modes else "the noise",
        "symbols": FRAME_SYMBOLS,
        "tones": tones,
        "schedules": _schedules(timing, tones),
        "soonest": timing.decomposition + 1 + core.paired,
        "latest": timing.decomposition + core.channel_cycles + core.paired,
        "turn": core.channel_cycles - 1,
        "diagram": _slot_diagram(formats, timing),
        "alike": "" if core.kind.demaps else ", but layers whose columns are alike can get large wrong ones",
        "registers_for": "status, counters and the LLRs' scale"
        if core.llr_scaling
        else "status and counters",
    }
    return figures | {
        "reports": _reports(formats),
        "options": _between_radios(formats, timing) + of_frames(formats, timing),
        "white": "The noise is white, unless you send interference."
        if core.whitening
        else "The noise must be white.",
        "order": text("paired", **figures, release=formats.input["release"].offset)
        if core.paired
        else text("order", **figures),
    }


def of_channels(formats: CoreFormats, timing: Timing) -> tuple[str, _Figures]:
    """The name of the text that suits this core, and the figures for it."""
    if formats.core.tones:
        return "tones", _of_tones(formats, timing)
    if formats.core.slots:
        return "slots", _of_slots(formats, timing)
    return "banks", _of_banks(timing)
