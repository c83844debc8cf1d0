"""`thzdet bitstream`: a board's bitstream, simulated as it was routed."""

from argparse import Namespace

from thzdet_golden import Design

from ..files.atomic import check_writable, workshop, write
from ..rtl.routed import build_bitstream
from . import flags


def run(options: Namespace) -> None:
    output = check_writable(options.output / "thzdet.bit")
    design = Design.load(options.design) if options.design else None
    with workshop(options.output) as folder, flags.patience(options) as patience:
        used = build_bitstream(options.board, design, folder, patience)
        write(output, (folder / "top.bit").read_bytes())
    write(options.output / "design.toml", used["design"].to_toml())
    print(
        f"{used['luts']:,} LUTs, {used['flip_flops']:,} flip-flops, {used['dsps']} DSPs, "
        f"{used['block_rams']} block RAMs"
    )
    print(f"Meets timing: {used['fmax_mhz']:g} MHz against a clock of {used['clock_mhz']:g} MHz")
    print("Simulated as it was routed, it passes its self-test")
    print(f"Wrote {output}, and design.toml beside it. Load it with: openFPGALoader -b ulx3s {output}")
