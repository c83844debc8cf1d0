"""What `thzdet choose` prints, draws and saves."""

import textwrap
from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from thzdet_golden import Architecture
from thzdet_golden.inputs.textfile import Table

from ..report.plots import new_figure
from ..report.text import gates_in_words, table
from .search import Candidate
from .sizing import GATES_A_RAM_BIT, TARGET

FORMAT = 1
_TITLE_WIDTH = 80  # characters a line


def _built_as(core: Architecture) -> str:
    parts = [
        f"{core.lanes} lane{'s' * (core.lanes > 1)}",
        *[f"{core.folds} folds"] * (core.folds > 1),
        f"{core.slots:,}{' paired' * core.paired} slots" if core.slots else "a host",
        *(option for option in ("whitening", "phases") if getattr(core, option)),
        *[f"{core.tones:,} tones"] * bool(core.tones),
        *[f"tracking {core.tracking}"] * core.tracks,
    ]
    return ", ".join(parts)


def listing(candidates: list[Candidate], chosen: Candidate | None, clock: float) -> str:
    """A row for each detector that has a core, the smallest first; and then why the others have none."""
    rows = [["", "detector", "SNR needed, dB", "gates", "RAM bits", "latency", "Gb/s", "built with"]]
    for each in sorted(candidates, key=lambda each: each.core.size if each.core else 0):
        if each.core and each.snr:
            core = each.core
            rows.append(
                [
                    "*" * (each is chosen),
                    each.detector,
                    f"{each.db:.2f} ± {each.snr[2] - each.db:.2f}",
                    gates_in_words(core.gates),
                    f"{core.ram_bits:,}",
                    f"{core.latency} cycles, {core.latency / clock * 1e9:,.0f} ns",
                    f"{core.bits_per_clock * clock / 1e9:,.4g}",
                    _built_as(core.design.core),
                ]
            )
    left_out = [f"{each.detector} {each.reason}" for each in candidates if each.reason]
    return "\n".join([*[table(rows)] * (len(rows) > 1), *left_out])


def reasons(candidates: list[Candidate], chosen: Candidate, rule: str) -> Iterator[str]:
    """Why that one. The `rule` says which cores were good enough."""
    assert chosen.core
    measured = [(each, each.core) for each in candidates if each.core and each.snr]
    yield f"{chosen.detector} is the smallest core {rule}."
    best, of_best = min(measured, key=lambda each: each[0].db)
    if best.db < chosen.db:
        ratio = of_best.size / chosen.core.size
        yield f"The best, {best.detector}, needs {chosen.db - best.db:.2f} dB less, at {ratio:.1f} times the size."
    if smaller := [each for each in measured if each[1].size < chosen.core.size]:
        other, its = min(smaller, key=lambda each: each[0].db)
        saving = 1 - its.size / chosen.core.size
        more = other.db - chosen.db
        yield f"The best smaller one, {other.detector}, saves {saving:.0%} and needs {more:.2f} dB more."


def as_table(candidates: list[Candidate], chosen: Candidate | None) -> Table:
    """For the JSON report."""
    rows = []
    for each in candidates:
        row: Table = {"detector": each.detector, "reason": each.reason or None}
        if each.core and each.snr:
            row |= each.core._asdict() | {
                "design": each.core.design.to_tables(),
                "gates": round(each.core.gates),
            }
            row["needed_snr"] = dict(zip(["db", "low", "high"], each.snr, strict=True))
        rows.append(row)
    return {
        "format": FORMAT,
        "kind": "choose",
        "target": TARGET,
        "chosen": chosen and chosen.detector,
        "candidates": rows,
    }


def figure_of(candidates: list[Candidate], chosen: Candidate | None, most_db: float, title: str) -> Figure:
    """Each core's SNR against its size, with a line at the most that was good enough."""
    figure, (axes,) = new_figure()
    for each in candidates:
        if each.core and each.snr:
            point = each.core.size, each.db
            style = (
                {"color": "C3", "marker": "*", "markersize": 13, "label": "chosen"}
                if each is chosen
                else {"color": "C0", "marker": "o"}
            )
            axes.errorbar(*point, each.snr[2] - each.db, **style)
            axes.annotate(each.detector, point, (4, 5), textcoords="offset points", fontsize=8, rotation=30)
    axes.axhline(most_db, color="0.3", linestyle="--", linewidth=1, label="good enough, below this")
    axes.set(
        xscale="log",
        xlabel=f"estimated gates, with {GATES_A_RAM_BIT:g} for a bit of RAM",
        ylabel="SNR needed (dB), with 95% intervals",
    )
    axes.margins(0.15)
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.xaxis.set_minor_formatter(EngFormatter())
    axes.tick_params("x", which="both", labelsize=8, labelrotation=45)
    axes.legend(frameon=False, fontsize=9)
    # Matplotlib's own wrapping would parse the title as mathematics, whatever `parse_math` says.
    axes.set_title(textwrap.fill(title, _TITLE_WIDTH), parse_math=False, fontsize=10)
    return figure
