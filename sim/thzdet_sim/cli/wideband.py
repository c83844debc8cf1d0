from argparse import Namespace

from thzdet_golden.inputs.errors import whole

from ..files.atomic import check_writable, write, write_json
from ..report.plots import render
from ..studies.wideband import CORES, MARGINS_DB, SWEEPS, TOLERANCE_DB, advice, figure_of, reach, study
from . import flags

FORMAT = 1
_ROW = "{:<34}" + " {:>14}" * len(CORES)


def run(options: Namespace) -> None:
    output = check_writable(options.output / "wideband.json")
    rows = []
    vectors = whole("--vectors", options.vectors, 1 << 13, 10**9)
    print("Received SNR per antenna for BER 1e-3 in fixed point, in dB")
    print("A core holds one set of coefficients. Unless a row says one set, each tone has its own.")
    print(_ROW.format("", *CORES))
    for row in study(vectors, flags.workers(options)):
        rows.append(row)
        sweep = SWEEPS[row["sweep"]]
        cells = (
            f"{each['db']:.2f} ± {each['high'] - each['db']:.2f}" if each else "not reached"
            for each in row["needed_snr"].values()
        )
        print(_ROW.format(f"{sweep.label} {row['value']:g}{sweep.unit}", *cells), flush=True)
    print("\nThe errors in distance that a margin of received SNR covers")
    for margin in MARGINS_DB:
        spans = ("{:.0f} to {:+.0f}%".format(*reach(rows, detector, margin)) for detector in CORES)
        print(_ROW.format(f"{margin} dB", *spans))
    said = list(advice(rows))
    write_json(output, {"format": FORMAT, "kind": "wideband", "rows": rows, "advice": said})
    write(output.with_suffix(".png"), render(figure_of(rows), "png"))
    print(
        f"\nThe core of fewest gates for a bit that is within {TOLERANCE_DB:g} dB of the best:",
        *said,
        sep="\n",
    )
    print(f"Wrote {output}, and .png beside it")
