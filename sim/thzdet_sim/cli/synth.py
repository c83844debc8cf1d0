"""`thzdet synth`: a core's area and clock on one target."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from thzdet_golden import Design, ThzdetError
from thzdet_golden.design import presets
from thzdet_golden.inputs.errors import number
from thzdet_golden.inputs.textfile import Table, listed
from thzdet_golden.inputs.units import quantity
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import rate_condition
from thzdet_hw.synthesis.cells import Process
from thzdet_hw.synthesis.figures import synthesise

from ..files.atomic import check_writable, workshop, write_json
from ..report.text import table
from ..rtl.routed import check_block
from . import flags
from .ignored import warn_of_ignored

_SLOWEST_RAM_NS = 100
_MOST_NAMED = 5  # cells in one line


def _tables(result: Table) -> Iterator[str]:
    """The size of each block, and the critical path if there is one."""
    columns = list(next(iter(result["blocks"].values())))
    rows = [[name, *(f"{block[column]:,}" for column in columns)] for name, block in result["blocks"].items()]
    totals = ["total", "", *(f"{result[column]:,}" for column in columns[1:])]
    yield table([["block", *columns], *rows, totals]) + "\n"
    if steps := [[step["ns"], step["cell"], step["through"]] for step in result["critical_path"]]:
        yield "Critical path"
        yield table([["ns", "cell", "through"], *steps]) + "\n"


def _method(result: Table) -> Iterator[str]:
    """How it was counted, and whether it fits a device."""
    if "part" in result:
        yield f"Cells of {result['family']}, as Yosys maps them; no vendor's tool was run, so there is no clock"
        yield (
            f"It fits a {result['part']}" if result["part"] else "It fits none of the parts that thzdet lists"
        )
    elif result["by_block"]:
        timed = "each is timed with the interface logic of those inside it"
        yield f"Counted block by block: {timed if result['fmax_mhz'] else 'not routed'}"
    if not result.get("fits", True):
        yield f"It does not fit an {result['device']}"


def _rates(result: Table) -> Iterator[str]:
    speed = (
        f" at {result['fmax_mhz']:g} MHz: {result['throughput_gbps']:g} Gb/s" if result["fmax_mhz"] else ""
    )
    yield f"{result['bits_per_clock']:g} bits a clock{speed}"
    if result["block"] == "core":
        design = Design.from_tables(result["design"])
        yield f"It has that rate {rate_condition(design, result['cycles_per_channel'])}"
    if checked := result.get("vectors_checked"):
        yield f"Simulated as it was routed, it equals the model on {checked:,} vectors"
    if result["block"] == "core":
        memory = f"; it has {result['memory_bits']:,} bits of RAM, which no count above includes"
        left_out = result["memory_bits"] and "library" in result
        yield f"A channel every {result['cycles_per_channel']:,} cycles{memory if left_out else ''}"


def _standard_cells(result: Table) -> Iterator[str]:
    """Their area and energy, with what those leave out. An FPGA has none."""
    if "gate_equivalents" not in result:
        return
    yield f"{result['area_mm2']:g} mm² of cells in {result['library']} ({result['corner']})"
    if changed := list(result["areas_from_lef"]):
        names = ", ".join(changed[:_MOST_NAMED]) + ", …" * (len(changed) > _MOST_NAMED)
        yield f"Areas are from the LEF file beside it, which differs for {names}"
    density = result["bits_per_clock"] / result["gate_equivalents"] * 1e6
    yield f"{density:.1f} bits a clock per million gates; a gate is the area of {result['gate']}"
    if result["ram_access_ps"] is not None:
        yield f"The RAMs are timed with {result['ram_access_ps']:,} ps of access; --ram-access sets yours"
    yield "Gates leave out the clock tree, hold buffers and scan; the clock leaves out wires and skew"
    if each := result.get("pj_a_bit"):
        yield (
            f"{each['all']:g} pJ a bit without wires or a clock tree; {each['without_glitches']:g} without glitches, "
            f"and {each['clock_pins']:g} in the registers' clock pins"
        )


def _describe(result: Table) -> str:
    return "\n".join([*_tables(result), *_method(result), *_rates(result), *_standard_cells(result)])


def _design_and_process(options: Namespace) -> tuple[Design, Process]:
    files, design = options.liberty or [], options.design
    if len(files) > 1 and (files[-1] in presets() or files[-1].lower().endswith(".toml")):
        *files, design = files  # `--liberty FILE DESIGN`, in which the flag takes both
    patterns = tuple(pattern for each in options.dont_use or [] for pattern in listed(each))
    process = Process(dont_use=patterns)
    if files:
        process = process._replace(liberty=tuple(map(Path, files)))
    if options.ram_access is not None:
        seconds = quantity("--ram-access", options.ram_access, "time")
        process = process._replace(
            ram_access_ns=number("--ram-access in ns", seconds * 1e9, 0, _SLOWEST_RAM_NS)
        )
    if (patterns or options.ram_access) and options.target != "asic" and not options.puncturing:
        raise ThzdetError("--dont-use and --ram-access are for standard cells; add --target asic")
    for given in (Path(design), *process.liberty):
        check_writable(options.output, sparing=given)
    return Design.load(design), process


def _warn_of_flags(options: Namespace) -> None:
    """Of those that this kind of run does not read."""
    if options.puncturing:
        unread = ["block", "by_block", "energy", "ram_access", "time_limit"]
        unread += ["target"] * (options.target != "asic")
        warn_of_ignored(options, unread, "with --puncturing, which maps its own blocks to standard cells")
    elif options.target != "asic":
        warn_of_ignored(options, ["liberty"], "without --target asic")


def _warn_of_result(options: Namespace, result: Table) -> None:
    """Of the flags that this design turned out to have no use for."""
    if "router" not in result:
        warn_of_ignored(options, ["time_limit"], "here, since nothing was placed and routed")
    if result.get("ram_access_ps") is None:
        warn_of_ignored(options, ["ram_access"], "here, since what was mapped has no RAM")


def run(options: Namespace) -> None:
    """Print the figures, and write them as JSON."""
    design, process = _design_and_process(options)
    _warn_of_flags(options)
    formats = formats_of(design)
    with workshop(options.output.parent) as folder, flags.patience(options) as patience:
        if options.puncturing:
            from ..studies.puncturing import study

            result, text = study(design, folder, process, options.output)
        else:
            settings = {
                "block": options.block or "core",
                "process": process,
                "by_block": options.by_block,
                "energy": options.energy,
                "patience": patience,
            }
            result = synthesise(formats, options.target, folder, **settings)
            if "router" in result:
                result["vectors_checked"] = check_block(formats, result["block"], folder)
            _warn_of_result(options, result)
            text = _describe(result)
    write_json(options.output, result)
    print(f"{text}\nWrote {options.output}")
