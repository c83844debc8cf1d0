"""`thzdet report`: saved results, drawn again or overlaid."""

from argparse import Namespace

from ..campaign.results import load_result
from ..files.atomic import check_writable
from ..report.page import write_report
from ..report.text import summary


def run(options: Namespace) -> None:
    check_writable(options.output)
    distinct = len({path.stem for path in options.results}) == len(options.results)
    results = {path.stem if distinct else str(path): load_result(path) for path in options.results}
    written = write_report(results, options.output)
    print("Wrote " + ", ".join(map(str, written)), *map(summary, results.values()), sep="\n\n")
