"""Results as rows of text, for the terminal and for spreadsheets."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from thzdet_golden.families import FIXED_DETECTORS, unused_words
from thzdet_golden.inputs.textfile import Table

Result = Table
SATURATED = {name: f"vectors saturated {name}" for name in ("y", "z", "ybar")} | {
    "distance": "vectors had a winner whose distance saturated, as when a search misses, or the noise is understated"
}
_EVENTS = {
    "singular_channels": "channels were singular",
    "regularised_channels": "channels were regularised to fit the words",
    "limited_channels": "channels were limited by quantisation",
    "unfinished": "vectors reached the bound on its work, and may not be exact",
    **{f"saturated_{name}": f"vectors saturated {name}" for name in ("y", "z", "ybar")},
    "saturated_distance": "vectors saturated the winner's distance",
}
"""What a point counts besides errors, by its key."""
_RATES = {"rate": "rate", "rate_unscaled": "unscaled"}
"""The columns of a soft run, by their key in a point."""


def word_lengths(words: Table, detectors: Sequence[str]) -> str:
    """Those that mean something to any of these detectors."""
    unused = [unused_words(name) for name in detectors if name in FIXED_DETECTORS]
    used = [name for name in words if any(name not in each for each in unused)]
    return " ".join(f"{name}={words[name]}" for name in used or words)


def table(rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns, under the headings in the first row."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def gates_in_words(count: float) -> str:
    """To three digits, like 142 k or 1.76 M."""
    return f"{count / 1e6:#.3g} M" if count >= 999_500 else f"{count / 1e3:#.3g}".rstrip(".") + " k"


def name_of(result: Result, curve: Result) -> str:
    """What tells this curve from the result's others."""
    several = len({each["stream"] for each in result["curves"]}) > 1
    return f"{curve['detector']} {curve.get('model', 'theory')}" + f", {curve['stream']}" * several


def _rate(point: Result, name: str) -> str:
    return f"{point[name]:.2e}" if point[name] else "0"


def point_rows(result: Result) -> list[list[str]]:
    """A row of headings, and then a row of text for each SNR of each curve."""
    first = result["curves"][0]["points"][0]
    others = [name for name in ("ser", "ver", "bler") if name in first]
    rows = [
        [
            "curve",
            "SNR",
            "vectors",
            "bit errors",
            "BER",
            "95% interval",
            *map(str.upper, others),
            *(heading for name, heading in _RATES.items() if name in first),
        ]
    ]
    for curve in result["curves"]:
        for point in curve["points"]:
            interval = (
                f"{point['ber_low']:.2e} to {point['ber_high']:.2e}" if point["bit_errors"] else "no errors *"
            )
            row = [
                name_of(result, curve),
                f"{point['snr_db']:g}",
                f"{point['vectors']:,}",
                f"{point['bit_errors']:,}",
            ]
            row += [_rate(point, "ber"), interval, *(_rate(point, name) for name in others)]
            rows.append(row + [f"{point[name]:.4f}" for name in _RATES if name in point])
    return rows


def key_to(result: Result) -> Iterator[str]:
    """What the table's columns and marks mean."""
    first = result["curves"][0]["points"][0]
    shares = {"ber": "bits", "ser": "symbols", "ver": "vectors", "bler": "code words"}
    yield (
        "The share that is wrong: "
        + ", ".join(f"{name.upper()} of {what}" for name, what in shares.items() if name in first)
        + "."
    )
    if "rate" in first:
        yield "The rate is the most bits of information that a decoder could get from each LLR, at their best scale."
    if "rate_unscaled" in first:
        yield "Unscaled, it is that of the LLRs as they come. A gap shows that they are too large or too small."
    if draws := [
        point["draws"] for curve in result["curves"] for point in curve["points"] if not point["bit_errors"]
    ]:
        yield (
            f"* No errors is no measured rate. After {min(draws):,} independent draws or more, it says only that "
            f"under {min(3 / min(draws), 1):.1e} of draws have any, with 95% confidence."
        )


def tone_bers(curve: Result, target: float) -> tuple[float, list[float]]:
    """The last SNR at which a curve is not yet under the target, or its first; and there, the BER of each tone."""
    index = max((k for k, point in enumerate(curve["points"]) if point["ber"] >= target), default=0)
    point = curve["points"][index]
    errors = curve["tone_errors"][index]
    return point["snr_db"], [each * len(errors) / point["bits"] for each in errors]


def decibels(found: Result, digits: int = 3) -> str:
    """A result's level or loss, with half the width of its interval, like "0.031 ± 0.004 dB"."""
    return f"{found['db']:.{digits}f} ± {(found['high'] - found['low']) / 2:.{digits}f} dB"


def conclusions(result: Result) -> Iterator[str]:
    """The SNR that each curve needs, its gap to any reference, and last what fixed point loses.

    A run at one SNR has none of them.
    """
    target = result["target"]
    if len(result["curves"][0]["points"]) == 1:
        return
    for curve in result["curves"]:
        needed = curve["needed_snr"]
        said = (
            f"needs {decibels(needed, 2)} for {target}"
            if needed["db"] is not None
            else f"{needed['reason']} ({target})"
        )
        yield f"{name_of(result, curve)} {said}"
    for gap in result.get("gaps", []):
        reference = "{detector} {model}".format(**gap["reference"]) if "reference" in gap else "ideal"
        yield f"Gap of {name_of(result, gap)} to {reference} at {target}: " + (
            "not measured" if gap["db"] is None else decibels(gap, 2)
        )
    for loss in result["losses"]:
        yield f"Loss of {name_of(result, loss)} against float at {target}: " + (
            "not measured" if loss["db"] is None else decibels(loss)
        )


def _locks(points: Sequence[Result]) -> str:
    """How many of the frames at each SNR a receiver that tracks had locked to."""
    snrs = ", ".join(f"{point['snr_db']:g}" for point in points)
    after_training, at_end = (
        ", ".join(f"{point[name]}/{point['draws']}" for point in points)
        for name in ("locked_after_training", "locked_at_end")
    )
    return f"frames locked at {snrs} dB: {after_training} as the data start; {at_end} as they end"


def caveats(result: Result) -> Iterator[str]:
    """What else happened in a run, and what a reader must know before trusting its conclusions."""
    for curve in result["curves"] if "frequencies" in result else ():
        snr, bers = tone_bers(curve, result["scenario"]["run"]["target_ber"])
        worst = result["frequencies"][bers.index(max(bers))] / 1e9
        span = f"{min(bers):.1e} to {max(bers):.1e}"
        yield f"{name_of(result, curve)} at {snr:g} dB: BER by tone is {span}, and worst at {worst:g} GHz"
    if "noma" in result:
        noma = result["noma"]
        yield f"JDCP spends {noma['jdcp_mean_power_w']:.3g} W an antenna on the mean pair"
        yield f"{noma['infeasible_share']:.2%} of pairs are infeasible, and left out"
    for curve in result["curves"]:
        if curve["stream"] != result["curves"][0]["stream"]:
            continue
        counts = "vectors", "mismatches", *_EVENTS
        total = {name: sum(point.get(name, 0) for point in curve["points"]) for name in counts}
        name = f"{curve['detector']} {curve['model']}"
        if curve["model"] == "rtl":
            yield f"{name}: {total['mismatches']:,} of {total['vectors']:,} vectors differ from the fixed-point model"
        if "locked_at_end" in curve["points"][0]:
            yield f"{name}, {_locks(curve['points'])}"
        if events := [f"{total[event]:,} {what}" for event, what in _EVENTS.items() if total[event]]:
            yield f"{name}, over all SNRs: {'; '.join(events)}"
    yield from result.get("notes", [])


def findings(result: Result) -> list[str]:
    """The caveats, and then the conclusions."""
    return [*caveats(result), *conclusions(result)]


def summary(result: Result) -> str:
    """What `thzdet ber` prints. It ends with the loss."""
    lines = [result["title"], f"SNR is the {result['snr_axis']}"]
    if "words" in result["scenario"]:
        lines.append(
            f"Word lengths: {word_lengths(result['scenario']['words'], result['scenario']['run']['detectors'])}"
        )
    paragraphs = [lines, [table(point_rows(result)), *key_to(result)], caveats(result), conclusions(result)]
    return "\n\n".join(filter(None, map("\n".join, paragraphs)))


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def as_csv(results: Mapping[str, Result]) -> str:
    """One row for each SNR of each curve, under the label of its result."""
    rows = [
        {
            "result": label,
            **{key: curve[key] for key in ("detector", "model", "stream")},
            "snr_axis": result["snr_axis"],
            **point,
        }
        for label, result in results.items()
        for curve in result["curves"]
        for point in curve["points"]
    ]
    return _csv(rows)


def tones_csv(results: Mapping[str, Result]) -> str:
    """As `as_csv`, with one row for each tone. The results must have tones."""
    rows = [
        {
            "result": label,
            **{key: curve[key] for key in ("detector", "model", "stream")},
            "snr_db": point["snr_db"],
        }
        | {
            "frequency": frequency,
            "bits": point["bits"] // len(errors),
            "bit_errors": count,
            "ber": count * len(errors) / point["bits"],
        }
        for label, result in results.items()
        for curve in result["curves"]
        for point, errors in zip(curve["points"], curve["tone_errors"], strict=True)
        for frequency, count in zip(result["frequencies"], errors, strict=True)
    ]
    return _csv(rows)


def _csv(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def fit_in_words(loss_db: np.ndarray) -> str:
    """How well channels suit a detector for tuned links, from their `fit_loss_db`."""
    return (
        f"Against a perfectly tuned link, the fit loses {loss_db.mean():.2f} dB on average, "
        f"and {loss_db.max():.2f} dB on the worst tone"
    )
