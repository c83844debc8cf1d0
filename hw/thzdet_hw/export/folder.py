"""Everything that an integrator gets."""

import textwrap
from pathlib import Path

from amaranth.hdl import Value

from thzdet_golden import Design
from thzdet_golden.inputs.errors import number

from ..families import formats_of
from ..firmware.library import library_files
from ..firmware.model import model_files
from ..shell.core import Core
from .bench import bench_source, patience, vectors
from .datasheet import datasheet
from .header import header
from .rdl import rdl
from .verilog import LEGEND, check_prefix, modules
from .vivado import with_interfaces

_COLUMNS = 100
_WAIVERS = """`verilator_config
// All modules are in one file, so that a design is one file to add.
lint_off -rule DECLFILENAME -file "*{prefix}_core.v"
// Amaranth sizes every result to hold its value, and leaves extending the operands to Verilog's rules.
lint_off -rule WIDTHEXPAND -file "*{prefix}_core.v"
// Rounding drops low bits; AXI has AxPROT and padding; and instances of one block need different outputs.
lint_off -rule UNUSEDSIGNAL -file "*{prefix}_core.v"
// In the form for an FPGA, registers have power-up values. Nothing relies on them.
lint_off -rule PROCASSINIT -file "*{prefix}_core.v"
"""

_FUSESOC = """CAPI=2:
name: thzdet:detector:{prefix}:1
description: {size} MIMO detector with AXI4-Stream and AXI4-Lite

filesets:
  rtl:
    files:
      - {prefix}_core.v: {{file_type: verilogSource-2005}}
  waivers:
    files:
      - {prefix}_core.vlt: {{file_type: vlt}}
  bench:
    files:
      - {prefix}_bench.v: {{file_type: verilogSource-2005}}
      - script.hex: {{file_type: user, copyto: script.hex}}
      - expected.hex: {{file_type: user, copyto: expected.hex}}

targets:
  default:
    filesets: [rtl]
    toplevel: {prefix}_core
  sim:
    filesets: [bench, rtl]
    toplevel: {prefix}_bench
    flow: sim
    flow_options: {{tool: icarus}}
  lint:
    filesets: [waivers, rtl]
    toplevel: {prefix}_core
    flow: lint
    flow_options: {{tool: verilator, verilator_options: [-Wall]}}
"""

_CONSTRAINT = """# One clock, {megahertz:g} MHz. Every port is synchronous to it. Times are in ns.
set period {period:.3f}
# The latest and the earliest that an input arrives after the clock's edge. Set these four for your system.
set input_delay_max [expr {{0.2 * $period}}]
set input_delay_min 0.0
# The time that an output needs outside the core before the next edge, and minus its hold time there.
set output_delay_max [expr {{0.2 * $period}}]
set output_delay_min 0.0

create_clock -name aclk -period $period [get_ports aclk]
set inputs [get_ports {{{inputs}}}]
set_input_delay -clock aclk -max $input_delay_max $inputs
set_input_delay -clock aclk -min $input_delay_min $inputs
set_output_delay -clock aclk -max $output_delay_max [all_outputs]
set_output_delay -clock aclk -min $output_delay_min [all_outputs]
"""


def _constraint(core: Core, clock: float) -> str:
    """The inputs are listed, since tools differ in how to take the clock out of `all_inputs`."""
    widths = {name: len(Value.cast(signal)) for name, (signal, is_input) in core.ports().items() if is_input}
    inputs = [core.reset_name, *(name + "[*]" * (width > 1) for name, width in widths.items() if width)]
    listed = "\n  ".join(textwrap.wrap(" ".join(inputs), _COLUMNS))
    return _CONSTRAINT.format(megahertz=clock / 1e6, period=1e9 / clock, inputs=listed)


def core_files(
    design: Design | str | Path, *, prefix: str = "thzdet", clock: float = 200e6, target: str = "fpga"
) -> dict[str, str]:
    """The text of each file of a core, by its name. The same arguments always give the same text.

    Module names start with `prefix`, and `clock`, in Hz, goes into the constraint. For the `target` "asic",
    the equaliser is made of adders, which is smaller in standard cells than multipliers are, and no register has
    a power-up value.
    """
    design = Design.of(design)
    formats = formats_of(design, target)
    clock = number("the clock in Hz", clock, 1e3, 1e11)
    check_prefix(prefix)
    core = Core(formats)
    script, expected = vectors(formats)
    top, *others = modules(core, prefix, target=target).values()
    firmware = {f"{prefix}_regs.h": header(formats, prefix), **library_files(formats, prefix)}
    return {
        f"{prefix}_core.v": "\n".join(["`timescale 1ns / 1ps\n", LEGEND, with_interfaces(top), *others]),
        **firmware,
        **model_files(formats, prefix, firmware, patience(formats)),
        f"{prefix}_regs.rdl": rdl(formats, prefix),
        f"{prefix}_core.sdc": _constraint(core, clock),
        f"{prefix}_core.vlt": _WAIVERS.format(prefix=prefix),
        f"{prefix}.core": _FUSESOC.format(prefix=prefix, size=f"{formats.rx}x{formats.tx}"),
        f"{prefix}_bench.v": bench_source(formats, prefix),
        "script.hex": script,
        "expected.hex": expected,
        "datasheet.md": datasheet(core, prefix),
        "design.toml": design.to_toml(),
    }
