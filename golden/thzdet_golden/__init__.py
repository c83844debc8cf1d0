"""The mathematics of thzdet: detectors in floating and fixed point, channels, NOMA and theory.

What `__all__` lists, here and in `channels`, `complexity`, `noma` and `theory`, is public and stays.
Every other name may change.
"""

from .api import Detection, detect, prepare
from .constellation import Constellation
from .decomposition import qrd, wrd
from .design import Architecture, Design
from .errors import ThzdetError, ThzdetWarning
from .fixed.coefficients import Coefficients
from .fixed.tree_host import TreeCoefficients
from .link import Link
from .signals import signal_formats, trace
from .words import WordLengths

__all__ = [
    "Architecture",
    "Coefficients",
    "Constellation",
    "Design",
    "Detection",
    "Link",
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
