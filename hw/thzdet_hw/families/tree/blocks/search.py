"""The whole search of one vector."""

import math
from typing import Any

from amaranth.lib import data

from ....common.tables import group_layout
from ....library import Ports, Staged, array, cat, choose, pipeline, register, wire
from ....library.sharing import share
from ..formats import Formats
from .level import level
from .linear_survivor import decide
from .shapes import coefficients, plan_of
from .soft import label_of, reliability, spacing_of


def _llrs(
    formats: Formats, paths: Staged, distances: Staged, rows: list[Staged], boost: Staged
) -> list[Staged]:
    """By level, from the survivors. In a folded core, several levels share a `reliability`."""
    best, *others = distances
    gaps = register([each - best for each in others], formats.distance())
    jobs = [
        {
            "points": [each.points[k] for each in paths],
            "residuals": paths[0].residuals[k],
            "spacing": register(spacing_of(formats, row.d), name="spacing"),
        }
        for k, row in enumerate(rows)
    ]
    turns = math.gcd(formats.tx, formats.core.folds)
    return [
        each.llrs for each in share(reliability(formats, len(paths)), turns, jobs, gaps=gaps, boost=boost)
    ]


@pipeline
def tree(io: Ports, formats: Formats) -> None:
    """K-best search, from nulled samples to decisions in the order of the antennas. Inputs hold for the interval.

    Coefficients are due only when they are needed: to carry them along with every vector would take more registers
    than all the rest.

    In:   y             by level, the nulled samples
          rowK          for each level K, its row of the triangle; due as that level begins
          order         each antenna's level, and how often the LLRs are doubled; due after the last level
          linear        in an -mmse tree, the tables of the linear estimate; due then too
    Out:  labels, llrs  by antenna
          distance      the winner's path metric
          saturated     whether one of its levels added as much as a saturated residual does
          misfit        for reports, whether that metric is beyond its limit
    """
    n = formats.tx
    io.every(formats.core.folds)
    y = io.input("y", array(formats.ybar, n))

    rows = []
    paths: Any = 0  # the first level has one path, of no bits
    distances: Any = 0
    stage = 0
    for k in range(n):
        block = level(formats, plan_of(formats, k))
        rows.append(io.input(f"row{k}", coefficients(formats, k), stage=stage - block.inputs["paths"].stage))
        found = block(y=y[k], row=rows[k], paths=paths, distances=distances)
        paths = found.grown
        distances = found.totals
        stage = paths.stage

    layout = data.StructLayout({"level": array(formats.level, n), "llr_boost": formats.llr_boost})
    order = io.input("order", layout, stage=stage)
    if formats.core.kind.with_linear:
        tables = io.input("linear", group_layout(formats, "linear"), stage=stage)
        decided = decide(formats, paths, distances, [row.skip for row in rows], order.llr_boost, tables)
        decisions = wire([cat(*each) for each in zip(decided.labels, decided.llrs, strict=True)])
        if formats.core.reports:
            io.output("misfit", register(distances[0] > tables.misfit_limit, name="beyond"), 1)
    else:
        decisions = wire([label_of(each) for each in paths[0].points], name="label")
    if formats.core.soft and not formats.core.kind.with_linear:
        llrs = _llrs(formats, paths, distances, rows, order.llr_boost)
        decisions = wire([cat(*each) for each in zip(decisions, llrs, strict=True)])
    by_antenna = register([choose(each, decisions) for each in order.level])

    bits = formats.qam.bits
    io.output("labels", [each[:bits] for each in by_antenna], array(formats.label, n))
    io.output("llrs", [each[bits:] for each in by_antenna], array(formats.llrs, n))
    io.output("distance", distances[0], formats.distance())
    io.output("saturated", paths[0].saturated, formats.saturated)
    io.mark_results()
