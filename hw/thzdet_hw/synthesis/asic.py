"""Standard cells: Yosys and ABC map the design, and OpenSTA times it, with ideal wires and clock."""

import re
import shutil
import subprocess
from pathlib import Path

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.textfile import Table

from ..shell.family import CoreFormats
from .energy import energy
from .liberty import Library
from .netlist import Netlist, read_blif
from .tools import read_design, yosys

DEFAULT_LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
_RAM = "thzdet_ram_"
# Least area first; then buffers and sizes, which is where an area-only mapping loses its time.
_ABC = ["strash", "dch", "amap -m", "topo", "buffer -p -N 8", "upsize -D 4000", "dnsize -D 4000", "stime -p"]


def check_tools(liberty: Path) -> None:
    """Refuse, with the remedy, if the cell library or a tool of the flow is missing."""
    if not liberty.is_file():
        remedy = (
            "install it with `apt install qflow-tech-osu018`, or give --liberty"
            if liberty == DEFAULT_LIBERTY
            else "check the path"
        )
        raise ThzdetError(f"the cell library {liberty} is missing; {remedy}")
    if not shutil.which("sta"):
        raise ThzdetError("OpenSTA is missing; install it with `apt install opensta`")


def period_of(folder: Path, netlist: Netlist, module: str, whole: bool) -> tuple[float, list[Table]]:
    """The least period in ns, and the path that sets it. Inputs arrive with the clock edge."""
    text, nets = netlist.verilog(module, whole)
    (folder / "netlist.v").write_text(text, encoding="utf-8")
    clock = f"n{nets.index('aclk' if 'aclk' in nets else 'clk')}"
    driver = netlist.buffer
    script = [
        "read_liberty cells.lib",
        "read_verilog netlist.v",
        "link_design timed",
        "set_cmd_units -time ns",
        f"create_clock -name clock -period 10 {clock}",
        f"set data [delete_from_list [all_inputs] [get_ports {clock}]]",
        "set_input_delay 0 -clock clock $data",
        f"set_driving_cell -lib_cell {driver} $data",
        "set_output_delay 0 -clock clock [all_outputs]",
        "report_checks -path_delay max -digits 3 -fields net",
        "exit",
    ]
    (folder / "sta.tcl").write_text("\n".join(script) + "\n", encoding="utf-8")
    said = subprocess.run(
        ["sta", "-no_splash", "sta.tcl"],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        stdin=subprocess.DEVNULL,
        check=False,
    )
    (folder / "sta.log").write_text(said.stdout + said.stderr, encoding="utf-8")
    if "No paths found" in said.stdout:  # a block of wires
        return 0, []
    slack = re.search(r"(-?[\d.]+)\s+slack", said.stdout)
    if not slack or re.search(r"^Error|not found", said.stdout + said.stderr, re.M):
        raise ThzdetError(f"OpenSTA could not time the design; see {folder / 'sta.log'}")
    steps = re.findall(
        r"^ +-?[\d.]+ +(-?[\d.]+) [v^] (\S+) \((\w+)\)\n(?: +\d* +(\S+) \(net\))?",
        said.stdout.split("data arrival time")[0],
        re.M,
    )
    return 10 - float(slack[1]), [
        {"ns": float(at), "through": nets[int(net[1:])] if net else pin, "cell": cell}
        for at, pin, cell, net in steps
    ]


def _stand_in(ram: str) -> str:
    """For timing, a RAM is its registers: one on each input, and one on its output."""
    header = ram[: ram.index(");") + 2]
    width = int(re.search(r"_ram_\d+x(\d+)", ram)[1])  # type: ignore[index]
    ports = "".join(re.findall(r"^  (?:input|output)\b.*\n", ram, re.M))
    body = f"  reg [{width - 1}:0] kept;\n  reg [63:0] control;\n  assign read_data = kept;\n"
    body += "  always @(posedge clk) control <= {write, write_address, read, read_address};\n"
    return f"{header}\n{ports}{body}  always @(posedge clk) kept <= write_data ^ (^control);\nendmodule\n"


def synthesise(
    modules: dict[str, str],
    folder: Path,
    liberty: Path,
    *,
    kept: str,
    timed: bool,
    powered: CoreFormats | None = None,
) -> Table:
    """If not `timed` as a whole, each kept block is timed with the interface logic of those inside it.

    Energy is measured for a core whose formats are given as `powered`.
    """
    check_tools(liberty)
    cell_library = Library(liberty.read_text(errors="replace", encoding="utf-8"))
    library = cell_library.cells
    nand = cell_library.nand
    buffer = cell_library.buffer
    modules = {name: _stand_in(text) if name.startswith(_RAM) else text for name, text in modules.items()}
    shutil.copyfile(liberty, folder / "cells.lib")
    (folder / "map.abc").write_text("\n".join(_ABC) + "\n", encoding="utf-8")
    (folder / "load.abc").write_text(f"set_driving_cell {buffer}\nset_load 20\n", encoding="utf-8")
    top = next(iter(modules))
    yosys(
        folder,
        [
            *read_design(folder, modules, kept + r"|ram_\w+"),
            "setattr -unset init",  # standard cells have no power-up value, and the core relies on none
            f"synth -top {top} -flatten -noabc -noshare",
            "dfflibmap -liberty cells.lib",
            "abc -liberty cells.lib -constr load.abc -script map.abc",
            "opt_clean -purge",
            "write_blif -conn netlist.blif",
        ],
    )
    netlist = Netlist(read_blif((folder / "netlist.blif").read_text(encoding="utf-8")), library, buffer)
    blocks = {}
    counted = netlist.counted(top)
    for name, (instances, cells) in counted.items():
        if unmapped := cells.keys() - library.keys() - {"$scopeinfo"}:
            raise ThzdetError(
                f"the library has no cell for {', '.join(sorted(unmapped))}; give one with plain flip-flops"
            )
        area = sum(library[cell].area * count for cell, count in cells.items() if cell in library)
        if not name.startswith(_RAM):
            gates = round(instances * area / library[nand].area)
            blocks[name.removeprefix("thzdet_")] = {"instances": instances, "gate_equivalents": gates}
    timings = {name: period_of(folder, netlist, name, timed) for name in ([top] if timed else counted)}
    period, path = max(timings.values(), key=lambda timing: timing[0])
    return {
        "library": liberty.name,
        "corner": cell_library.corner,
        **(energy(netlist, cell_library, top, powered) if powered else {}),
        "gate_equivalents": sum(block["gate_equivalents"] for block in blocks.values()),
        "fmax_mhz": round(1e3 / period, 1),
        "blocks": blocks,
        "critical_path": path,
        "periods_ns": {name.removeprefix("thzdet_"): round(each[0], 3) for name, each in timings.items()},
    }
