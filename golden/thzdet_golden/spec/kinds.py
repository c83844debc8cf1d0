"""The parts that a detector is put together from: a search, the basis that it works in, and a source of LLRs.

Each family's `declaration` names its detectors and their parts. `families.DETECTORS` lists them all.
"""

from enum import Enum, auto
from typing import NamedTuple


class Search(Enum):
    """How a detector finds its symbols. The *root* is the layer that is decided first."""

    NONE = auto()
    """Each layer's linear estimate is sliced on its own."""
    CANCELLATION = auto()
    """The root is sliced and cancelled, and then the other layers are."""
    CHASE = auto()
    """The same for every value of the root, of which the nearest wins."""
    SUBSPACE = auto()
    """A chase with each layer as the root. Each symbol comes from its own."""
    JOINT = auto()
    """The same, but the whole vector with the least ‖y − Hx‖² is kept."""
    K_BEST = auto()
    """Breadth first through a tree, keeping a few survivors at each level."""
    SPHERE = auto()
    """Depth first from those survivors on, to the maximum-likelihood vector."""


class Basis(Enum):
    """What the channel is turned into before the search."""

    INVERSE = auto()
    """Its inverse, which leaves each layer alone."""
    FACTORED = auto()
    """That inverse as a DFT between two diagonals, and a small correction."""
    TRIANGULAR = auto()
    """The triangle of its QR decomposition."""
    PUNCTURED = auto()
    """A diagonal and the root's column."""
    SORTED = auto()
    """A triangle with the clearest layer first."""
    REDUCED = auto()
    """The same after lattice reduction, in which a level is a sum of symbols."""


class Llrs(Enum):
    """Where a detector's soft output comes from."""

    NONE = auto()
    SLICER = auto()
    """Each layer's distances to its own points, taking the root to be right."""
    LIST = auto()
    """The candidates that the search tried."""
    LINEAR = auto()
    """The linear estimate."""
    LIST_AND_LINEAR = auto()
    """Those two, weighed against each other."""


class Kind(NamedTuple):
    """A detector, by its parts."""

    family: str
    """The one that has its models, its coefficients and its hardware."""
    search: Search
    basis: Basis
    llrs: Llrs
    augmented: bool = False
    """Whether it has MMSE regularisation: it decomposes [H; √λ I], and takes λ‖x‖² off the distance."""
    survivors: int = 0
    """The K of a K-best search."""

    @property
    def soft(self) -> bool:
        """Whether it has LLRs."""
        return self.llrs is not Llrs.NONE

    @property
    def linear(self) -> bool:
        """Whether it has no search at all."""
        return self.search is Search.NONE

    @property
    def exact(self) -> bool:
        """Whether it finds the maximum-likelihood vector."""
        return self.search is Search.SPHERE

    @property
    def compares(self) -> bool:
        """Whether it compares the distances of several candidates."""
        return self.search not in (Search.NONE, Search.CANCELLATION)

    @property
    def every_root(self) -> bool:
        """Whether it runs once for each layer, with that as the root."""
        return self.search in (Search.SUBSPACE, Search.JOINT)

    @property
    def priors(self) -> bool:
        """Whether it takes a-priori LLRs."""
        return self.search in (Search.NONE, Search.SUBSPACE)

    @property
    def with_linear(self) -> bool:
        """Whether it has a linear estimate besides its search."""
        return self.llrs is Llrs.LIST_AND_LINEAR

    @property
    def demaps(self) -> bool:
        """Whether it has a linear estimate, alone or not. With MMSE regularisation, its LLRs are then calibrated."""
        return self.llrs in (Llrs.LINEAR, Llrs.LIST_AND_LINEAR)
