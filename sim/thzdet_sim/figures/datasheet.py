"""What the record of figures says of a preset, as a section of its datasheet."""

from collections.abc import Callable

from thzdet_golden import Design
from thzdet_golden.design import presets
from thzdet_golden.inputs.textfile import Table

from ..report.text import gates_in_words
from . import record

_BEFORE = "## Terms\n"
_SECTION = """## Measured

This design is the preset `{name}`. Areas and clocks are from open tools, before layout: they leave out wires, the
clock tree and RAM macros. A slow corner has a lower clock. No vendor's tool was run.
Standard cells are for the form `--target asic`, and FPGAs for `--target fpga`.

| | |
|---|---|
{rows}
"""
_STALE = "; measured on an earlier version of the Verilog or of the tools' scripts"


def _in_cells(values: Table) -> str:
    area = f", {values['area_mm2']:.3g} mm²" if "area_mm2" in values else ""
    return f"{gates_in_words(values['gate_equivalents'])} gates{area}, {values['fmax_mhz']:,.0f} MHz"


def _in_fpga(values: Table) -> str:
    counts = "{luts:,} LUTs, {flip_flops:,} flip-flops, {dsps:,} DSPs, {block_rams:,} block RAMs".format(
        **values
    )
    return counts + (f", {values['fmax_mhz']:,.0f} MHz" if "fmax_mhz" in values else "")


def _loss(values: Table) -> str:
    return f"{values['loss_db']:z.2f} ± {values['error_db']:.2f} dB at BER 1e-3, on {values['channel']}"


_ROWS: dict[str, tuple[str, Callable[[Table], str]]] = {
    "asic": ("OSU 180 nm cells, at the typical corner", _in_cells),
    "asap7": ("ASAP7 cells, a predictive 7 nm process, at the typical corner", _in_cells),
    "ecp5": ("Lattice ECP5, routed", _in_fpga),
    "xilinx": ("AMD UltraScale+", _in_fpga),
    "intel": ("Intel Cyclone V", _in_fpga),
    "loss": ("Loss against floating point", _loss),
}


def with_figures(datasheet: str, design: Design) -> str:
    """A design's datasheet, with a section of measured figures if it is a preset."""
    name = next((each for each in presets() if Design.load(each) == design), None)
    entries = record.load()
    rows = "".join(
        f"| {title} | {describe(entry['values'])}{_STALE * entry['stale']} |\n"
        for kind, (title, describe) in _ROWS.items()
        if (entry := entries.get(f"{kind}/{name}"))
    )
    return (
        datasheet.replace(_BEFORE, _SECTION.format(name=name, rows=rows) + _BEFORE, 1) if rows else datasheet
    )
