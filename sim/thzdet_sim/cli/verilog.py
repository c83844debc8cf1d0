"""`thzdet verilog`: the folder that an integrator gets."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from thzdet_golden import Design
from thzdet_golden.inputs.errors import warn
from thzdet_golden.inputs.units import quantity
from thzdet_hw import core_files
from thzdet_hw.export.verilog import check_prefix
from thzdet_hw.families import formats_of
from thzdet_hw.firmware.model import MAKEFILE_MARK
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.shell.limits import check_ports
from thzdet_hw.shell.timing import Timing, rate_condition

from ..figures.datasheet import with_figures
from ..files.atomic import check_writable, write
from ..files.signals import Layout, read_signal
from ..rtl.vectors import RESPONSE, STIMULUS, vector_files
from . import flags
from .ignored import warn_of_ignored

_DESIGN = "design.toml"
_OF_VECTORS = ("detector", "prior", "qam", "streams", "powers", "antennas", "y_gain")
"""The options that describe the file of --vectors, besides its `Layout`."""


def _own_vectors(options: Namespace, formats: CoreFormats) -> dict[str, str]:
    if not options.vectors:
        warn_of_ignored(
            options,
            [*_OF_VECTORS, *(each.name for each in fields(Layout))],
            "without --vectors; the design alone decides the core, so change a copy of its design.toml",
        )
        return {}
    given = read_signal(
        options.vectors,
        flags.layout(options),
        options.prior,
        expect_phases=formats.core.phases,
        tracks=formats.core.tracks,
    )
    detector = options.detector or formats.core.detectors[-1]
    return vector_files(formats, **given, detector=detector, y_gain=options.y_gain, **flags.signal(options))


def _spare_inputs(options: Namespace, files: dict[str, str]) -> None:
    """Drop the design's file if that is the input, which already says the same. Refuse to overwrite any other."""
    source = Path(options.design)
    target = options.output / _DESIGN
    if source.is_file() and target.exists() and target.samefile(source):
        del files[_DESIGN]
        print(f"Kept {target} as it is, since it is the input")
    for name in files:
        for given in (source, options.vectors):
            check_writable(options.output / name, sparing=given)


def _spare_makefile(options: Namespace, files: dict[str, str]) -> None:
    """Drop the exported Makefile if the folder has one of the user's, under any name that make looks for."""
    for name in ("GNUmakefile", "makefile", "Makefile"):
        path = options.output / name
        if path.exists() and not (path.is_file() and path.read_bytes().startswith(MAKEFILE_MARK.encode())):
            del files["Makefile"]
            print(f"Kept {path} as it is, since it is your own; build the C with make -f {options.prefix}.mk")
            return


def run(options: Namespace) -> None:
    design = Design.load(options.design)
    formats = formats_of(design, options.target)
    check_ports(formats)
    check_prefix(options.prefix)
    clock = quantity("--clock", options.clock, "frequency")
    own = _own_vectors(options, formats)
    check_writable(options.output / _DESIGN)
    if not own and (options.output / STIMULUS).exists():
        warn(
            f"{STIMULUS} and {RESPONSE} are left from an earlier export; give --vectors to make them for this core"
        )
    files = core_files(design, prefix=options.prefix, target=options.target, clock=clock)
    files |= {"datasheet.md": with_figures(files["datasheet.md"], design), **own}
    _spare_makefile(options, files)
    _spare_inputs(options, files)
    for name, text in files.items():
        write(options.output / name, text)
    timing = Timing(formats)
    print(
        f"{options.prefix}_core for {options.target}: {timing.bits_per_clock:g} bits a clock, "
        f"latency {timing.latency} cycles; the constraint file asks for {clock / 1e6:g} MHz, which --clock sets"
    )
    print(f"It has that rate {rate_condition(design, timing.cycles_per_channel)}")
    print(f"Wrote {', '.join(files)} to {options.output}")
    if own:
        beats = own[RESPONSE].count("\n")
        print(f"The bench plays your {beats:,} beats with +script={STIMULUS} +expected={RESPONSE}")
