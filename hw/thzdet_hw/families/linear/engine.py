"""The linear engine: the equaliser, and a `demapper` for each lane."""

from ...common.engine import EnginePorts
from ...common.tables import Port
from ...common.turning import turned_back
from ...formats import Formats
from ...library import Ports, cat, earliest, pipeline
from ...library.staging import pulse
from .blocks import demapper


@pipeline
def engine(io: Ports, formats: Formats) -> dict[str, Port]:
    """Equalises a beat's samples with F, and demaps each lane's estimates."""
    ports = EnginePorts(io, formats, formats.core.folds)
    equalised = ports.equalise()
    block = demapper(formats)
    estimates = equalised.z
    if formats.core.phases:
        angles = ports.angles()[0]
        estimates = [turned_back(formats, "estimate", *each) for each in zip(estimates, angles, strict=True)]
    start = earliest(estimates, formats.core.folds)
    layers = ports.read("layers", block.inputs["layers"].shape, start)

    found = [block(estimates=each, layers=layers) for each in estimates]
    decisions = [
        [[cat(label, each.llrs[n] if formats.core.soft else []) for n, label in enumerate(each.labels)]]
        for each in found
    ]
    misfits = [each.misfit for each in found if formats.core.reports]
    ports.finish(pulse(io.timeline, start + block.latency), decisions, equalised.flags, misfits)
    return ports.reads
