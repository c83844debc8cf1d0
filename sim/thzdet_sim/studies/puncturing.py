"""Tests the paper's "about 90% less": gates and latency of PNC against NC."""

from pathlib import Path

from matplotlib.figure import Figure

from thzdet_golden import Design
from thzdet_golden.complexity import saved_fraction
from thzdet_golden.inputs.textfile import Table
from thzdet_hw.families import formats_of
from thzdet_hw.synthesis.cells import Process
from thzdet_hw.synthesis.figures import synthesise

from ..files.atomic import write
from ..report.plots import new_figure, render
from ..report.text import table

FORMAT = 1
SIZES = (4, 8, 16, 32)
BLOCKS = ("nc", "pnc", "equaliser")
# NC's nulling is Qᴴy and PNC's is Wᴴy. Either is one product with a full matrix, which is the equaliser.
_CHAINS = {
    "NC": ["nc"],
    "PNC": ["pnc"],
    "NC + Qᴴy": ["equaliser", "nc"],
    "PNC + Wᴴy": ["equaliser", "pnc"],
}


def at_size(design: Design, n: int) -> Design:
    """An N×N design with this one's QAM order and word lengths."""
    link = {"rx": n, "tx": n, "qam": design.link.qam}
    return Design.from_tables({"link": link, "words": design.to_tables()["words"]})


def chains(design: Design, folder: Path, process: Process) -> Table:
    """The gates, latency and clock of NC and of PNC, each without and with nulling."""
    blocks = {
        name: synthesise(
            formats_of(design), "asic", folder, block=name, process=process, by_block=name == "equaliser"
        )
        for name in BLOCKS
    }
    return {
        chain: {
            "gate_equivalents": sum(blocks[name]["gate_equivalents"] for name in names),
            "latency": sum(blocks[name]["latency"] for name in names),
            "fmax_mhz": min(blocks[name]["fmax_mhz"] for name in names),
        }
        for chain, names in _CHAINS.items()
    }


def saving(found: Table, chain: str) -> float:
    """The share of NC's gates that one of PNC's `chains` does without."""
    baseline = "NC + Qᴴy" if "+" in chain else "NC"
    return 1 - found[chain]["gate_equivalents"] / found[baseline]["gate_equivalents"]


def figure_of(sizes: dict[int, Table]) -> Figure:
    """Gates and latency against N, from the `chains` of each size."""
    figure, panels = new_figure(2)
    quantities = [
        ("gate_equivalents", "NAND2 equivalents", "log"),
        ("latency", "latency in cycles", "linear"),
    ]
    for axes, (key, label, scale) in zip(panels, quantities, strict=True):
        for chain, blocks in _CHAINS.items():
            style: Table = {
                "color": "C1" if BLOCKS[0] in blocks else "C0",
                "linestyle": "--" if blocks[1:] else "-",
            }
            axes.plot(
                SIZES, [sizes[n][chain][key] for n in SIZES], marker="o", markersize=3, label=chain, **style
            )
        axes.set(xscale="log", yscale=scale, xlabel="antennas, N", ylabel=label)
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set_xticks([], minor=True)
    panels[1].legend()
    return figure


def study(design: Design, folder: Path, process: Process, output: Path) -> tuple[Table, str]:
    """The figures, and a table of them, at this design's QAM order and word lengths. A chart goes beside `output`."""
    sizes = {n: chains(at_size(design, n), folder, process) for n in SIZES}
    write(output.with_suffix(".png"), render(figure_of(sizes), "png"))
    rows = [["N", "block", "gates", "latency", "MHz", "fewer gates than NC", "the paper's saving"]]
    for n, found in sizes.items():
        for chain, each in found.items():
            ours = f"{saving(found, chain):.0%}" if chain.startswith("PNC") else ""
            papers = f"{saved_fraction(n):.0%}" if chain == "PNC" else ""
            rows.append(
                [
                    str(n),
                    chain,
                    f"{each['gate_equivalents']:,}",
                    each["latency"],
                    each["fmax_mhz"],
                    ours,
                    papers,
                ]
            )
    result = {"format": FORMAT, "kind": "puncturing", "words": design.to_tables()["words"], "sizes": sizes}
    return result, table(rows)
