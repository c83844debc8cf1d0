"""A tuning report as text and as a figure."""

from matplotlib.figure import Figure

from thzdet_golden import WordLengths
from thzdet_golden.inputs.textfile import Table

from ..report.plots import new_figure
from ..report.text import Result, decibels, table, word_lengths


def describe(report: Result) -> str:
    """What `thzdet tune` prints of its report."""
    signals = [
        [each["signal"], each["limit"], each["peak"], f"{each['rms']:.1f}", f"{each['saturated']:.1e}"]
        for each in report["signals"]
    ]
    widths = [
        [
            knob,
            each["word"],
            "  ".join(f"{point['bits']:2}: {point['loss_db']:6.3f}" for point in each["points"]),
        ]
        for knob, each in report["widths"].items()
    ]
    front = [
        [f"{each['area']:,.0f}", f"{each['loss_db']:.3f}"]
        for each in report["front"]
        if each["loss_db"] <= 3 * report["max_loss"]
    ]
    lines = [
        f"Magnitudes in steps of each word, at {report['snr_db']:.1f} dB {report['snr_axis'].removesuffix(' (dB)')}",
        table([["signal", "limit", "peak", "rms", "share at the limit"], *signals]),
        "",
        table([["width of", "word", "bits: loss in dB"], *widths]),
        "",
        table([["estimated gates", "loss in dB"], *front]),
        "",
        word_lengths(report["design"]["words"], report["design"]["core"]["detectors"]),
        f"Estimated area: {report['area']:,.0f} gates, from {report['start_area']:,.0f}",
        f"Operating range: {report['range']}",
    ]
    for each in report["channels"]:
        name = ",".join(f"{key}={value}" for key, value in each["channel"].items())
        lines.append(f"Loss at {report['target']} on {name}, on fresh seeds: {decibels(each['loss'])}")
        lines += (
            f"  At {point['snr_db']:.1f} dB, BER is {point['fixed']:.1e}, and {point['float']:.1e} in float"
            for point in each["floor"]
        )
    if not report["headroom"]:
        lines.append(
            f"Higher SNRs were not tried, and the host regularises {report['loss']['regularised']:.0%} of channels to "
            "fit these words. Check for an error floor with `thzdet ber --design`"
        )
    for name, found in report["robustness"].items():
        lines.append(
            f"With a {name}: "
            + (decibels(found, 2) if found["db"] is not None else "over 4 dB, or not measurable")
        )
    return "\n".join([*lines, *report.get("notes", [])])


def figure_of(report: Result) -> Figure:
    """The loss against the length of each word, and against the area of each design that was tried."""
    figure, (widths, front) = new_figure(2, share=True)
    words = WordLengths(**report["design"]["words"])  # the report leaves out some that have their default
    for index, (knob, each) in enumerate(report["widths"].items()):
        chosen = getattr(words, each["word"])
        points = [(point["bits"] - chosen, point["loss_db"]) for point in each["points"]]
        widths.plot(*zip(*points, strict=True), marker="os"[index // 10], markersize=3, label=knob)
    widths.set(
        xlabel="bits more than chosen",
        ylabel=f"loss at {report['target']} (dB)",
        xticks=range(-2, 2),
        ylim=(0, 5 * report["max_loss"]),
    )
    widths.legend(fontsize=7)
    styles: list[tuple[str, Table]] = [
        ("tried", {"marker": ".", "linestyle": "", "color": "0.7"}),
        ("front", {"marker": "o", "markersize": 3}),
    ]
    for name, style in styles:
        front.plot(
            [each["area"] / 1e3 for each in report[name]],
            [each["loss_db"] for each in report[name]],
            label=name,
            **style,
        )
    front.plot(report["area"] / 1e3, report["loss"]["db"], "*", markersize=12, label="chosen, on fresh seeds")
    front.axhline(report["max_loss"], color="0.3", linewidth=0.8)
    front.set_xlabel("estimated area (thousand NAND2)")
    front.legend(fontsize=8)
    return figure
