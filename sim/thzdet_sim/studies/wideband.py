"""Which core a 16×16 link at 300 GHz needs, by its bandwidth, its distance and its oscillators.

The link has the radios of the scenario `real-radios`. Two sweeps take those away, for cores that cannot follow them.
Each core runs in its own fixed point, with the coefficients that it can hold and the loops that it has.
"""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from thzdet_golden import Architecture, Design
from thzdet_golden.channels import optimal_spacing
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.spec.words import longest_on_chip
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing, bits_per_clock

from ..campaign.locate import varied
from ..campaign.results import shortfall
from ..campaign.runner import measure
from ..campaign.scenario import Scenario
from ..campaign.statistics import crossing, jackknife
from ..report.plots import new_figure

TOLERANCE_DB = 1.0
SNRS_DB = (15, 16, 17, 18, 19, 20, 22, 24, 27, 30)
"""Those between which the target is looked for. A core that misses it at the last one does not reach it."""
DATA_SYMBOLS = 128
"""The OFDM symbols with data that one estimate of the channel serves."""
LEAST_VECTORS = 32_000
"""With fewer, there are too few frames for an interval."""
_CARRIER = 300e9
_DISTANCE = 5.0
_SPACING = 1.02 * optimal_spacing(_DISTANCE, _CARRIER, 4)  # 2% too wide, and it stays as the ends move
_TONES = 64
_ANTENNA_HZ_A_KHZ = 60.0  # each antenna's own linewidth for the shared one, as in the scenario
_WITH_LOOPS = {"training": 192}  # half of the scenario's, since training takes most of the time
_WITHOUT_LOOPS = {"known_phases": True, "training": 0}
"""The best case for a core that does not track: its estimate has the phases with which the data start."""
_ROUGH = 8  # times fewer vectors find the SNRs that are measured


class Core(NamedTuple):
    """A design, and the way in which it serves a band."""

    label: str
    design: Callable[[], Design]
    one_set: bool = False
    """Whether all tones share the middle one's coefficients."""
    in_turn: bool = False
    """Whether it takes a buffered frame a tone at a time, while a host loads the next tone."""


def _tracking_mmse() -> Design:
    link = Design.load("16x16-dft").link
    core = Architecture(detectors=["mmse"], tracking="both", slots=_TONES)
    core = replace(core, channel_cycles=core.least_channel_cycles(link.tx))
    return Design(link, longest_on_chip(link), core)


CORES = {
    "dft": Core("16x16-dft", lambda: Design.load("16x16-dft")),
    "pnc": Core("16x16-terabit, one set", lambda: Design.load("16x16-terabit"), one_set=True),
    "mmse": Core("mmse with slots and tracking", _tracking_mmse),
    "tree4": Core("16x16-tree, a tone at a time", lambda: Design.load("16x16-tree"), in_turn=True),
}
"""By detector, in the order of preference among cores that need about the same SNR."""


class Sweep(NamedTuple):
    """One property of the link that is varied, and the values that it takes."""

    label: str
    unit: str
    values: Sequence[float]
    tables: Callable[[float], dict[str, Table]]
    radios: bool = True

    @property
    def title(self) -> str:
        """Which link it is on."""
        return "real radios" if self.radios else "perfect radios"


_BANDWIDTH = Sweep(
    "bandwidth", " GHz", [2.16, 8.64, 17.28, 69.12], lambda x: {"channel": {"bandwidth": x * 1e9}}
)
_ERROR_IN_DISTANCE = Sweep(
    "error in distance",
    "%",
    [-10, 0, 10, 30],
    lambda x: {"channel": {"distance": _DISTANCE * (1 + x / 100)}},
)
SWEEPS = {
    "bandwidth": _BANDWIDTH,
    "distance": _ERROR_IN_DISTANCE,
    "linewidth": Sweep(
        "linewidth",
        " kHz",
        [50, 150, 400],
        lambda x: {"radios": {"linewidth": x * 1e3, "antenna_linewidth": x * _ANTENNA_HZ_A_KHZ}},
    ),
    "perfect_bandwidth": _BANDWIDTH._replace(radios=False),
    "perfect_distance": _ERROR_IN_DISTANCE._replace(values=[-20, -10, 0, 10, 30, 50], radios=False),
}
Row = Table


def scenario_of(core: Core, sweep: Sweep, value: float) -> Scenario:
    """One core on the link at one point of a sweep."""
    design = core.design()
    base = Scenario.load("real-radios")
    tables = {"channel": base.tables["channel"] | {"spacing": _SPACING, "distance": _DISTANCE}}
    if sweep.radios:
        tables["radios"] = base.tables["radios"] | (_WITH_LOOPS if design.core.tracks else _WITHOUT_LOOPS)
    for name, changes in sweep.tables(value).items():
        tables[name] = tables.get(name, {}) | changes
    run = {
        "models": "fixed",
        "detectors": design.core.detectors[-1],
        "block_length": DATA_SYMBOLS,
        "channel_error_db": base.run.channel_error_db,
        "tone_group": _TONES if core.one_set else None,
    }
    return Scenario.load(design, run=run, **tables)


def _needed(scenario: Scenario, vectors: int, workers: int) -> dict[str, float] | None:
    """The SNR for the target, with its interval. Short runs bisect `SNRS_DB`, and long ones go on from there."""
    target = scenario.run.target_ber

    @cache
    def counts(snr: float, vectors: int) -> tuple[np.ndarray, np.ndarray]:
        probe = varied(scenario, snr=(snr,), vectors=vectors)
        return shortfall(probe, measure(probe, workers=workers), 0, 0)

    def meets(snr: float, vectors: int) -> bool:
        errors, bits = counts(snr, vectors)
        return bool(errors.sum() <= target * bits.sum())

    first = bisect.bisect_left(SNRS_DB, True, lo=1, key=lambda snr: meets(snr, vectors // _ROUGH))
    while first < len(SNRS_DB) and not meets(SNRS_DB[first], vectors):
        first += 1
    if first == len(SNRS_DB):
        return None
    while first > 1 and meets(SNRS_DB[first - 1], vectors):
        first -= 1
    pair = SNRS_DB[first - 1 : first + 1]
    errors, bits = (
        np.concatenate(each) for each in zip(*(counts(snr, vectors) for snr in pair), strict=True)
    )
    found = crossing(pair, errors, bits, target)
    if isinstance(found, str):  # too few errors to interpolate, so the two SNRs are the interval
        return {"db": sum(pair) / 2, "low": pair[0], "high": pair[1]}
    return dict(zip(["db", "low", "high"], jackknife(found), strict=True))


def study(vectors: int, workers: int) -> Iterator[Row]:
    """For each point of each sweep, the SNR that each core needs for BER 1e-3, or None."""
    measured = dict[tuple[str, str], dict[str, float] | None]()  # the sweeps cross at the scenario's own link
    for name, sweep in SWEEPS.items():
        for value in sweep.values:
            snrs = {}
            for detector, core in CORES.items():
                scenario = scenario_of(core, sweep, value)
                key = detector, repr(scenario.source)
                if key not in measured:
                    measured[key] = _needed(scenario, vectors, workers)
                snrs[detector] = measured[key]
            yield {"sweep": name, "value": value, "needed_snr": snrs}


def rate_of(core: Core) -> float:
    """The bits a clock that it detects, pilots included. A host's writes count, and its arithmetic does not."""
    formats = formats_of(core.design(), "asic")
    share = 1.0
    if core.in_turn:
        share = Timing(formats).sustained(math.ceil(DATA_SYMBOLS / formats.core.lanes))
    elif formats.core.slots:  # a short OFDM symbol waits for the loops
        share = min(_TONES / Timing(formats).least_symbol_beats, 1)
    return share * bits_per_clock(formats)


def _decibels(row: Row, detector: str) -> float:
    return row["needed_snr"][detector]["db"] if row["needed_snr"][detector] else np.inf


def _pick(row: Row) -> str:
    least = min(_decibels(row, each) for each in CORES)
    if not np.isfinite(least):
        return "none"
    return next(each for each in CORES if _decibels(row, each) <= least + TOLERANCE_DB)


def advice(rows: Sequence[Row]) -> Iterator[str]:
    """For each sweep, from the figures: the first of `CORES` that is near the best one, at each point."""
    for name, sweep in SWEEPS.items():
        picks = dict[str, list[str]]()
        for row in rows:
            if row["sweep"] == name:
                picks.setdefault(_pick(row), []).append(f"{row['value']:g}")
        said = "; ".join(f"{pick} at {', '.join(values)}{sweep.unit}" for pick, values in picks.items())
        yield f"By {sweep.label}, with {sweep.title}: {said}."


def figure_of(rows: Sequence[Row]) -> Figure:
    """The SNR that each core needs, with a panel for each sweep."""
    figure, panels = new_figure(len(SWEEPS), share=True)
    for axes, (name, sweep) in zip(panels, SWEEPS.items(), strict=True):
        mine = [row for row in rows if row["sweep"] == name]
        values = [row["value"] for row in mine]
        for (detector, core), marker in zip(CORES.items(), "osvD", strict=True):
            snrs = [snr if np.isfinite(snr := _decibels(row, detector)) else np.nan for row in mine]
            axes.plot(values, snrs, marker=marker, markersize=4, label=core.label)
        axes.set_xticks(values, [f"{each:.3g}" for each in values])
        axes.set_xlabel(f"{sweep.label} ({sweep.unit.strip()})")
        axes.set_title(sweep.title.capitalize(), fontsize=10)
    figure.supylabel(f"SNR for BER 1e-3 (dB); no point where {SNRS_DB[-1]} dB is not enough", fontsize=10)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(f"16x16 16-QAM in fixed point, tuned for {_DISTANCE:g} m at {_CARRIER / 1e9:g} GHz")
    return figure
