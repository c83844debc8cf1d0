from argparse import Namespace

from ..files.atomic import check_writable, write, write_json
from ..report.plots import render
from ..studies.choice import CHANNELS, cells, compare, figure_of
from . import flags

FORMAT = 1
_ROW = "{:<11} {:>11} {:>11} {:>11} {:>14} {:>10}"


def run(options: Namespace) -> None:
    output = check_writable(options.output / "compare.json")
    print("Received SNR per antenna for BER 1e-3 at 16x16 16-QAM, in dB; µs a vector on one thread")
    print(_ROW.format("detector", *CHANNELS, "µs, J = 1,024", "µs, J = 1"))
    rows = []
    for row in compare(flags.workers(options)):
        rows.append(row)
        print(_ROW.format(*cells(row)), flush=True)
    write_json(output, {"format": FORMAT, "kind": "compare", "detectors": rows})
    write(output.with_suffix(".png"), render(figure_of(rows), "png"))
    print(f"Wrote {output}, and .png beside it")
