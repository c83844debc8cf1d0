"""Lattice ECP5: Yosys maps the design, and nextpnr places and routes it on an LFE5U-85F, out of context."""

import json
import math
import time
import warnings
from pathlib import Path

from thzdet_golden.inputs.textfile import Table

from .floorplan import pin_multipliers
from .packing import repack, untie
from .tools import Patience, StalledError, cells_by_block, command, read_design, run, yosys

CAPACITY = {"luts": 83640, "flip_flops": 83640, "dsps": 156, "block_rams": 208}
KEPT = r"level\d+|row|nulling|pcd|pcd_root|pnc|slicer|registers|axi_lite|flow|reliability|times"
"""The blocks that are mapped once, for all their instances."""
_ALONE = "--85k --package CABGA381 --speed 6 --out-of-context --freq 125 --timing-allow-fail"
_STALL = 3  # minutes for a thousand wires, which take the router seconds when all is well
_WEIGHTS = {
    "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
    "flip_flops": {"TRELLIS_FF": 1},
    "dsps": {"MULT18X18D": 1},
    "block_rams": {"DP16KD": 1},
    "lut_rams": {"TRELLIS_DPR16X4": 1},
}


def read_report(path: Path) -> Table:
    """What nextpnr's report says was used, the clock, and the path that limits it."""
    report = json.loads(path.read_text())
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
    netlist = json.loads((folder / "mapped.json").read_text())
    repack(netlist)
    (folder / "repacked.json").write_text(json.dumps(netlist))
    script = [
        "read_json repacked.json",
        f"hierarchy -top {top}",
        "opt_clean",
        "tee -q -o stat.json stat -json",
    ]
    flatten = ["setattr -mod -unset keep_hierarchy", "flatten", "opt_clean -purge", "write_json netlist.json"]
    yosys(folder, script + flatten * flat)


def place_and_route(folder: Path, top: str, device: str, patience: Patience, output: str = "") -> Table:
    """From netlist.json, with nextpnr's options for the `device` and for its `output`."""
    if "--85k" in device:
        netlist = json.loads((folder / "netlist.json").read_text())
        pin_multipliers(netlist["modules"][top])
        (folder / "netlist.json").write_text(json.dumps(netlist))
    start = time.monotonic()

    def nextpnr(step: str, quiet: float = math.inf) -> None:
        left = patience._replace(minutes=patience.minutes - (time.monotonic() - start) // 60)
        flags = f"{device} {step} --seed 1 -q -l nextpnr-ecp5.log".split()
        run("nextpnr-ecp5", folder, *flags, patience=left, quiet=quiet)

    # The default placer leaves a tangle.
    nextpnr("--json netlist.json --placer static --no-route --write placed.json")
    # nextpnr cannot read back a port that has one net twice, as sign-extended LLRs do. Routing has no use for those.
    placed = json.loads((folder / "placed.json").read_text())
    for module in placed["modules"].values():
        ports = module["ports"].items()
        module["ports"] = {name: each for name, each in ports if len({*each["bits"]}) == len(each["bits"])}
        untie(module)

    def route(router: str, quiet: float = math.inf) -> Table:
        for module in placed["modules"].values():
            module["settings"]["router"] = router  # which a flag cannot override
        (folder / "placed.json").write_text(json.dumps(placed))
        nextpnr(f"--json placed.json --no-pack --no-place --report report.json {output}", quiet)
        return read_report(folder / "report.json") | {"router": router}

    try:
        return route("router1", _STALL)
    except StalledError as stall:
        warnings.warn(f"{stall}; routing again with router2, which gives a slower clock", stacklevel=2)
        return route("router2")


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
