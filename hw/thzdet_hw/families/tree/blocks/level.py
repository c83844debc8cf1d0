"""One level of the search: expand every path, and keep the nearest children."""

import itertools
import operator
from typing import Any

from amaranth.hdl import unsigned

from ....library import Ports, Staged, array, cat, one_hot, pipeline, register, total_of, wire
from ....library.shapes import FixedPoint
from ....library.sharing import share
from ..formats import Formats
from .cancel import Row
from .expand import expand
from .shapes import Plan, coefficients, path

_QUICK = 16  # candidates that can be counted and chosen from in one stage


@pipeline
def rank(io: Ports, children: tuple[tuple[int, int], ...], alive: int, kept: int, shape: FixedPoint) -> None:
    """Sorts by comparing at once all pairs, but for siblings whose order is known. The earlier wins a tie.

    In:   distances  of the candidates: the first child of every path, then the second of every path, and so on
    Out:  picks      bit k of picks[r] says that candidate k is the r-th nearest
    """
    io.name = f"rank_{kept}_of_{alive}x{len(children)}_{shape.width}"
    candidates = list(itertools.product(children, range(alive)))
    distances = io.input("distances", array(shape, len(candidates)))

    ahead: list[list[Any]] = [
        [] for _ in candidates
    ]  # for each candidate, whether each other comes before it
    for (i, (first, parent)), (j, (second, other)) in itertools.combinations(enumerate(candidates), 2):
        if parent == other and all(map(operator.le, first, second)):  # the second is no nearer on either axis
            ahead[j].append(1)
            continue
        passed = register(distances[j] < distances[i], name=f"passes_{j}_{i}")
        ahead[i].append(passed)
        ahead[j].append(~passed)
    ranks = wire([total_of(each or [0]) for each in ahead], name="rank")
    picks = [cat((each == place).wrap(1) for each in ranks) for place in range(kept)]
    if len(candidates) > _QUICK:
        picks = register(picks, name="pick")
    io.output("picks", picks, array(unsigned(len(candidates)), kept))


def _extended(old: Staged, new: Staged) -> dict[str, Any]:
    """A path with its decision on one more level."""
    return {
        "points": cat(old.points, new.points),
        "residuals": cat(old.residuals, new.residuals),
        "saturated": old.saturated | new.saturated,
    }


@pipeline
def level(io: Ports, formats: Formats, plan: Plan) -> None:
    """Takes the paths of the levels above, and gives them one more symbol. Sorted paths leave best first.

    Path k is job k of the expand blocks, which cancel its symbols from y and give its nearest children with their
    path metrics. If there are more children than survivors, rank compares the metrics, and its picks choose the
    parents, the children and the metrics that are kept. Inputs and outputs hold for the core's interval.

    In:   row               the level's coefficients, which may be due a cycle before the rest
          y                 its sample
          paths, distances  the survivors so far, and their metrics
    Out:  grown, totals     the new survivors, and their metrics
    """
    io.name = f"level{plan.index}"
    io.every(formats.core.folds)
    row = io.input("row", coefficients(formats, plan.index))
    entries = Row.of_triangle(formats)
    thrice = register(entries.tripled(row.b)) if entries.triples(plan.index).size else None
    # The rest is due with the triples; but where paths take turns, choosing one takes that cycle.
    due = thrice.stage if thrice is not None and plan.turns == 1 else 0
    y = io.input("y", formats.ybar, stage=due)
    paths = [*io.input("paths", array(path(formats, plan.index), plan.alive), stage=due)]
    distances = io.input("distances", array(formats.distance(plan.index), plan.alive), stage=due)

    jobs = [
        {"points": each.points, "distance": distance} for each, distance in zip(paths, distances, strict=True)
    ]
    found = share(
        expand(formats, plan), plan.turns, jobs, y=y, row=row, triples=[] if thrice is None else thrice
    )
    children = [each.children[k] for k in range(len(plan.children)) for each in found]
    totals = [each.distances[k] for k in range(len(plan.children)) for each in found]
    parents = paths * len(plan.children)

    if plan.sorts:
        picks = rank(plan.children, plan.alive, plan.kept, totals[0].shape)(distances=totals).picks
        has_parent = wire([[pick[s :: plan.alive].any() for s in range(plan.alive)] for pick in picks])
        parents = register(
            [one_hot(cat(flags), paths) for flags in has_parent], held=True, name="kept_parent"
        )
        children = register([one_hot(pick, children) for pick in picks], held=True, name="kept_child")
        totals = register([one_hot(pick, totals) for pick in picks], held=True, name="kept_metric")

    grown = [_extended(old, new) for old, new in zip(parents, children, strict=True)]
    io.output("grown", grown, array(path(formats, plan.index + 1), plan.kept), lasts=formats.core.folds)
    io.output("totals", totals, array(formats.distance(plan.index + 1), plan.kept), lasts=formats.core.folds)
