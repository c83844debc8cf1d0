"""Which core a 16×16 link at 300 GHz needs, as its band widens, its distance strays, and its converters coarsen.

Each of these cores holds one set of coefficients. The sweep `one_set` keeps to that over the whole band. In the others
each tone has its own set, which takes a core for each tone, or a host that loads the tones in turn.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from thzdet_golden.channels import optimal_spacing
from thzdet_golden.inputs.textfile import Table

from ..campaign.locate import needed
from ..campaign.scenario import Scenario
from ..report.plots import new_figure

CORES = {
    "pnc": "16x16-terabit",
    "tree4": "16x16-tree",
    "tree2-lattice": "16x16-lattice",
    "tree4-lattice": "16x16-lattice",
    "ssd": "16x16-ssd",
}
"""By detector, from the fewest gates for a bit to the most: the preset whose word lengths it has."""
TOLERANCE_DB = 1.0
MARGINS_DB = (3, 10, 20)
"""What a link may have to spare at its tuned distance."""
_CARRIER = 300e9
_DISTANCE = 5.0
_BAND = 8.64
_TONES = 32


class Sweep(NamedTuple):
    """One property of the link that is varied, and the values that it takes."""

    label: str
    unit: str
    values: Sequence[float]
    ideal: float  # the value that does least harm
    tables: Callable[[float], dict[str, Table]]


SWEEPS = {
    "one_set": Sweep(
        "bandwidth with one set",
        " GHz",
        [2.16, 4.32, 8.64, 12.96, 17.28, 25.92, 69.12],
        2.16,
        lambda x: {"channel": {"bandwidth": x * 1e9}, "run": {"tone_group": _TONES}},
    ),
    "bandwidth": Sweep(
        "bandwidth",
        " GHz",
        [2.16, 17.28, 34.56, 51.84, 69.12],
        2.16,
        lambda x: {"channel": {"bandwidth": x * 1e9}},
    ),
    "distance": Sweep(
        "error in distance",
        "%",
        [-40, -30, -25, -20, -15, -10, -5, 0, 10, 20, 30, 50, 75, 100, 125, 150, 200],
        0,
        lambda x: {"channel": {"distance": _DISTANCE * (1 + x / 100)}},
    ),
    "adc": Sweep("ADC resolution", " bits", [4, 5, 6, 7, 8], 8, lambda x: {"impairments": {"adc_bits": x}}),
}
Row = Table


def study(vectors: int, workers: int) -> Iterator[Row]:
    """For each point of each sweep, the SNR that each core needs for BER 1e-3, in its own fixed point."""
    tuned = {"kind": "los", "frequency": _CARRIER, "spacing": optimal_spacing(_DISTANCE, _CARRIER, 4)}
    tuned |= {"distance": _DISTANCE, "bandwidth": _BAND * 1e9, "subcarriers": _TONES}
    for name, sweep in SWEEPS.items():
        for value in sweep.values:
            tables = sweep.tables(value)
            snrs = {}
            tables["channel"] = tuned | tables.get("channel", {})
            run = {"models": "fixed", **tables.pop("run", {})}
            for detector, preset in CORES.items():
                scenario = Scenario.load(preset, run=run | {"detectors": detector}, **tables)
                snrs[detector] = needed(scenario, vectors, workers)
            yield {"sweep": name, "value": value, "needed_snr": snrs}


def _decibels(row: Row, detector: str) -> float:
    return row["needed_snr"][detector]["db"] if row["needed_snr"][detector] else np.inf


def advice(rows: Sequence[Row]) -> Iterator[str]:
    """From the figures: the cheapest core that is near the best one, and what each sweep costs that best one."""
    for name, sweep in SWEEPS.items():
        mine = [row for row in rows if row["sweep"] == name]
        runs = dict[str, list[float]]()
        least = {row["value"]: min(_decibels(row, each) for each in CORES) for row in mine}
        for row in (row for row in mine if np.isfinite(least[row["value"]])):
            cheapest = next(
                each for each in CORES if _decibels(row, each) <= least[row["value"]] + TOLERANCE_DB
            )
            runs.setdefault(cheapest, []).append(row["value"])
        picks = "; ".join(
            f"{detector} at {', '.join(f'{x:g}' for x in values)}{sweep.unit}"
            for detector, values in runs.items()
        )
        dear = [x for x, snr in least.items() if snr > least[sweep.ideal] + TOLERANCE_DB]
        cheap = [
            x for x in least if not any(min(x, sweep.ideal) <= each <= max(x, sweep.ideal) for each in dear)
        ]
        span = f"from {min(cheap):g} to {max(cheap):g}{sweep.unit}"
        yield f"By {sweep.label}, take {picks}. The best core loses under {TOLERANCE_DB:g} dB {span}."


def reach(rows: Sequence[Row], detector: str, margin_db: float) -> tuple[float, float]:
    """The errors in distance, in percent, between which a core needs at most this margin more than when tuned.

    They are interpolated in decibels. Where the target is never reached, or the sweep ends, they are the last point.
    """
    snrs = {row["value"]: _decibels(row, detector) for row in rows if row["sweep"] == "distance"}
    limit = snrs[0] + margin_db

    def edge(outward: list[float]) -> float:
        for near, far in itertools.pairwise(outward):
            if snrs[far] > limit:
                return near + (far - near) * (limit - snrs[near]) / (snrs[far] - snrs[near])
        return outward[-1]

    return edge(sorted((x for x in snrs if x <= 0), reverse=True)), edge(sorted(x for x in snrs if x >= 0))


def figure_of(rows: Sequence[Row]) -> Figure:
    """The SNR that each core needs, with a panel for each sweep."""
    figure, panels = new_figure(len(SWEEPS))
    for axes, (name, sweep) in zip(panels, SWEEPS.items(), strict=True):
        mine = [row for row in rows if row["sweep"] == name]
        for (detector, preset), marker in zip(CORES.items(), "osvD^", strict=True):
            snrs = [snr if np.isfinite(snr := _decibels(row, detector)) else np.nan for row in mine]
            axes.plot(
                [row["value"] for row in mine],
                snrs,
                marker=marker,
                markersize=4,
                label=f"{detector} ({preset})",
            )
        axes.set_xlabel(f"{sweep.label} ({sweep.unit.strip()})")
        sets = "One set of coefficients for the band" if name == "one_set" else "A set for each tone"
        axes.set_title(sets, fontsize=10)
    panels[0].set_xlim(panels[1].get_xlim())
    panels[-1].set_xticks(SWEEPS["adc"].values)
    figure.supylabel("SNR for BER 1e-3 in fixed point (dB); no point where it is not reached", fontsize=10)
    panels[0].legend(frameon=False)
    figure.suptitle(
        f"16x16 16-QAM, tuned for {_DISTANCE:g} m at {_CARRIER / 1e9:g} GHz, over {_BAND:g} GHz unless stated"
    )
    return figure
