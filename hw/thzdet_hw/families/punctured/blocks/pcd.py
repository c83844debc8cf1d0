"""Punctured chase detection (PCD): one PNC for each candidate of the root, and a minimum."""

from dataclasses import dataclass
from typing import Any

from ....common.slicing import axis_bits, is_outer, slice_label
from ....library import (
    Ports,
    Staged,
    array,
    cat,
    choose,
    constant,
    mux,
    pack,
    pipeline,
    reduce_tree,
    register,
    running_best,
    total_of,
    wire,
)
from ..formats import Formats
from .pnc import candidate_pnc, column_times
from .soft import costs, max_log


@dataclass(frozen=True, eq=False)
class Candidate:
    """What one PNC found."""

    distance: Staged
    passed_over: Staged
    """Set if it must lose to any candidate that is not."""
    root: Staged
    above: Staged
    """The labels of the other layers."""
    saturated: Staged


def nearer(first: Candidate, second: Candidate) -> Candidate:
    """The one with the lesser distance; the first, if they tie. `passed_over` counts as a distance's top bit."""
    return mux(
        cat(second.distance, second.passed_over) < cat(first.distance, first.passed_over), second, first
    )


def _products(formats: Formats, d: Staged, b: Staged, labels: list[Staged]) -> list[tuple[Staged, int]]:
    """For each candidate, R̊'s last column times a point, and the right angles from that point to the candidate.

    If the candidates are constants, c, jc, −c and −jc share the product with the one in the first quadrant.
    """
    qam = formats.qam

    def product(label: Staged | int) -> Staged:
        return wire(pack(array(formats.product, formats.tx), column_times(d, b, label, formats)))

    if formats.core.candidate_folds > 1:
        return [(product(label), 0) for label in labels]
    rotations = range(4) if qam.axes == 2 else (0, 2)
    found: dict[int, tuple[Staged, int]] = {}
    for label in range(qam.order // len(rotations)):
        shared = product(label)
        found |= {
            int(qam.nearest(qam.grid[label] * 1j**rotation)): (shared, rotation) for rotation in rotations
        }
    return [found[label] for label in range(qam.order)]


def _offsets(formats: Formats, tables: list[Staged], labels: list[Staged]) -> list[Any]:
    """What each candidate's own two levels add to its distance, by these tables of [axis][level]."""
    qam = formats.qam
    if not tables:
        return [0] * len(labels)
    totals = [
        wire([total_of(table[axis][level] for table in tables) for level in range(qam.side)], name="offset")
        for axis in range(qam.axes)
    ]
    return [
        total_of(choose(axis_bits(label, axis, qam), each) for axis, each in enumerate(totals))
        for label in labels
    ]


@pipeline
def pcd(io: Ports, formats: Formats, whole: bool = True) -> None:
    """Tries every value of the root, and keeps the nearest vector; that of the lowest label, if they tie.

    With candidate folds, the inputs stay for that many cycles while phase counts up from 0, and only the last
    phase's outputs are valid. Unless it is whole, it gives the root's label alone, as SSD needs.

    In:   y, d, skip  by layer: the nulled sample, the diagonal of R, and the bits that it skips
          b           the last column of R, above the root
          sliced      makes the sliced root win, which is PNC
          bias        what the MMSE form, assd, adds for each level of the root's axes
          prior       by layer, the a-priori LLRs
          llr_gain    what the LLRs are multiplied by
    Out:  labels      of the winner, by layer
          distance    of the winner
          saturated   whether one of its layers added as much as a saturated residual does
          llrs        of the root
    """
    io.name = "pcd" if whole else "pcd_root"
    n = formats.tx
    qam = formats.qam
    core = formats.core
    phase = io.input("phase", range(core.candidate_folds))
    sliced = io.input("sliced", int(whole and "pnc" in core.detectors))
    y = io.input("y", array(formats.ybar, n))
    d = io.input("d", array(formats.d, n))
    b = io.input("b", array(formats.b, n - 1))
    skip = io.input("skip", array(formats.skip, n))
    bias = io.input("bias", formats.bias)
    prior = io.input("prior", formats.priors)
    llr_gain = io.input("llr_gain", formats.llr_gain)

    roots = [cat(constant(k, range(formats.candidates)), phase) for k in range(formats.candidates)]
    level_costs = [costs(formats)(prior=each).costs for each in prior]
    offsets = _offsets(formats, level_costs[-1:] + ([register(bias)] if bias.width else []), roots)
    nearest = wire(slice_label(y[-1], d[-1], skip[-1], qam))
    common = {"y": y, "d": d[:-1], "skip": skip[:-1], "costs": level_costs[:-1]}

    candidates = []
    for root, offset, (product, rotation) in zip(
        roots, offsets, _products(formats, d, b, roots), strict=True
    ):
        found = candidate_pnc(formats, rotation, whole)(product=product, offset=offset, **common)
        # A point that the root's own order lacks gets the greatest distance.
        distance = found.distance | is_outer(root, skip[-1], qam).replicate(found.distance.width)
        passed_over = sliced & (nearest != root) if sliced.width else sliced
        saturated = found.saturated & ~sliced if sliced.width and core.count_distance else found.saturated
        candidates.append(Candidate(distance, passed_over, root, found.labels, saturated))

    best = reduce_tree(nearer, candidates, name="best")
    if core.candidate_folds > 1:
        best = running_best(nearer, best, wire(phase == 0, name="first"))
    io.output("labels", [*best.above, best.root], array(formats.label, n if whole else 1))
    io.output("distance", best.distance, formats.distance())
    io.output("saturated", best.saturated, formats.saturated)

    llrs = []
    if core.soft:
        distances = [each.distance for each in candidates]
        llrs = max_log(formats)(phase=phase, distances=distances, prior=[*prior][-1:], gain=llr_gain).llrs
    io.output("llrs", llrs, formats.llrs)
    io.mark_results()
