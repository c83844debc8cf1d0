from argparse import Namespace

from thzdet_golden import Design
from thzdet_golden.inputs.units import quantity
from thzdet_hw import core_files
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing

from ..files.atomic import check_writable, write


def run(options: Namespace) -> None:
    design = Design.load(options.design)
    timing = Timing(formats_of(design, options.target))
    check_writable(options.output / "design.toml")
    files = core_files(
        design,
        prefix=options.prefix,
        target=options.target,
        clock=quantity("--clock", options.clock, "frequency"),
    )
    for name, text in files.items():
        write(options.output / name, text)
    print(
        f"{options.prefix}_core for {options.target}: {timing.bits_per_clock:g} bits a clock, "
        f"latency {timing.latency} cycles"
    )
    print(f"Wrote {', '.join(files)} to {options.output}")
