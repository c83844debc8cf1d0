"""Figures, drawn without a display."""

import io
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from .text import Result, decibels, name_of, tone_bers

_MODELS: dict[str, dict[str, Any]] = {
    "float": {"linestyle": "-", "marker": "o", "markersize": 3.5},
    "fixed": {"linestyle": "--", "marker": "x", "markersize": 7, "linewidth": 1},
    "rtl": {"linestyle": "-.", "marker": "+", "markersize": 9, "linewidth": 1},
    "theory": {"linestyle": ":", "linewidth": 1.8},
}


def new_figure(panels: int = 1, *, share: bool = False) -> tuple[Figure, list[Axes]]:
    """An empty figure and its panels, with grids. With `share`, they have one y axis."""
    columns = panels if panels < 4 else 2
    rows = -(-panels // columns)
    figure = Figure(
        figsize=(6.6 if panels == 1 else 4.2 * columns + 1, 3.6 * rows + 0.8), layout="constrained"
    )
    axes = list(figure.subplots(rows, columns, squeeze=False, sharey=share).flat)
    for spare in axes[panels:]:
        spare.remove()
    for each in axes[:panels]:
        each.grid(alpha=0.3)
    return figure, axes[:panels]


@contextmanager
def _literal_text(figure: Figure) -> Iterator[None]:
    """While this lasts, no text of the figure is read as mathematics.

    `parse_math=False` would not do: Matplotlib ignores it as it wraps a line, and as a global setting it spoils the
    ticks of a logarithmic axis. So dollar signs are escaped. Ticks get their text anew as they are drawn.
    """
    originals = {text: text.get_text() for text in figure.findobj(Text) if "$" in text.get_text()}
    for text, original in originals.items():
        text.set(text=original.replace("$", r"\$"), parse_math=True)
    try:
        yield
    finally:
        for text, original in originals.items():
            text.set(text=original, parse_math=False)


def render(figure: Figure, kind: str) -> bytes:
    """The same bytes for the same figure, as "png" or "svg". Titles and labels are drawn as they were typed."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "thzdet"}), _literal_text(figure):
        figure.savefig(
            buffer,
            format=kind,
            dpi=110,
            metadata={"Date": None, "Creator": None} if kind == "svg" else {"Software": None},
        )
    return buffer.getvalue()


def _draw(axes: Axes, curve: Result, colour: str, name: str, none: float) -> None:
    """A point without errors goes at the height `none`, below the scale."""
    model = curve.get("model", "theory")
    snr, value = (np.array([point[key] for point in curve["points"]], float) for key in ("snr_db", name))
    axes.plot(snr, np.where(value > 0, value, np.nan), color=colour, **_MODELS[model])
    if model != "theory":
        low, high = (
            np.array([point[f"{name}_{end}"] for point in curve["points"]]) for end in ("low", "high")
        )
        axes.vlines(snr[value > 0], low[value > 0], high[value > 0], color=colour, alpha=0.35, linewidth=1)
        style: dict[str, Any] = _MODELS[model] | {
            "linestyle": "",
            "transform": axes.get_xaxis_transform(),
            "zorder": 4,
        }
        axes.plot(snr[value == 0], np.full((value == 0).sum(), none), color=colour, **style)


def _strip(axes: Axes, lowest: float, share: float) -> None:
    """Takes this share of the height from the scale, for the points without errors."""
    axes.set_ylim(lowest ** (1 / (1 - share)), 1)
    axes.axhspan(axes.get_ylim()[0], lowest, color="0.93", zorder=3)
    for minor in (False, True):
        axes.set_yticks([each for each in axes.get_yticks(minor=minor) if lowest <= each <= 1], minor=minor)
    axes.annotate(
        "no errors",
        (0.01, share / 2),
        xycoords="axes fraction",
        va="center",
        fontsize=8,
        color="0.3",
        zorder=5,
    )


def _losses(result: Result, stream: str, name: str) -> Iterator[tuple[Result, float, float | None]]:
    """Each loss that was measured on a stream, the SNR that floating point needs, and the target's height.

    There is no height if the target is not about the error rate of this `name`, which the plot shows.
    """
    run = result["scenario"]["run"]
    on_show = not run.get("target_rate") and name == ("bler" if run.get("code") else "ber")
    exact = {
        curve["detector"]: curve["needed_snr"]["db"]
        for curve in result["curves"]
        if (curve["model"], curve["stream"]) == ("float", stream)
    }
    for loss in result["losses"]:
        if loss["stream"] == stream and loss["db"] is not None:
            yield loss, exact[loss["detector"]], run[f"target_{name}"] if on_show else None


def _mark_losses(
    axes: Axes, results: Mapping[str, Result], stream: str, name: str, colours: Mapping[str, str]
) -> None:
    """A bar between the SNRs at which float and fixed point meet the target, and a legend with each loss."""
    marks = []
    for label, result in results.items():
        for loss, snr, height in _losses(result, stream, name):
            key = _key(results, label, loss)
            style: dict[str, Any] = {"color": colours[key], "marker": "|", "markeredgewidth": 1.5}
            style |= {"markersize": 14, "linewidth": 3, "zorder": 6}
            style["label"] = f"{key} {loss['model']} loses {decibels(loss)} at {result['target']}"
            if height is None:
                marks.append(Line2D([], [], **style))
                continue
            axes.axhline(height, color="0.4", linewidth=0.6)
            marks += axes.plot([snr, snr + loss["db"]], [height, height], **style)
            axes.annotate(
                f"{loss['db']:.2f} dB",
                (snr + loss["db"] / 2, height),
                xytext=(-30, -14 - 12 * len(marks)),  # in points; each below the last, so that none collide
                textcoords="offset points",
                horizontalalignment="right",
                color=colours[key],
                arrowprops={"arrowstyle": "->", "color": colours[key]},
                zorder=6,
            )
    if marks:
        names = [str(mark.get_label()) for mark in marks]
        axes.legend(marks, names, loc="best", fontsize=8, handlelength=0.8, markerscale=0.6)


def _key(results: Mapping[str, Result], label: str, curve: Result) -> str:
    """The name of a curve's colour in the legend."""
    ours = curve["detector"] in results[label].get("ours", ())
    return f"{label}: " * (len(results) > 1) + curve["detector"] + " (ours)" * ours


def _title(figure: Figure, results: Mapping[str, Result]) -> None:
    titles = dict.fromkeys(result["title"] for result in results.values())
    lines = [line for each in titles for line in textwrap.wrap(each, int(11 * figure.get_figwidth()))]
    figure.suptitle("\n".join(lines[:6]), fontsize=11, wrap=False)


def tone_figure(results: Mapping[str, Result]) -> Figure:
    """BER across the band, where each curve is near its target. More than 64 tones are pooled in runs."""
    figure, (axes,) = new_figure()
    colours: dict[tuple[str, str, str], str] = {}
    for label, result in results.items():
        for curve in result["curves"]:
            snr, bers = tone_bers(curve, result["scenario"]["run"]["target_ber"])
            runs = np.array_split(np.column_stack([result["frequencies"], bers]), min(len(bers), 64))
            frequency, ber = np.array([each.mean(axis=0) for each in runs]).T
            name = f"{label}: " * (len(results) > 1) + f"{name_of(result, curve)}, {snr:g} dB"
            colour = colours.setdefault((label, curve["detector"], curve["stream"]), f"C{len(colours) % 10}")
            style: dict[str, Any] = _MODELS[curve["model"]] | {"markersize": 3}
            axes.plot(frequency / 1e9, np.where(ber > 0, ber, np.nan), color=colour, label=name, **style)
    drawn = any(np.isfinite(line.get_ydata()).any() for line in axes.lines)
    axes.set(
        yscale="log" if drawn else "linear",
        xlabel="frequency (GHz)",
        ylabel="BER of a tone; a gap has no errors",
    )
    _title(figure, results)
    names = [str(line.get_label()) for line in axes.lines]  # or those that start with _ would be left out
    figure.legend(axes.lines, names, loc="outside right center", frameon=False, fontsize=8)
    return figure


def ber_figure(results: Mapping[str, Result]) -> Figure:
    """A panel for each stream, a colour for each result and detector, and a line style for each model."""
    curves = [
        (label, each)
        for label, result in results.items()
        for each in [*result["curves"], *result.get("theory", [])]
    ]
    streams = list(dict.fromkeys(curve["stream"] for _, curve in curves))
    figure, panels = new_figure(len(streams), share=True)
    name = "bler" if all("bler" in curve["points"][0] for _, curve in curves) else "ber"
    colours: dict[str, str] = {}
    points = [point for _, curve in curves if "model" in curve for point in curve["points"]]
    lowest = min((point[name] for point in points if point[name]), default=1e-3) / 3
    keys = [_key(results, label, curve) for label, curve in curves]
    empty = list(
        dict.fromkeys(
            key
            for key, (_, curve) in zip(keys, curves, strict=True)
            if not all(each[name] for each in curve["points"])
        )
    )
    row = min(0.04, 0.25 / (len(empty) + 1))
    for key, (_, curve) in zip(keys, curves, strict=True):
        colour = colours.setdefault(key, f"C{len(colours) % 10}")
        none = row * (empty.index(key) + 1 if key in empty else 0)
        _draw(panels[streams.index(curve["stream"])], curve, colour, name, none)

    for stream, axes in zip(streams, panels, strict=True):
        axes.set(yscale="log", ylim=(lowest, 1))
        axes.set_title(stream if len(streams) > 1 else "", fontsize=10)
        _mark_losses(axes, results, stream, name, colours)
    for axes in panels if empty else ():
        _strip(axes, lowest, row * (len(empty) + 1))
    _title(figure, results)
    figure.supxlabel(next(iter(results.values()))["snr_axis"], fontsize=10)
    figure.supylabel(f"{name.upper()}, with 95% intervals", fontsize=10)

    legend = {key: Line2D([], [], color=colour, linewidth=3) for key, colour in colours.items()}
    models = {curve.get("model", "theory") for _, curve in curves}
    legend |= {
        model: Line2D([], [], color="0.3", **style) for model, style in _MODELS.items() if model in models
    }
    figure.legend(list(legend.values()), list(legend), loc="outside right center", frameon=False, fontsize=9)
    return figure
