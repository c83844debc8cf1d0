"""What each detector needs in SNR without a code, and what it costs, on three 16×16 channels."""

import importlib.util
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from matplotlib.figure import Figure

from thzdet_golden import Design
from thzdet_golden.families import DETECTORS
from thzdet_golden.inputs.textfile import Table

from ..campaign.locate import needed, varied
from ..campaign.runner import measure
from ..campaign.scenario import Scenario
from ..models.peers import SIONNAS
from ..report.plots import new_figure
from .coded import lattice_cores
from .speed import rates

CHANNELS = {
    "Rayleigh": {"kind": "rayleigh"},
    "tuned": {"kind": "los"},
    "untuned": {"kind": "los", "spacing": "0.7 opt"},
}
_PLOTTED = {"Rayleigh": "Rayleigh fading", "untuned": "Line of sight, at 0.7 of the best spacing"}
_CORES = {
    "pcd": "16x16-ssd",
    "ssd": "16x16-ssd",
    "assd": "16x16-assd",
    "tree1": "16x16-tree",
    "tree4": "16x16-tree",
}
"""The preset whose word lengths each plotted core has. All take a vector a clock, and have hard output.

The `-lattice` cores are plotted as they are, with LLRs: their hard bits are those LLRs' signs.
"""

Needed = dict[str, float] | None

_LABELLED_LEFT = ("ssd", "pnc")  # of their neighbours


def colour_of(detector: str) -> str:
    """In a plot. Detectors share one if they have the same family, and all or none of them have calibrated LLRs."""
    groups = list(dict.fromkeys((each.family, each.demaps) for each in DETECTORS.values()))
    return f"C{groups.index((DETECTORS[detector].family, DETECTORS[detector].demaps))}"


def cores() -> dict[str, tuple[str, Design]]:
    """For each detector that has a core here: the name under which that core's figures are kept, and its design."""
    found = {}
    for detector, preset in _CORES.items():
        design = Design.load(preset)
        if design.core.detectors[-1] == detector:
            found[detector] = preset, design
        else:
            found[detector] = (
                f"{preset}+{detector}",
                replace(design, core=replace(design.core, detectors=[detector])),
            )
    return found | lattice_cores()


def _scenario(detector: str, channel: str, block_length: int, design: Design | None = None) -> Scenario:
    run = {"detectors": detector, "models": "fixed" if design else "float", "block_length": block_length}
    return Scenario.load(
        **({"design": design} if design else {"link": {"size": "16x16"}}), channel=CHANNELS[channel], run=run
    )


def _needed(detector: str, channel: str, speed: float, workers: int, design: Design | None = None) -> Needed:
    """About four seconds' worth of vectors a point, within bounds."""
    scenario = _scenario(detector, channel, 2 if channel == "Rayleigh" else 1024, design)
    vectors = int(min(max(4 * speed, 1 << 14), 1 << (17 if channel == "Rayleigh" else 15)))
    return needed(scenario, vectors, workers, "tree64" if DETECTORS[detector].exact else None)


def plotted_snrs(detector: str, design: Design | None, workers: int) -> Table:
    """The SNR that a core needs on each plotted channel; or without a design, that `ml` does."""
    speed = math.inf if design else 0
    return {channel: _needed(detector, channel, speed, workers, design) for channel in _PLOTTED}


def available() -> list[str]:
    """The detectors that can be compared here: ours, and Sionna's if it is installed."""
    return [*DETECTORS, *(SIONNAS if importlib.util.find_spec("sionna") else ())]


def compare(
    detectors: Iterable[str], workers: int, gates_of: Callable[[str, Design], int]
) -> Iterator[Table]:
    """A row for each detector. Speed is with 1,024 vectors a channel, and with one, on one thread.

    A core's SNR is that of its own word lengths. `gates_of` is given its name and design, as in `cores`.
    """
    for detector in detectors:
        count = 1024 if detector in SIONNAS else 8192
        jobs = {}
        for length in (1024, 1):
            probe = varied(_scenario(detector, "Rayleigh", length), snr=(24.0,), vectors=count)
            measure(probe)
            jobs[str(length)] = (lambda _, probe=probe: measure(probe), count)
        speed = rates(jobs, 0.3)
        pace = speed["1"] * (not DETECTORS[detector].exact)
        snrs = {channel: _needed(detector, channel, pace, workers) for channel in CHANNELS}
        row = {"detector": detector, "vectors_per_second": speed, "needed_snr": snrs}
        if detector in cores():
            name, design = cores()[detector]
            row["core"] = {
                "gates": gates_of(name, design),
                "needed_snr": plotted_snrs(detector, design, workers),
            }
        yield row


def cells(row: Table) -> list[str]:
    """One detector's row of the printed table."""
    snrs = (
        f"{each['db']:.1f} ± {each['high'] - each['db']:.1f}" if each else "not found"
        for each in row["needed_snr"].values()
    )
    times = (f"{1e6 / speed:.1f}" for speed in row["vectors_per_second"].values())
    return [row["detector"], *snrs, *times, f"{row['core']['gates'] / 1e6:.2f} M" if "core" in row else ""]


def figure_of(rows: list[Table]) -> Figure:
    """The SNR that each core needs against its gates, with a panel for each channel."""
    figure, panels = new_figure(2, share=True)
    for axes, (channel, title) in zip(panels, _PLOTTED.items(), strict=True):
        for row in rows:
            name = row["detector"]
            if DETECTORS[name].exact and (limit := row["needed_snr"][channel]):
                axes.axhline(limit["db"], color="0.3", linestyle="--", linewidth=1)
                axes.annotate(
                    "ml: the limit",
                    (0.98, limit["db"]),
                    (0, 3),
                    axes.get_yaxis_transform(),
                    "offset points",
                    ha="right",
                )
            if "core" in row and (snr := row["core"]["needed_snr"][channel]):
                point = (row["core"]["gates"] / 1e6, snr["db"])
                tree = bool(DETECTORS[name].survivors)
                axes.plot(*point, "s" if tree else "o", color=colour_of(name))
                left = name in _LABELLED_LEFT
                offset = -6 if left else 6, 0
                axes.annotate(
                    name,
                    point,
                    offset,
                    textcoords="offset points",
                    ha="right" if left else "left",
                    va="center",
                )
        axes.set(xscale="log", xlim=(1, 22), title=title, xlabel="million gates, for 64 bits a clock")
        axes.set_xticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
        axes.minorticks_off()
    panels[0].set_ylabel("SNR for BER 1e-3 in fixed point (dB)")
    figure.suptitle("16x16 16-QAM cores: lower and further left is better")
    return figure
