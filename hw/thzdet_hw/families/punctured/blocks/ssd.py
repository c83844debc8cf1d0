"""Subspace detection (SSD): one PCD for each root."""

from ....library import Ports, any_of, array, pipeline
from ..formats import Formats
from .pcd import pcd


@pipeline
def ssd(io: Ports, formats: Formats) -> None:
    """Runs a PCD for each root, or in a folded core for a share of them, and takes each one's root symbol.

    In:   phase, sliced, llr_gain      as a PCD's, for all of them
          y, d, b, skip, bias, prior   as a PCD's, by root
    Out:  labels, llrs, distances      by root: its own label and LLRs, and its winner's distance
          saturated                    whether any winner's distance did
          vector                       if the core has a PNC or a PCD mode, all the labels that the last PCD found
    """
    n = formats.tx
    roots = formats.roots
    modes = formats.core.detectors
    gives_vector = "pnc" in modes or "pcd" in modes
    ports = pcd(formats, gives_vector).inputs
    common = {name: io.input(name, ports[name].shape) for name in ["phase", "sliced", "llr_gain"]}
    by_root = {name: io.input(name, array(ports[name].shape, roots)) for name in ports if name not in common}

    found = [
        pcd(formats, gives_vector and root == roots - 1)(
            **common, **{name: x[root] for name, x in by_root.items()}
        )
        for root in range(roots)
    ]

    io.output("labels", [each.labels[-1] for each in found], array(formats.label, roots))
    io.output("distances", [each.distance for each in found], array(formats.distance(), roots))
    io.output("saturated", any_of(each.saturated for each in found), formats.saturated)
    io.output("llrs", [each.llrs for each in found], array(formats.llrs, roots))
    io.output("vector", found[-1].labels, array(formats.label, n if gives_vector else 0))
    io.mark_results()
