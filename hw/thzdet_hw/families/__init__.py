"""The families of detectors that a core can carry.

Each is a folder with the same files: `blocks` for its datapath, the `engine` that schedules them, the `formats` of its
own signals, an estimate of its `area`, and a `decomposer` if it can have slots. Its `family` hands
all that to the shell.
"""

from thzdet_golden import Design

from ..shell.family import CoreFormats, Family
from .dft import family as dft
from .lattice import family as lattice
from .linear import family as linear
from .punctured import family as punctured
from .superposed import family as superposed
from .tree import family as tree

FAMILIES: dict[str, Family] = {
    "punctured": punctured,
    "tree": tree,
    "linear": linear,
    "dft": dft,
    "lattice": lattice,
    "superposed": superposed,
}


def formats_of(design: Design, target: str = "fpga") -> CoreFormats:
    """The formats of a design's core for a `target`, with the family that its detectors belong to."""
    family = FAMILIES[design.family]
    return family.Formats(design, family, target)
