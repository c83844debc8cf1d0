"""What the benches need to know of each family, as a subclass of `base.Family`."""

from thzdet_hw.shell.family import CoreFormats

from .base import Family
from .dft import Dft
from .lattice import Lattice
from .linear import Linear
from .punctured import Punctured
from .superposed import Superposed
from .tree import Tree

_FAMILIES = {each.__name__.lower(): each for each in (Punctured, Tree, Linear, Dft, Lattice, Superposed)}


def family_of(formats: CoreFormats) -> Family:
    """What the benches know of a design's family."""
    return _FAMILIES[formats.design.family](formats)
