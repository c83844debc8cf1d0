"""Punctured chase detection: one PNC a candidate, and a minimum."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array
from ..library.arithmetic import is_outer, slice_label
from ..library.block import Block
from ..library.pipeline import Pipeline, choose, parts, tree_latency
from .pnc import PNC, column_times
from .soft import MINIMUM_LEVELS, Costs, MaxLog


class PCD(Block):
    """Tries every value of the root, and keeps the nearest; the lowest label, if they tie.

    With candidate folds, the inputs stay for that many cycles while `phase` counts up from 0, and
    `out_valid` marks the last. Unless `whole`, `labels` has the root alone, which is all that SSD needs.
    If the core has a PNC mode, a whole PCD has `sliced`, which makes the sliced root win.
    """

    def __init__(self, formats: Formats, *, whole: bool = True) -> None:
        self.formats, self.whole, n = formats, whole, formats.tx
        super().__init__(
            "pcd" if whole else "pcd_root",
            {
                "valid": In(1),
                "phase": In(range(formats.core.candidate_folds)),
                "sliced": In(int(whole and "pnc" in formats.core.detectors)),
                "y": In(array(formats.ybar, n)),
                "d": In(array(formats.d, n)),
                "b": In(array(formats.b, n - 1)),
                "skip": In(array(formats.skip, n)),
                "bias": In(formats.bias),
                "prior": In(formats.priors),
                "llr_gain": In(formats.llr_gain),
                "out_valid": Out(1),
                "labels": Out(array(formats.label, n if whole else 1)),
                "distance": Out(formats.distance()),
                "clipped": Out(formats.clipped),
                "llrs": Out(formats.llrs),
            },
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        folded = formats.core.candidate_folds > 1
        choice = tree_latency(formats.candidates, MINIMUM_LEVELS) + folded
        return 1 + PNC.cycles(formats, False) + (MaxLog.cycles(formats) if formats.core.soft else choice)

    def _label(self, index: int, phase: Value) -> Value:
        return Cat(Const(index, range(self.formats.candidates)), phase)

    def _products(self, p: Pipeline) -> list[tuple[Value, int]]:
        """For each candidate, R̊'s column times a point, and the right angles from that point to the candidate."""
        formats, qam = self.formats, self.formats.qam

        def product(index: int, label: Value) -> Value:
            packed = Signal(array(formats.product, formats.tx), name=f"product{index}")
            p.drive(packed, column_times(p, f"product{index}_", self.d, self.b, label, formats))
            return packed

        if len(self.phase):
            return [(product(k, self._label(k, self.phase)), 0) for k in range(formats.candidates)]
        found = {}
        for label in range(qam.order >> qam.axes):  # the first quadrant
            shared = product(label, label)
            for turn in range(0, 4, 3 - qam.axes):
                found[int(qam.nearest(qam.grid[label] * 1j**turn))] = shared, turn
        return [found[label] for label in range(qam.order)]

    def _offsets(self, p: Pipeline, pncs: list[PNC]) -> None:
        """Give the PNCs what the bias and the a-priori LLRs add to their distances."""
        qam = self.formats.qam
        costs = [
            p.add(f"costs{n}", Costs(self.formats), prior=prior).costs for n, prior in enumerate(self.prior)
        ]
        tables = [*costs[-1:], *([p.register("bias_q", self.bias)] if len(self.bias) else [])]
        totals = [
            [
                p.wire(f"offset{axis}_{level}", sum(table[axis][level] for table in tables))
                for level in range(qam.side)
            ]
            for axis in range(qam.axes if tables else 0)
        ]
        phase = p.register("offset_phase", self.phase)
        for k, pnc in enumerate(pncs):
            label = self._label(k, phase)
            p.drive(
                pnc.offset,
                sum(choose(label[qam.axes - 1 - axis :: qam.axes], each) for axis, each in enumerate(totals)),
            )
            p.drive(pnc.costs, costs[:-1])

    def build(self) -> Module:
        p, formats, root = Pipeline(), self.formats, self.formats.tx - 1
        folds, searched = formats.core.candidate_folds, 1 + PNC.cycles(formats, False)
        y, d = p.register("y_q", self.y), p.register("d_q", self.d[:root])
        valid, skip = p.valid("busy", self.valid, 1)[-1], p.register("skip_q", self.skip)
        pncs = [
            p.add(
                f"pnc{k}",
                PNC(formats, turn=turn, labels=self.whole),
                valid=valid,
                y=y,
                d=d,
                skip=skip,
                product=product,
            )
            for k, (product, turn) in enumerate(self._products(p))
        ]

        self._offsets(p, pncs)
        phase = p.delay("phase", self.phase, searched)
        sliced = p.delay("sliced", self.sliced, searched)
        nearest = None
        if len(sliced):
            nearest = p.delay(
                "nearest",
                slice_label(p, parts(self.y[root]), self.d[root], self.skip[root], formats.qam),
                searched,
            )
        # `passed` sits above the distance, so that a candidate which is passed over loses to any other.
        key = data.StructLayout({"distance": formats.distance(), "passed": len(sliced)})
        entry = data.StructLayout({"key": key, "labels": self.labels.shape(), "clipped": formats.clipped})
        entries, skip = [], p.delay("root_skip", skip[root], searched - 1)
        for k, pnc in enumerate(pncs):
            label, one = self._label(k, phase), Signal(entry, name=f"candidate{k}")
            p.drive(one.labels, [*pnc.labels, label])
            outer = is_outer(label, skip, formats.qam) if len(skip) else Const(0)
            p.drive(one.key.distance, pnc.distance | outer.replicate(len(pnc.distance)))
            p.drive(one.clipped, Mux(sliced, 0, pnc.clipped) if len(sliced) else pnc.clipped)
            if nearest is not None:
                p.drive(one.key.passed, sliced & (nearest != label))
            entries.append(one)

        def better(first: View, second: View) -> Value:
            return entry(Mux(second.key.as_value() < first.key.as_value(), second, first))

        best = p.tree("best", entries, better, MINIMUM_LEVELS)
        valid, rest = pncs[0].out_valid, self.cycles(formats) - searched
        depth = tree_latency(formats.candidates, MINIMUM_LEVELS)
        if folds > 1:
            kept = Signal(entry, reset_less=True)
            p.m.d.sync += kept.eq(Mux(p.delay("first", phase == 0, depth), best, better(kept, best)))
            best, valid = kept, valid & (phase == folds - 1)
        best = p.delay("winner", best, rest - depth - (folds > 1))
        if formats.core.soft:
            soft = p.add(
                "max_log", MaxLog(formats), phase=phase, distances=[each.key.distance for each in entries]
            )
            p.drive(soft.gain, p.delay("gain", self.llr_gain, searched))
            if len(self.prior):
                p.drive(soft.prior, p.delay("prior", self.prior[root], searched))
            p.drive(self.llrs, soft.llrs)
        p.drive(self.labels, best.labels)
        p.drive(self.distance, best.key.distance)
        p.drive(self.clipped, best.clipped)
        p.drive(self.out_valid, p.valid("done", valid, rest)[-1])
        return p.m
