"""The mathematics of thzdet: detectors in floating and fixed point, channels, NOMA and theory.

What `__all__` lists, here and in `channels`, `complexity`, `noma` and `theory`, is public and stays.
Every other name may change.
"""

from .architecture import Architecture
from .design import Design
from .families.dft.coefficients import DftCoefficients
from .families.lattice.coefficients import LatticeCoefficients
from .families.linear.coefficients import LinearCoefficients
from .families.punctured.coefficients import Coefficients
from .families.punctured.decomposition import wrd
from .families.superposed.coefficients import SuperposedCoefficients
from .families.tree.coefficients import MmseTreeCoefficients, TreeCoefficients
from .inputs.errors import ThzdetError, ThzdetWarning
from .matrices import qrd
from .receiver.api import detect, prepare
from .receiver.detection import Detection
from .receiver.signals import signal_formats, trace
from .spec.constellation import Constellation
from .spec.link import Link
from .spec.words import WordLengths

__all__ = [
    "Architecture",
    "Coefficients",
    "Constellation",
    "Design",
    "Detection",
    "DftCoefficients",
    "LatticeCoefficients",
    "LinearCoefficients",
    "Link",
    "MmseTreeCoefficients",
    "SuperposedCoefficients",
    "ThzdetError",
    "ThzdetWarning",
    "TreeCoefficients",
    "WordLengths",
    "detect",
    "prepare",
    "qrd",
    "signal_formats",
    "trace",
    "wrd",
]
