from argparse import Namespace

from thzdet_golden import Design
from thzdet_golden.inputs.errors import one_of
from thzdet_hw.families import formats_of
from thzdet_hw.synthesis.figures import synthesise

from ..figures import record
from ..files.atomic import check_writable, workshop, write, write_json
from ..report.plots import render
from ..studies.choice import CHANNELS, available, cells, compare, figure_of
from . import flags

FORMAT = 1
_ROW = "{:<11} {:>11} {:>11} {:>11} {:>14} {:>10} {:>8}"


def run(options: Namespace) -> None:
    output = check_writable(options.output / "compare.json")
    detectors = [one_of("detector", name, available()) for name in options.detectors] or available()

    def gates_of(name: str, design: Design) -> int:
        if not options.synthesise:
            return record.load()[f"asic/{name}"]["values"]["gate_equivalents"]
        with workshop(options.output) as folder:
            return synthesise(formats_of(design), "asic", folder)["gate_equivalents"]

    print("Received SNR per antenna for BER 1e-3 at 16x16 16-QAM, in dB; µs a vector on one thread")
    print(_ROW.format("detector", *CHANNELS, "µs, J = 1,024", "µs, J = 1", "gates"))
    rows = []
    for row in compare(detectors, flags.workers(options), gates_of):
        rows.append(row)
        print(_ROW.format(*cells(row)), flush=True)
    write_json(output, {"format": FORMAT, "kind": "compare", "detectors": rows})
    write(output.with_suffix(".png"), render(figure_of(rows), "png"))
    print(f"Wrote {output}, and .png beside it")
