"""One level of the search: expand every path, and keep the nearest children."""

import itertools
import operator

from amaranth.hdl import Cat, Const, Module, ShapeLike, Value, unsigned
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from ...formats import array
from ...library.block import Block
from ...library.pipeline import Complex, one_hot, pairwise, parts
from ...library.stages import Staged, Stages
from .expand import Expand
from .shapes import Plan, distance, path

_QUICK = 16  # candidates that can be counted and chosen from in one stage


class Rank(Block):
    """Compares all pairs at once. Bit k of `picks[r]` says that candidate k is r-th; the earlier wins a tie."""

    has_reset = False

    def __init__(self, plan: Plan) -> None:
        self.plan, self.latency, shape = plan, self.cycles(plan), distance(plan.formats, plan.index + 1)
        super().__init__(
            f"rank_{plan.kept}_of_{plan.alive}x{len(plan.children)}_{shape.width}",
            {"distances": In(array(shape, plan.count)), "picks": Out(array(unsigned(plan.count), plan.kept))},
        )

    @staticmethod
    def cycles(plan: Plan) -> int:
        return 1 + (plan.count > _QUICK)

    def build(self) -> Module:
        p, plan = Stages(), self.plan
        distances, ahead = p.rows("distance", self.distances), [list[Value]() for _ in range(plan.count)]
        candidates = enumerate(itertools.product(plan.children, range(plan.alive)))
        for (i, (first, parent)), (j, (second, other)) in itertools.combinations(candidates, 2):
            if parent == other and all(map(operator.le, first, second)):  # no nearer on either axis
                ahead[j].append(Const(1))
                continue
            passed = p.register(f"passed{i}_by{j}", distances[j] < distances[i])
            ahead[i].append(passed)
            ahead[j].append(~passed)
        ranks = [
            p.wire(f"rank{k}", pairwise(operator.add, each or [Const(0)])) for k, each in enumerate(ahead)
        ]
        for r, pick in enumerate(self.picks):
            p.output(pick, p.given(f"pick{r}", Cat(rank == r for rank in ranks), 1), self.latency)
        return p.m


class Level(Block):
    """Takes the paths of the levels above, and gives them one more symbol. Sorted paths leave best first.

    Inputs and outputs hold for the core's interval. The `row` of coefficients may come a cycle before the rest.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, formats, k = plan, plan.formats, plan.index
        self.latency, self.needs, self.keeps = self.cycles(plan), formats.core.folds, formats.core.folds
        self.arrivals = dict.fromkeys(["y", "paths", "distances"], self.lead(plan))
        super().__init__(
            f"level{k}",
            {
                "start": In(1),
                "row": In(plan.coefficients),
                "y": In(formats.ybar),
                "paths": In(array(path(formats, k), plan.alive)),
                "distances": In(array(distance(formats, k), plan.alive)),
                "grown": Out(array(path(formats, k + 1), plan.kept)),
                "totals": Out(array(distance(formats, k + 1), plan.kept)),
            },
        )

    @staticmethod
    def lead(plan: Plan) -> int:
        """Tripling b takes a cycle. In a folded level, so does choosing a path."""
        return int(plan.triples.length > 0 and plan.phases == 1)

    @staticmethod
    def cycles(plan: Plan) -> int:
        turns = plan.phases if plan.phases > 1 else 0
        choice = Rank.cycles(plan) + 1 if plan.sorts else plan.formats.core.folds > 1
        return Level.lead(plan) + turns + Expand.cycles(plan) + choice

    def build(self) -> Module:
        p, plan, lead = Stages(self.start, self.needs), self.plan, self.lead(self.plan)
        row, y = p.given("row", self.row), p.given("y", self.y, lead)
        paths = [p.given(f"path{s}", each, lead) for s, each in enumerate(p.rows("path", self.paths))]
        jobs = [
            {"points": each["points"], "distance": p.given(f"distance{s}", self.distances[s], lead)}
            for s, each in enumerate(paths)
        ]
        common = {"y": y, "row": row}
        if plan.triples.length:
            common["triples"] = p.step(
                "triple",
                lambda b: [Complex(*(part + part.shift_left(1) for part in parts(each))) for each in b],
                row["b"],
            )
        found = p.share("expand", lambda: Expand(plan), plan.phases, jobs, **common)
        children, distances = (
            [each[name][k] for k in range(len(plan.children)) for each in found]
            for name in ("children", "distances")
        )
        if plan.sorts:
            picks = p.call("rank", Rank(plan), distances=distances)["picks"]
            kept = [self._picked(p, r, picks[r], paths, children, distances) for r in range(plan.kept)]
        else:
            kept = [(paths[r % plan.alive], children[r], distances[r]) for r in range(plan.kept)]
        for r, (old, new, total) in enumerate(kept):
            p.output(self.grown[r], p.logic(f"grown{r}", _joined, old, new), self.latency, self.keeps)
            p.output(self.totals[r], total, self.latency, self.keeps)
        return p.m

    def _picked(
        self,
        p: Stages,
        rank: int,
        pick: Staged,
        paths: list[Staged],
        children: list[Staged],
        distances: list[Staged],
    ) -> tuple[Staged, Staged, Staged]:
        """A candidate's parent, its own symbol, and its distance."""
        alive = self.plan.alive
        parent = p.logic(f"parent{rank}", lambda pick: Cat(pick[s::alive].any() for s in range(alive)), pick)

        def chosen(name: str, by: Staged, options: list[Staged], shape: ShapeLike) -> Staged:
            return p.step(f"{name}{rank}", one_hot, by, options, shape=shape, held=True)

        return (
            chosen("old", parent, paths, self.paths.shape().elem_shape),
            chosen("new", pick, children, path(self.plan.formats, 1)),
            chosen("total", pick, distances, self.totals.shape().elem_shape),
        )


def _joined(old: View, new: View) -> Value:
    return Cat(old.points, new.points, old.left, new.left, old.clipped | new.clipped)
