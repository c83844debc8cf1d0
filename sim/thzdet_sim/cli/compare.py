"""`thzdet compare`: the SNR that each detector needs, against its gates."""

from argparse import Namespace
from collections.abc import Callable

from thzdet_golden import Design
from thzdet_golden.inputs.errors import one_of
from thzdet_golden.inputs.textfile import Table
from thzdet_hw.families import formats_of
from thzdet_hw.synthesis.figures import synthesise

from ..figures import record
from ..files.atomic import check_writable, workshop, write, write_json
from ..report.plots import render
from ..studies import coded, coded_plot
from ..studies.choice import CHANNELS, available, cells, compare, figure_of
from . import flags

FORMAT = 1
_ROW = "{:<11} {:>11} {:>11} {:>11} {:>14} {:>10} {:>8}"
_CODED_ROW = "{:<11}" + " {:>15}" * len(coded.CHANNELS) * len(coded.RATES) + " {:>8}"


def _coded(detectors: list[str], workers: int, gates_of: Callable[[str, Design], int]) -> dict[str, Table]:
    """Measures and prints the cores with LLRs of these detectors, and the limit."""
    if not detectors:
        return {}
    print("With a code: received SNR per antenna at 16x16 16-QAM in fixed point, in dB")
    print(
        f"First for a BLER of {coded.TARGET_BLER:g} with the 5G code, from Sionna; in brackets with an ideal code"
    )
    print(
        _CODED_ROW.format(
            "detector", *(f"{each} {rate}" for each in coded.CHANNELS for rate in coded.RATES), "gates"
        )
    )
    rows: dict[str, Table] = {}
    for name in [*detectors, coded.LIMIT]:
        subject, design = coded.cores().get(name, ("", None))
        rows[name] = {"needed_snr": coded.needed_snrs(name, design, workers)}
        rows[name] |= {"gates": gates_of(subject, design)} if design else {}
        gates = f"{rows[name]['gates'] / 1e6:.2f} M" if design else ""
        print(_CODED_ROW.format(name, *map(coded.cell, rows[name]["needed_snr"].values()), gates), flush=True)
    print()
    return rows


def run(options: Namespace) -> None:
    output = check_writable(options.output / "compare.json")
    detectors = [one_of("detector", name, available()) for name in options.detectors] or available()

    def gates_of(name: str, design: Design) -> int:
        if not options.synthesise:
            return record.load()[f"asic/{name}"]["values"]["gate_equivalents"]
        with workshop(options.output) as folder:
            return synthesise(formats_of(design), "asic", folder)["gate_equivalents"]

    soft = _coded([name for name in coded.cores() if name in detectors], flags.workers(options), gates_of)
    print(
        "Without a code: received SNR per antenna for BER 1e-3 at 16x16 16-QAM, in dB; µs a vector on one thread"
    )
    print(_ROW.format("detector", *CHANNELS, "µs, J = 1,024", "µs, J = 1", "gates"))
    rows = []
    for row in compare(detectors, flags.workers(options), gates_of):
        rows.append(row)
        print(_ROW.format(*cells(row)), flush=True)
    write_json(output, {"format": FORMAT, "kind": "compare", "coded": soft, "detectors": rows})
    write(output.with_suffix(".png"), render(figure_of(rows), "png"))
    if soft:
        write(options.output / "coded.png", render(coded_plot.figure_of(soft), "png"))
    print(f"Wrote {output}, and {'coded.png and ' * bool(soft)}compare.png beside it")
