"""Subspace detection: one PCD a root."""

from amaranth.hdl import Cat, Module
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array
from ..library.block import Block
from ..library.pipeline import Pipeline
from .pcd import PCD


class SSD(Block):
    """Runs a PCD for each root, or in a folded core for a share of them, and takes each one's root symbol.

    If the core has a PNC or a PCD mode, the last PCD serves it, and `vector` is all that it found.
    """

    def __init__(self, formats: Formats) -> None:
        self.formats, roots, n = formats, formats.roots, formats.tx
        modes = formats.core.detectors
        super().__init__(
            "ssd",
            {
                "valid": In(1),
                "phase": In(range(formats.core.candidate_folds)),
                "sliced": In(int("pnc" in modes)),
                "y": In(array(formats.ybar, roots, n)),
                "d": In(array(formats.d, roots, n)),
                "b": In(array(formats.b, roots, n - 1)),
                "skip": In(array(formats.skip, roots, n)),
                "bias": In(array(formats.bias, roots)),
                "prior": In(array(formats.priors, roots)),
                "llr_gain": In(formats.llr_gain),
                "out_valid": Out(1),
                "labels": Out(array(formats.label, roots)),
                "distances": Out(array(formats.distance(), roots)),
                "clipped": Out(formats.clipped),
                "llrs": Out(array(formats.llrs, roots)),
                "vector": Out(array(formats.label, n if "pnc" in modes or "pcd" in modes else 0)),
            },
        )

    cycles = staticmethod(PCD.cycles)

    def build(self) -> Module:
        p, clipped = Pipeline(), []
        for t in range(self.formats.roots):
            pcd = PCD(self.formats, whole=t == self.formats.roots - 1 and len(self.vector) > 0)
            inputs = {name: getattr(self, name)[t] for name in ["y", "d", "b", "skip", "bias", "prior"]}
            p.add(
                f"pcd{t}",
                pcd,
                valid=self.valid,
                phase=self.phase,
                sliced=self.sliced,
                llr_gain=self.llr_gain,
                **inputs,
            )
            p.drive(self.labels[t], pcd.labels[len(pcd.labels) - 1])
            p.drive(self.llrs[t], pcd.llrs)
            p.drive(self.distances[t], pcd.distance)
            clipped.append(pcd.clipped)
        p.drive(self.clipped, Cat(clipped).any())
        p.drive(self.vector, pcd.labels)
        p.drive(self.out_valid, pcd.out_valid)
        return p.m
