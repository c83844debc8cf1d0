"""The plot of `coded`: each core's SNR against its gates, for each channel and code rate."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from thzdet_golden.families import DETECTORS
from thzdet_golden.inputs.textfile import Table

from .choice import colour_of
from .coded import CHANNELS, LIMIT, RATES

_TITLES = {"Rayleigh": "Rayleigh fading", "untuned": "Untuned line of sight"}
_MARKERS = {2: "v", 4: "s", 8: "D"}  # of a tree, by its survivors


def _panel(axes: Axes, rows: Mapping[str, Table], key: str) -> str:
    """Draws one channel and rate, by the decoder if it has been measured for all. Returns which code that was."""
    code = "decoder" if all(row["needed_snr"][key]["decoder"] for row in rows.values()) else "ideal"
    for name, row in rows.items():
        if not (snr := row["needed_snr"][key][code]):
            continue
        if name == LIMIT:
            axes.axhline(snr["db"], color="0.3", linestyle="--", linewidth=1, label="the limit")
            continue
        kind = DETECTORS[name]
        axes.plot(
            row["gates"] / 1e6,
            snr["db"],
            _MARKERS.get(kind.survivors, "o"),
            color=colour_of(name),
            label=name,
        )
    return code


def figure_of(rows: Mapping[str, Table]) -> Figure:
    """From each detector's "needed_snr", and but for the limit its "gates"."""
    figure = Figure(figsize=(10.5, 6.2), layout="constrained")
    panels = figure.subplots(len(CHANNELS), len(RATES), sharex=True)
    for row, channel in zip(panels, CHANNELS, strict=True):
        for axes, rate in zip(row, RATES, strict=True):
            code = _panel(axes, rows, f"{channel} {rate}")
            axes.set_title(f"Rate {rate}, " + ("5G LDPC" if code == "decoder" else "ideal code"), fontsize=10)
            axes.set(xscale="log", xlim=(1, 14))
            axes.set_xticks([1, 2, 3, 5, 10], ["1", "2", "3", "5", "10"])
            axes.minorticks_off()
            axes.margins(y=0.12)
            axes.grid(alpha=0.3)
        row[0].set_ylabel(f"{_TITLES[channel]}:\nSNR needed (dB)")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.supxlabel("million gates, for 64 LLRs a clock", fontsize=10)
    figure.suptitle("16x16 16-QAM cores in fixed point: lower and further left is better")
    return figure
