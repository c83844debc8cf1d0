"""The whole search of one vector."""

from typing import Any

from ....common.tables import group_layout
from ....library import Ports, any_of, array, pipeline, register, wire
from ...tree.blocks.level import level
from ...tree.blocks.shapes import plan_of
from ..formats import Formats
from .centring import centre, sample
from .decide import Searched, decide


@pipeline
def tree(io: Ports, formats: Formats) -> None:
    """K-best search of a reduced basis, from linear estimates to decisions. Inputs hold for the interval.

    A level's sample is made just before the level needs it, so that its row of coefficients is read only once.

    In:   z             by level, the linear estimates of the coordinates
          lost          whether one of those overflowed
          grid          which levels are mixed, and which have odd centres
          rowK          for each level K, its row of the triangle; due as its sample begins
          symbols       U, and the tables of the LLRs; due after the last level
    Out:  labels, llrs  by antenna. After any overflow, the LLRs are 0
          distance      the path metric of the search's best path
          saturated     whether one of its levels added as much as a saturated residual does
          overflowed    whether an offset or a sample did not fit
    """
    n = formats.tx
    io.every(formats.core.folds)
    z = io.input("z", array(formats.sum, n))
    lost = io.input("lost", 1)
    grid = io.input("grid", group_layout(formats, "grid"))
    split = [centre(formats)(z=z[k], mixed=grid.mixed[k], odd=grid.odd[k]) for k in range(n)]
    offsets = [each.offset for each in split]
    overflowed = wire(any_of(each.overflowed for each in split))

    paths: Any = 0  # the first level has one path, of no bits
    distances: Any = 0
    stage = 0
    for k in range(n):
        sampler = sample(formats, k)
        row = io.input(f"row{k}", formats.row(k), stage=max(stage - sampler.latency, offsets[k].re.stage))
        made = sampler(offsets=offsets[: k + 1], b=row.b, r=row.r)
        overflowed = wire(overflowed | made.overflowed)
        searched = {"d": row.d, "b": row.b, "skip": row.skip}
        found = level(formats.window, plan_of(formats.window, k))(
            y=made.y, row=searched, paths=paths, distances=distances
        )
        paths = found.grown
        distances = found.totals
        stage = paths.stage

    tables = io.input("symbols", group_layout(formats, "symbols"), stage=stage)
    coarse = [each.each(lambda part: part.at(stage - 1)).round(formats.linear.part.frac) for each in offsets]
    left = Searched(
        paths, distances, [each.centre for each in split], register(coarse, formats.coarse_offset)
    )
    decided = decide(formats, left, tables, wire(lost | overflowed))
    io.output("labels", register(decided.labels, name="label"), array(formats.label, n))
    io.output("llrs", register(decided.llrs, name="llrs"), array(formats.llrs, n))
    io.output("distance", distances[0], formats.distance())
    io.output("saturated", paths[0].saturated, formats.saturated)
    io.output("overflowed", overflowed, 1)
    io.mark_results()
