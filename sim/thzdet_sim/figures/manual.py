"""Writes the record's figures into the manual.

A table is kept up if a comment like ``<!-- figures: asic -->`` stands before it. Each row names its subject in its
first `code span`, and each column whose heading is known here gets that value. Other cells are the author's.
The table of kind ``snr`` joins a detector's figures with a code and without, and leaves blank those that it lacks.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from thzdet_golden import Design, ThzdetError
from thzdet_golden.inputs.textfile import Table
from thzdet_hw.shell.timing import rate_condition, vectors_for_full_rate

from ..report.plots import render
from ..report.text import gates_in_words
from ..studies import choice, coded, coded_plot, puncturing
from .record import Entry

STALE = "‡"
BY_BLOCK = "†"
_FOR_WIRES = 0.15  # of the clock; a trial layout of a small block lost as much
_TABLE = re.compile(r"(<!-- figures: (\w+) -->\n)((?:\|.*\n)+)")


def _significant(value: float) -> str:
    """To three digits, or a whole number if it has more."""
    return f"{value:,.0f}" if value >= 1000 or value == int(value) else f"{value:#.3g}".rstrip(".")


def _count(name: str) -> Callable[[Table], str]:
    return lambda values: f"{values[name]:,.0f}"


def _chain(name: str) -> Callable[[Table], str]:
    return lambda values: f"{gates_in_words(values[name]['gate_equivalents'])}, {values[name]['latency']}"


def _saving(name: str) -> Callable[[Table], str]:
    return lambda values: f"{puncturing.saving(values, name):.0%}"


def _needed(key: str) -> Callable[[Table], str]:
    return lambda values: coded.cell(values[key]) if key in values else ""


def _needed_uncoded(channel: str) -> Callable[[Table], str]:
    return lambda values: f"{values[channel]['db']:.1f}" if values.get(channel) else ""


def _preset(values: Table) -> Design:
    """That of a row's subject, like ``16x16-coded+mmse``, whose variants have its lanes and folds."""
    return Design.load(values["subject"].partition("+")[0])


def _vectors_a_channel(values: Table) -> str:
    """Empty for a core with coefficients for each tone, which are renewed while it runs."""
    design = _preset(values)
    return "" if design.core.tones else f"{vectors_for_full_rate(design, values['cycles_per_channel']):,}"


def _data_rate_after_wires(values: Table) -> str:
    """A core that tracks a band gives one of its tones to a pilot."""
    core = _preset(values).core
    data = 1 - 1 / core.tones if core.tones and core.tracks else 1
    return _significant(values["throughput_gbps"] * data * (1 - _FOR_WIRES))


def _rate_and_condition(values: Table) -> str:
    condition = rate_condition(_preset(values), values["cycles_per_channel"])
    return f"{_significant(values['throughput_gbps'])}, {condition}"


_COLUMNS: dict[str, Callable[[Table], str]] = {
    **{
        f"{channel.capitalize()} {rate}": _needed(f"{channel} {rate}")
        for channel in coded.CHANNELS
        for rate in coded.RATES
    },
    **{f"{channel.capitalize()} uncoded": _needed_uncoded(channel) for channel in coded.CHANNELS},
    "RAM bits": _count("memory_bits"),
    "Gates": lambda values: gates_in_words(values["gate_equivalents"]),
    "mm²": lambda values: _significant(values["area_mm2"]),
    "Loss": lambda values: f"{values['loss_db']:z.2f} dB".replace("-", "−"),
    "Loss (dB)": lambda values: f"{values['loss_db']:z.2f} ± {values['error_db']:.2f}".replace("-", "−"),
    "Fits": lambda values: values["part"] or "none",
    "Router": lambda values: values["router"],
    "MHz": lambda values: _significant(values["fmax_mhz"]),
    "Gb/s": lambda values: _significant(values["throughput_gbps"]),
    "Gb/s at 180 nm, before wires": _rate_and_condition,
    "Gb/s, with 15% for wires": _data_rate_after_wires,
    "Latency": _count("latency"),
    "Vectors a channel": _vectors_a_channel,
    "LUTs": _count("luts"),
    "Flip-flops": _count("flip_flops"),
    "DSPs": _count("dsps"),
    "Block RAMs": _count("block_rams"),
    "In all": lambda values: _significant(values["all"]),
    "Without glitches": lambda values: _significant(values["without_glitches"]),
    "Registers' clock pins alone": lambda values: _significant(values["clock_pins"]),
    "NC: gates, latency": _chain("NC"),
    "PNC: gates, latency": _chain("PNC"),
    "Fewer gates": _saving("PNC"),
    "NC with nulling": _chain("NC + Qᴴy"),
    "PNC with nulling": _chain("PNC + Wᴴy"),
    "Fewer gates with nulling": _saving("PNC + Wᴴy"),
}


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip().strip("|").split("|")]


def _on_record(name: str, entries: Mapping[str, Entry]) -> Entry:
    if name not in entries:
        raise ThzdetError(f"the manual has a row for {name}, which is not on record; measure or remove it")
    return entries[name]


def _shown(kind: str, headings: list[str], subject: str, entries: Mapping[str, Entry]) -> list[Entry]:
    """The figures that a row shows."""
    kinds = [kind]
    if kind == "snr":
        kinds = [each for each in ("snr", "coded") if f"{each}/{subject}" in entries] or kinds
    if any(heading.startswith("Loss") for heading in headings):
        kinds.append("loss")
    return [_on_record(f"{each}/{subject}", entries) for each in kinds]


def _row(kind: str, headings: list[str], line: str, entries: Mapping[str, Entry]) -> str:
    cells = _cells(line)
    place, subject = next(((k, cell.split("`")[1]) for k, cell in enumerate(cells) if "`" in cell), (0, line))
    shown = _shown(kind, headings, subject, entries)
    values = {name: value for entry in shown for name, value in entry["values"].items()}
    values["subject"] = subject
    stale = any(entry["stale"] for entry in shown)
    cells = [
        _COLUMNS[name](values) if name in _COLUMNS else cell
        for name, cell in zip(headings, cells, strict=True)
    ]
    marks = BY_BLOCK * bool(values.get("by_block") and "MHz" in headings) + STALE * stale
    cells[place] = f"{cells[place].rstrip(f' {STALE}{BY_BLOCK}')} {marks}".rstrip()
    return f"| {' | '.join(cells)} |\n"


def filled(page: str, entries: Mapping[str, Entry]) -> str:
    """A page's text, with the record's figures in its tables."""

    def table(match: re.Match[str]) -> str:
        heading, rule, *rows = match[3].splitlines(keepends=True)
        return "".join(
            [match[1], heading, rule, *(_row(match[2], _cells(heading), row, entries) for row in rows)]
        )

    return _TABLE.sub(table, page)


def pages(root: Path) -> list[Path]:
    """Those of the checkout at `root` that may have such tables."""
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def plots(root: Path, entries: Mapping[str, Entry]) -> Iterator[tuple[Path, bytes]]:
    """The manual's plots of these figures."""
    sizes = {n: entries[f"puncturing/{n}"]["values"] for n in puncturing.SIZES}
    yield root / "docs/img/puncturing.png", render(puncturing.figure_of(sizes), "png")

    soft: dict[str, Table] = {coded.LIMIT: {"needed_snr": entries[f"coded/{coded.LIMIT}"]["values"]}}
    for detector, (subject, _) in coded.cores().items():
        gates = entries[f"asic/{subject}"]["values"]["gate_equivalents"]
        soft[detector] = {"gates": gates, "needed_snr": entries[f"coded/{detector}"]["values"]}
    yield root / "docs/img/coded.png", render(coded_plot.figure_of(soft), "png")

    rows: list[Table] = [{"detector": "ml", "needed_snr": entries["snr/ml"]["values"]}]
    for detector, (subject, _) in choice.cores().items():
        gates = entries[f"asic/{subject}"]["values"]["gate_equivalents"]
        rows.append(
            {
                "detector": detector,
                "core": {"gates": gates, "needed_snr": entries[f"snr/{detector}"]["values"]},
            }
        )
    yield root / "docs/img/compare.png", render(choice.figure_of(rows), "png")
