"""One HTML page that needs no other file, and the set of files that a report is."""

import base64
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from thzdet_golden import ThzdetError

from ..files.atomic import write
from .plots import ber_figure, render, tone_figure
from .text import Result, as_csv, findings, key_to, point_rows, tones_csv

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; color: #222 }
.wide { overflow-x: auto }
td { white-space: nowrap }
img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.1em 0.8em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
"""


def _section(label: str, result: Result) -> str:
    about = f"SNR is the {result['snr_axis']}. Seed {result['seed']}, thzdet {result['version']}."
    heading, *rows = point_rows(result)
    cells = [("th", heading), *(("td", row) for row in rows)]
    return "\n".join(
        [
            f"<h2>{escape(label)}: {escape(result['title'])}</h2>",
            f"<p>{escape(about)}</p>",
            "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in findings(result)) + "</ul>",
            '<div class="wide"><table>',
            *(
                "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
                for tag, row in cells
            ),
            "</table></div>",
            *(f"<p>{escape(line)}</p>" for line in key_to(result)),
            "<details><summary>Scenario</summary>",
            f"<pre>{escape(json.dumps(result['scenario'], indent=2))}</pre></details>",
        ]
    )


def _page(results: Mapping[str, Result], pictures: Mapping[str, bytes]) -> str:
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>thzdet error rates</title><style>{_STYLE}</style>",
            "<h1>Error rates</h1>",
            *(
                f'<img alt="{alt}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
                for alt, svg in pictures.items()
            ),
            *(_section(label, result) for label, result in results.items()),
            "</html>\n",
        ]
    )


def _labelled(results: object, label: str) -> dict[str, Result]:
    """Results by their labels. One result alone gets this `label`, and those of a list their numbers."""
    if isinstance(results, list | tuple):
        results = dict(enumerate(results, 1))
    if not isinstance(results, Mapping) or not results:
        raise ThzdetError('there are no results to report; give some by their labels, like {"mine": ber(…)}')
    if results.get("kind") == "ber":
        return {label: dict(results)}
    return {str(key): result for key, result in results.items()}


def write_report(results: Mapping[str, Result] | Sequence[Result] | Result, path: str | Path) -> list[Path]:
    """Write results, by their labels, as CSV, PNG, SVG and HTML under the name of `path`. Returns the files.

    A list of results, or one, will do too. Results with tones also get a CSV and a PNG of their BER by tone.
    """
    results = _labelled(results, Path(path).stem)
    try:
        if len({result["snr_axis"] for result in results.values()}) > 1:
            raise ThzdetError(
                "these results measure SNR in different ways, so they cannot share a plot; report them apart"
            )
        figure = ber_figure(results)
        pictures = {"Error rate against SNR": render(figure, "svg")}
        contents: dict[str, str | bytes] = {
            ".csv": as_csv(results),
            ".png": render(figure, "png"),
            ".svg": pictures["Error rate against SNR"],
        }
        tones: dict[str, str | bytes] = {}
        if wide := {label: result for label, result in results.items() if "frequencies" in result}:
            figure = tone_figure(wide)
            pictures["BER against frequency"] = render(figure, "svg")
            tones = {".tones.csv": tones_csv(wide), ".tones.png": render(figure, "png")}
        contents |= {".html": _page(results, pictures), **tones}
    except ThzdetError:
        raise
    except (KeyError, TypeError, IndexError, ValueError) as error:
        raise ThzdetError(
            f"a result is incomplete ({error!r}); give files as `thzdet ber` wrote them"
        ) from None
    paths = [Path(path).with_suffix(suffix) for suffix in contents]
    for target, content in zip(paths, contents.values(), strict=True):
        write(target, content)
    return paths
