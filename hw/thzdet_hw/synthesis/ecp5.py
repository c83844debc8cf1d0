"""Lattice ECP5: Yosys maps the design, and nextpnr places and routes it on an LFE5U-85F, out of context."""

import json
import math
import time
import warnings
from pathlib import Path

from thzdet_golden.inputs.textfile import Table

from .floorplan import pin_multipliers
from .packing import repack
from .routed import as_verilog
from .tools import Patience, StalledError, cells_by_block, command, read_design, run, yosys

CAPACITY = {"luts": 83640, "flip_flops": 83640, "dsps": 156, "block_rams": 208}
KEPT = r"level\d+|row|nulling|pcd|pcd_root|pnc|slicer|registers|axi_lite|flow|reliability|fraction_product"
"""The blocks that are mapped once, for all their instances."""
ROUTED = "routed.v"
"""The file in which `place_and_route` leaves the routed design, for a simulator."""
_ALONE = "--85k --package CABGA381 --speed 6 --out-of-context --freq 125 --timing-allow-fail"
_STALL = 5  # minutes for a thousand wires, which take the router seconds when all is well
_WEIGHTS = {
    "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
    "flip_flops": {"TRELLIS_FF": 1},
    "dsps": {"MULT18X18D": 1},
    "block_rams": {"DP16KD": 1},
    "lut_rams": {"TRELLIS_DPR16X4": 1},
}


def read_report(path: Path) -> Table:
    """What nextpnr's report says was used, the clock, and the path that limits it."""
    report = json.loads(path.read_text(encoding="utf-8"))
    used = {name: each["used"] for name, each in report["utilization"].items()}
    paths = [each["path"] for each in report["critical_paths"] if "async" not in each["from"] + each["to"]]
    steps, total = [], 0.0
    for step in paths[0]:
        total += step["delay"]
        if "net" in step:
            steps.append(
                {
                    "ns": round(total, 2),
                    "through": step["net"].split("_LUT4")[0].split("_CCU2C")[0][:80],
                    "cell": step["to"]["port"],
                }
            )
    return {
        "luts": used["TRELLIS_COMB"],
        "flip_flops": used["TRELLIS_FF"],
        "dsps": used["MULT18X18D"],
        "block_rams": used["DP16KD"],
        "fmax_mhz": round(min(each["achieved"] for each in report["fmax"].values()), 1),
        "critical_path": steps,
    }


def map_cells(folder: Path, reading: list[str], top: str, *, flat: bool) -> None:
    """After the commands for `reading` a design, leaves stat.json; and if it is to be `flat`, netlist.json."""
    command("nextpnr-ecp5")
    yosys(folder, [*reading, f"synth_ecp5 -top {top} -nowidelut -json mapped.json"])
    netlist = json.loads((folder / "mapped.json").read_text(encoding="utf-8"))
    repack(netlist)
    (folder / "repacked.json").write_text(json.dumps(netlist), encoding="utf-8")
    script = [
        "read_json repacked.json",
        f"hierarchy -top {top}",
        "opt_clean",
        "tee -q -o stat.json stat -json",
    ]
    flatten = ["setattr -mod -unset keep_hierarchy", "flatten", "opt_clean -purge", "write_json netlist.json"]
    yosys(folder, script + flatten * flat)


def place_and_route(
    folder: Path, top: str, device: str, patience: Patience, configuration: str = ""
) -> Table:
    """From netlist.json to `ROUTED`, with nextpnr's options for the `device`; and to a `configuration` file, if named.

    Placing and routing must be one run. A second run that loads a placed design no longer knows which LUTs are
    carries or RAMs, and its router swaps inputs that must stay where they are.
    """
    netlist = json.loads((folder / "netlist.json").read_text(encoding="utf-8"))
    if "--85k" in device:
        pin_multipliers(netlist["modules"][top])
        (folder / "netlist.json").write_text(json.dumps(netlist), encoding="utf-8")
    start = time.monotonic()

    def nextpnr(router: str, quiet: float = math.inf) -> str:
        left = patience._replace(minutes=patience.minutes - (time.monotonic() - start) // 60)
        flags = f"{device} --json netlist.json --placer static --router {router} --seed 1"
        flags += " -q -l nextpnr-ecp5.log --report report.json --write routed.json"
        flags += f" --textcfg {configuration}" if configuration else ""
        run("nextpnr-ecp5", folder, *flags.split(), patience=left, quiet=quiet)
        return router

    try:
        router = nextpnr("router1", _STALL)
    except StalledError as stall:
        warnings.warn(f"{stall}; starting again with router2, which gives a slower clock", stacklevel=2)
        router = nextpnr("router2")
    tables = folder / configuration if configuration else None
    (folder / ROUTED).write_text(
        as_verilog(folder / "routed.json", tables, top, netlist["modules"][top]["ports"]), encoding="utf-8"
    )
    return read_report(folder / "report.json") | {"router": router}


def synthesise(modules: dict[str, str], folder: Path, *, kept: str, route: bool, patience: Patience) -> Table:
    """A design that is not routed, or does not fit, has no clock."""
    top = next(iter(modules))
    map_cells(folder, read_design(folder, modules, kept), top, flat=route)
    blocks = {
        name: {"instances": instances}
        | {
            kind: instances * sum(cells[cell] * weight for cell, weight in weights.items())
            for kind, weights in _WEIGHTS.items()
        }
        for name, (instances, cells) in cells_by_block(folder / "stat.json", top).items()
    }
    result: Table = {kind: sum(block[kind] for block in blocks.values()) for kind in _WEIGHTS}
    result |= {"device": "LFE5U-85F-6", "fits": all(result[kind] <= most for kind, most in CAPACITY.items())}
    result |= {"fmax_mhz": None, "blocks": blocks, "critical_path": []}
    if route and result["fits"]:
        result |= place_and_route(folder, top, _ALONE, patience)
    return result
