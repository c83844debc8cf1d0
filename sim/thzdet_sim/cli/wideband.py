"""`thzdet wideband`: which core a link needs, by bandwidth, distance and linewidth."""

from argparse import Namespace

from thzdet_golden.inputs.errors import whole

from ..files.atomic import check_writable, write, write_json
from ..report.plots import render
from ..studies.wideband import (
    CORES,
    LEAST_VECTORS,
    SNRS_DB,
    SWEEPS,
    TOLERANCE_DB,
    advice,
    figure_of,
    rate_of,
    study,
)
from . import flags

FORMAT = 2
_ROW = "{:<42}" + " {:>14}" * len(CORES)


def run(options: Namespace) -> None:
    output = check_writable(options.output / "wideband.json")
    rows = []
    vectors = whole("--vectors", options.vectors, LEAST_VECTORS, 10**9)
    workers = flags.workers(options)
    rates = {detector: rate_of(core) for detector, core in CORES.items()}
    for detector, core in CORES.items():
        print(f"{detector} is {core.label}: {rates[detector]:,.4g} bits a clock")
    print(f"\nReceived SNR per antenna for BER 1e-3 in fixed point, in dB, if {SNRS_DB[-1]} dB is enough")
    print(_ROW.format("", *CORES))
    for row in study(vectors, workers):
        rows.append(row)
        sweep = SWEEPS[row["sweep"]]
        cells = (
            f"{each['db']:.2f} ± {each['high'] - each['db']:.2f}" if each else "not reached"
            for each in row["needed_snr"].values()
        )
        print(_ROW.format(f"{sweep.title}, {sweep.label} {row['value']:g}{sweep.unit}", *cells), flush=True)
    said = list(advice(rows))
    found = {"rows": rows, "advice": said, "bits_per_clock": rates}
    write_json(output, {"format": FORMAT, "kind": "wideband", **found})
    write(output.with_suffix(".png"), render(figure_of(rows), "png"))
    print(f"\nThe first of these cores that is within {TOLERANCE_DB:g} dB of the best:", *said, sep="\n")
    print(f"Wrote {output}, and .png beside it")
