"""The lattice engine: the equaliser, and a `tree` for each lane."""

from ...common.tables import Port
from ...library import Ports, pipeline
from ..tree.engine import search_lanes
from .blocks.search import tree
from .formats import Formats


@pipeline
def engine(io: Ports, formats: Formats) -> dict[str, Port]:
    """Estimates a beat's coordinates with F, and searches each lane's tree around those."""
    return search_lanes(io, formats, tree(formats), lambda z, flags: {"z": z, "lost": flags.z})
