"""The whole search of one vector."""

import math
import operator
from functools import partial

from amaranth.hdl import Cat, Module
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ...formats import Formats, array
from ...library.block import Block
from ...library.pipeline import choose
from ...library.stages import Operand, Staged, Stages
from .level import Level
from .shapes import Plan
from .soft import Reliability, label, spacing


class Tree(Block):
    """From nulled samples to decisions in the order of the antennas.

    Each `row` of coefficients is read when its level begins, and `order` at the end: carrying them along with
    every vector would take more registers than all the rest. Inputs hold for the core's interval.
    """

    def __init__(self, formats: Formats) -> None:
        self.formats, self.needs, self.latency = formats, formats.core.folds, self.cycles(formats)
        self.arrivals = self.reads(formats)
        super().__init__(
            "tree",
            {
                "valid": In(1),
                "y": In(array(formats.ybar, formats.tx)),
                **{name: In(layout) for name, layout in self.coefficients(formats).items()},
                "out_valid": Out(1),
                "labels": Out(array(formats.label, formats.tx)),
                "llrs": Out(array(formats.llrs, formats.tx)),
                "distance": Out(formats.distance()),
                "clipped": Out(formats.clipped),
            },
        )

    @staticmethod
    def coefficients(formats: Formats) -> dict[str, data.StructLayout]:
        order = {"level": array(formats.level, formats.tx), "llr_boost": formats.llr_boost}
        rows = {f"row{k}": Plan(formats, k).coefficients for k in range(formats.tx)}
        return rows | {"order": data.StructLayout(order)}

    @staticmethod
    def _soft_phases(formats: Formats) -> int:
        return math.gcd(formats.tx, formats.core.folds)

    @staticmethod
    def reads(formats: Formats) -> dict[str, int]:
        """The stage at which each group of coefficients is due."""
        stage, stages = 0, {}
        for plan in (Plan(formats, k) for k in range(formats.tx)):
            stages[f"row{plan.index}"] = stage = stage - Level.lead(plan)
            stage += Level.cycles(plan)
        return stages | {"order": stage}

    @staticmethod
    def cycles(formats: Formats) -> int:
        phases = Tree._soft_phases(formats)
        soft = Reliability.latency + (phases if phases > 1 else 0)
        return Tree.reads(formats)["order"] + soft * formats.core.soft + 1

    def build(self) -> Module:
        p, formats = Stages(self.valid, self.needs), self.formats
        given = {name: p.given(name, getattr(self, name), stage) for name, stage in self.arrivals.items()}
        above: dict[str, Staged] = {}
        for k, y in enumerate(p.rows("y", self.y)):
            level = p.call(
                f"level{k}",
                Level(plan := Plan(formats, k)),
                y=p.given(f"y{k}", y),
                row=given[f"row{k}"],
                **above,
            )
            above = {"paths": level["grown"], "distances": level["totals"]}
        paths, distances = ([each[s] for s in range(plan.kept)] for each in above.values())
        found = [p.logic(f"label{k}", label, paths[0]["points"][k]) for k in range(formats.tx)]
        if formats.core.soft:
            llrs = self._llrs(p, paths, distances, given)
            found = [
                p.logic(f"decision{k}", Cat, *pair) for k, pair in enumerate(zip(found, llrs, strict=True))
            ]
        for n, ports in enumerate(zip(self.labels, self.llrs, strict=True)):
            p.output(
                Cat(ports), p.step(f"antenna{n}", choose, given["order"]["level"][n], found), self.latency
            )
        p.output(self.distance, distances[0], self.latency)
        p.output(self.clipped, paths[0]["clipped"], self.latency)
        p.drive(self.out_valid, p.pulse(self.latency))
        return p.m

    def _llrs(
        self, p: Stages, paths: list[Staged], distances: list[Staged], given: dict[str, Staged]
    ) -> list[Staged]:
        formats, shape = self.formats, self.formats.distance()
        gaps = [
            p.step(f"gap{s}", operator.sub, each, distances[0], shape=shape)
            for s, each in enumerate(distances)
            if s
        ]
        jobs: list[dict[str, Operand]] = [
            {
                "points": [each["points"][k] for each in paths],
                "left": paths[0]["left"][k],
                "spacing": p.step(f"spacing{k}", partial(spacing, formats), given[f"row{k}"]["d"]),
            }
            for k in range(formats.tx)
        ]
        block, boost = partial(Reliability, formats, len(paths)), given["order"]["llr_boost"]
        found = p.share("reliability", block, self._soft_phases(formats), jobs, gaps=gaps, boost=boost)
        return [each["llrs"] for each in found]
