"""Standard cells: Yosys and ABC map the design, and OpenSTA times it, with ideal wires and clock."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.textfile import Table

from ..shell.family import CoreFormats
from . import timing
from .cells import Library, Process, files_of, library_of
from .energy import energy
from .netlist import Netlist, read_blif
from .tools import read_design, yosys

_RAM = "thzdet_ram_"
_RAM_ACCESS_FO4 = 11
"""A RAM's access time, unless it is given. That of fakeram7, ASAP7's stand-in for a RAM of 1,024 × 64, is as long."""
_STAGE_FO4 = 40
"""The delay of a pipeline stage's logic, beyond which ABC makes its cells stronger."""
_LOAD_IN_REGISTERS = 2
"""What ABC takes each output of the logic to drive: a register's input, and as much again."""
_MAPPED_BLOCK = re.compile(r"Extracting gate netlist of module `\\(\w+)'")
_MAPPER_ABORTED = "Amap_ManMatchNode"  # in the backtrace


def check_tools(process: Process) -> None:
    """Refuse, with the remedy, if the cell library or a tool of the flow is missing."""
    files_of(process)
    if not shutil.which("sta"):
        raise ThzdetError("OpenSTA is missing; install it with `apt install opensta`")


def _abc_script(library: Library, choices: str) -> str:
    """Least area first; then buffers and sizes, which is where an area-only mapping loses its time.

    `choices` is the command that finds equivalent forms of the logic, among which the mapper picks.
    """
    target_ps = round(_STAGE_FO4 * library.fo4[0] * 1e3)
    sizing = ["buffer -p -N 8", f"upsize -D {target_ps}", f"dnsize -D {target_ps}"]
    return "\n".join(["strash", choices, "amap -m", "topo", *sizing]) + "\n"


def _mapping(folder: Path, library: Library, awkward: Sequence[str]) -> list[str]:
    """The commands that turn Yosys's own gates into the library's. Their files are put in `folder`.

    The `awkward` modules are mapped first, without those forms that read a signal on which they do not depend.
    """
    register = library.cells[library.flip_flop].capacitance(library.register_pins[1])
    load_ff = _LOAD_IN_REGISTERS * register * library.pf * 1e3
    files = {
        "cells.lib": library.text(library.cells.values()),
        "register.lib": library.text([library.cells[library.flip_flop]]),
        "map.abc": _abc_script(library, "dch"),
        "awkward.abc": _abc_script(library, "dch -r"),
        "load.abc": f"set_driving_cell {library.buffer}\nset_load {load_ff:.4g}\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    abc = "abc -liberty cells.lib -constr load.abc -script"
    return [
        "dfflibmap -liberty register.lib",
        *(f"{abc} awkward.abc {name}" for name in awkward),
        f"{abc} map.abc",
    ]


def _aborted_on(folder: Path) -> str | None:
    """The module on which ABC's mapper aborted, if that is how the last run of Yosys in `folder` ended."""
    said = folder / "yosys.out"
    if not said.exists() or _MAPPER_ABORTED not in said.read_text(errors="replace", encoding="utf-8"):
        return None
    started = _MAPPED_BLOCK.findall((folder / "yosys.log").read_text(errors="replace", encoding="utf-8"))
    return started[-1] if started else None


def _map(folder: Path, library: Library, synthesis: list[str]) -> None:
    """Runs the `synthesis`, and maps its result to netlist.blif.

    ABC's mapper fails an assertion on a rare module. The run is then repeated, with that one as `awkward`.
    """
    awkward: list[str] = []
    writing = ["opt_clean -purge", "write_blif -conn -blackbox netlist.blif"]
    while True:
        try:
            yosys(folder, [*synthesis, *_mapping(folder, library, awkward), *writing])
            return
        except ThzdetError:
            module = _aborted_on(folder)
            if module is None:
                raise
            if module in awkward:
                raise ThzdetError(
                    f"ABC aborts on {module}, which is a fault of that tool; change a word length, "
                    f"or leave a cell out with --dont-use. Its files are in {folder}"
                ) from None
            awkward.append(module)


def mapped(modules: dict[str, str], folder: Path, library: Library, kept: str, access_ns: float) -> Netlist:
    """Verilog modules as cells, ready for `timing.period_of`. Those that match `kept` are mapped once each."""
    rams = [name for name in modules if name.startswith(_RAM)]
    synthesis = [
        *read_design(folder, modules, kept),
        *(f"blackbox {name}" for name in rams),
        "setattr -unset init",  # standard cells have no power-up value, and the core relies on none
        f"synth -top {next(iter(modules))} -flatten -noabc -noshare",
    ]
    _map(folder, library, synthesis)
    found = read_blif((folder / "netlist.blif").read_text(encoding="utf-8"))
    found |= {name: timing.ram_stand_in(found[name], library) for name in rams}
    kinds = library.cells | {timing.RAM_OUTPUT: timing.ram_output(library, access_ns)}
    used = {cell.kind for module in found.values() for cell in module.cells} - found.keys() - {"$scopeinfo"}
    if unmapped := used - kinds.keys():
        raise ThzdetError(f"the library has no cell for {', '.join(sorted(unmapped))}; leave fewer cells out")
    timed = library.text(kinds[name] for name in sorted(used | {library.buffer}))
    (folder / timing.CELLS).write_text(timed, encoding="utf-8")
    return Netlist(found, kinds, library.buffer)


def synthesise(
    modules: dict[str, str],
    folder: Path,
    process: Process,
    *,
    kept: str,
    timed: bool,
    powered: CoreFormats | None = None,
) -> Table:
    """If not `timed` as a whole, each kept block is timed with the interface logic of those inside it.

    Energy is measured for a core whose formats are given as `powered`.
    """
    check_tools(process)
    library = library_of(process)
    access_ns = _RAM_ACCESS_FO4 * library.fo4[0] if process.ram_access_ns is None else process.ram_access_ns
    netlist = mapped(modules, folder, library, kept, access_ns)
    top = next(iter(modules))
    counted = {name: each for name, each in netlist.counted(top).items() if not name.startswith(_RAM)}
    nand_area = library.cells[library.nand].area
    blocks = {}
    for name, (instances, cells) in counted.items():
        area = sum(library.cells[cell].area * count for cell, count in cells.items() if cell in library.cells)
        gates = round(instances * area / nand_area)
        blocks[name.removeprefix("thzdet_")] = {"instances": instances, "gate_equivalents": gates}
    gates = sum(block["gate_equivalents"] for block in blocks.values())
    timings = {name: timing.period_of(folder, netlist, name, timed) for name in ([top] if timed else counted)}
    period, path = max(timings.values(), key=lambda each: each[0])
    return {
        "library": library.name,
        "corner": library.corner,
        "dont_use": list(process.dont_use),
        "areas_from_lef": library.areas_from_lef,
        "gate": library.nand,
        "fo4_ps": round(library.fo4[0] * 1e3, 1),
        "ram_access_ps": round(access_ns * 1e3) if any(name.startswith(_RAM) for name in modules) else None,
        **(energy(netlist, library, top, powered) if powered else {}),
        "gate_equivalents": gates,
        "area_mm2": float(f"{gates * nand_area / 1e6:.4g}"),
        "fmax_mhz": round(1e3 / period, 1),
        "blocks": blocks,
        "critical_path": path,
        "periods_ns": {name.removeprefix("thzdet_"): round(each[0], 4) for name, each in timings.items()},
    }
