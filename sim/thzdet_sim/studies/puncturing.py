"""Tests the paper's "about 90% less": gates and latency of PNC against NC."""

from pathlib import Path

from thzdet_golden import Design
from thzdet_golden.complexity import saved_fraction
from thzdet_golden.inputs.textfile import Table
from thzdet_hw.families import formats_of
from thzdet_hw.synthesis.figures import synthesise

from ..files.atomic import write
from ..report.plots import new_figure, render
from ..report.text import table

FORMAT = 1
SIZES = (4, 8, 16, 32)
# NC's nulling is Qᴴy and PNC's is Wᴴy. Either is one product with a full matrix, which is the equaliser.
_CHAINS = {
    "NC": ["nc"],
    "PNC": ["pnc"],
    "NC + Qᴴy": ["equaliser", "nc"],
    "PNC + Wᴴy": ["equaliser", "pnc"],
}


def study(design: Design, folder: Path, liberty: Path | None, output: Path) -> tuple[Table, str]:
    """The figures, and a table of them, at this design's QAM order and word lengths. A chart goes beside `output`."""
    sizes = {}
    for n in SIZES:
        formats = formats_of(
            Design.from_tables(
                {"link": {"rx": n, "tx": n, "qam": design.link.qam}, "words": design.to_tables()["words"]}
            )
        )
        blocks = {
            name: synthesise(
                formats, "asic", folder, block=name, liberty=liberty, by_block=name == "equaliser"
            )
            for name in ["nc", "pnc", "equaliser"]
        }
        sizes[n] = {
            chain: {
                "gate_equivalents": sum(blocks[name]["gate_equivalents"] for name in names),
                "latency": sum(blocks[name]["latency"] for name in names),
                "fmax_mhz": min(blocks[name]["fmax_mhz"] for name in names),
            }
            for chain, names in _CHAINS.items()
        }
    figure, panels = new_figure(2)
    for axes, key, label in zip(
        panels, ["gate_equivalents", "latency"], ["NAND2 equivalents", "latency in cycles"], strict=True
    ):
        for chain in _CHAINS:
            style: Table = {
                "color": "C1" if chain.startswith("NC") else "C0",
                "linestyle": ["-", "--"][len(_CHAINS[chain]) - 1],
            }
            axes.plot(
                SIZES, [sizes[n][chain][key] for n in SIZES], marker="o", markersize=3, label=chain, **style
            )
        axes.set(
            xscale="log", yscale="log" if key != "latency" else "linear", xlabel="antennas, N", ylabel=label
        )
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set_xticks([], minor=True)
    panels[1].legend()
    write(output.with_suffix(".png"), render(figure, "png"))

    rows = [["N", "block", "gates", "latency", "MHz", "fewer gates than NC", "the paper's saving"]]
    for n, chains in sizes.items():
        for chain, found in chains.items():
            saving = (
                1
                - found["gate_equivalents"] / chains["NC + Qᴴy" if "+" in chain else "NC"]["gate_equivalents"]
            )
            cells = [f"{saving:.0%}" * chain.startswith("P"), f"{saved_fraction(n):.0%}" * (chain == "PNC")]
            rows.append(
                [str(n), chain, f"{found['gate_equivalents']:,}", found["latency"], found["fmax_mhz"], *cells]
            )
    return {
        "format": FORMAT,
        "kind": "puncturing",
        "words": design.to_tables()["words"],
        "sizes": sizes,
    }, table(rows)
