"""One HTML page that needs no other file, and the set of files that a report is."""

import base64
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path

from thzdet_golden import ThzdetError

from ..files.atomic import write
from .plots import ber_figure, render
from .text import Result, as_csv, findings, point_rows

SUFFIXES = (".csv", ".png", ".svg", ".html")
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; color: #222 }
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
            "<table>",
            *(
                "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
                for tag, row in cells
            ),
            "</table>",
            "<details><summary>Scenario</summary>",
            f"<pre>{escape(json.dumps(result['scenario'], indent=2))}</pre></details>",
        ]
    )


def _page(results: Mapping[str, Result], svg: bytes) -> str:
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
            f"<title>thzdet error rates</title><style>{_STYLE}</style>",
            "<h1>Error rates</h1>",
            f'<img alt="Error rate against SNR" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">',
            *(_section(label, result) for label, result in results.items()),
            "</html>\n",
        ]
    )


def write_report(results: Mapping[str, Result], path: str | Path) -> list[Path]:
    """Write results, by their labels, as CSV, PNG, SVG and HTML under the name of `path`. Returns the files."""
    try:
        if len({result["snr_axis"] for result in results.values()}) > 1:
            raise ThzdetError(
                "these results measure SNR in different ways, so they cannot share a plot; report them apart"
            )
        figure = ber_figure(results)
        svg = render(figure, "svg")
        contents: list[str | bytes] = [as_csv(results), render(figure, "png"), svg, _page(results, svg)]
    except ThzdetError:
        raise
    except (KeyError, TypeError, IndexError, ValueError) as error:
        raise ThzdetError(
            f"a result is incomplete ({error!r}); give files as `thzdet ber` wrote them"
        ) from None
    paths = [Path(path).with_suffix(suffix) for suffix in SUFFIXES]
    for target, content in zip(paths, contents, strict=True):
        write(target, content)
    return paths
