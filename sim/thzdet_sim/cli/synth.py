from argparse import Namespace

from thzdet_golden import Design
from thzdet_golden.inputs.textfile import Table
from thzdet_hw.families import formats_of
from thzdet_hw.synthesis.figures import synthesise

from ..files.atomic import check_writable, workshop, write_json
from ..report.text import table
from ..rtl.routed import check_block
from . import flags


def _describe(result: Table) -> str:
    columns = list(next(iter(result["blocks"].values())))
    rows = [[name, *(f"{block[column]:,}" for column in columns)] for name, block in result["blocks"].items()]
    lines = [
        table(
            [["block", *columns], *rows, ["total", "", *(f"{result[column]:,}" for column in columns[1:])]]
        ),
        "",
    ]
    if result["critical_path"]:
        lines += [
            "Critical path",
            table(
                [
                    ["ns", "cell", "through"],
                    *([step["ns"], step["cell"], step["through"]] for step in result["critical_path"]),
                ]
            ),
            "",
        ]
    if result["by_block"]:
        lines.append(
            "Counted block by block: "
            + (
                "each is timed with the interface logic of those inside it"
                if result["fmax_mhz"]
                else "not routed"
            )
        )
    if not result.get("fits", True):
        lines.append(f"It does not fit an {result['device']}")
    speed = (
        f" at {result['fmax_mhz']:g} MHz: {result['throughput_gbps']:g} Gb/s" if result["fmax_mhz"] else ""
    )
    lines.append(f"{result['bits_per_clock']:g} bits a clock{speed}")
    if checked := result.get("vectors_checked"):
        lines.append(f"Simulated as it was routed, it equals the model on {checked:,} vectors")
    if result["block"] == "core":
        memory = f"; it has {result['memory_bits']:,} bits of RAM, which no count above includes"
        lines.append(
            f"A channel every {result['cycles_per_channel']:,} cycles"
            + memory * bool(result["memory_bits"] and "library" in result)
        )
    if "gate_equivalents" in result:
        lines.append(
            f"{result['bits_per_clock'] / result['gate_equivalents'] * 1e6:.1f} bits a clock per million gates, "
            f"in {result['library']} ({result['corner']})"
        )
        lines.append(
            "Gates leave out the clock tree, hold buffers and scan; the clock leaves out wires and skew"
        )
    if each := result.get("pj_a_bit"):
        lines.append(
            f"{each['all']:g} pJ a bit without wires or a clock tree; {each['without_glitches']:g} without glitches, "
            f"and {each['clock_pins']:g} in the registers' clock pins"
        )
    return "\n".join(lines)


def run(options: Namespace) -> None:
    check_writable(options.output)
    formats = formats_of(Design.load(options.design))
    with workshop(options.output.parent) as folder, flags.patience(options) as patience:
        if options.puncturing:
            from ..studies.puncturing import study

            result, text = study(formats.design, folder, options.liberty, options.output)
        else:
            settings = {
                "block": options.block or "core",
                "liberty": options.liberty,
                "by_block": options.by_block,
                "energy": options.energy,
                "patience": patience,
            }
            result = synthesise(formats, options.target, folder, **settings)
            if "router" in result:
                result["vectors_checked"] = check_block(formats, result["block"], folder)
            text = _describe(result)
    write_json(options.output, result)
    print(f"{text}\nWrote {options.output}")
