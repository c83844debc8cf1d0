"""From the survivors of a reduced basis to labels and LLRs, by the rule of the golden package's `float_model.weigh`."""

import math
from dataclasses import dataclass

from amaranth.lib import data

from thzdet_golden.families.lattice.coefficients import SLACK_FRAC, slack_factor
from thzdet_golden.families.tree.fixed_model import LEAST_BITS

from ....library import (
    Complex,
    Outputs,
    Staged,
    adder_tree,
    any_of,
    array,
    cat,
    clamp,
    constant,
    minimum,
    mux,
    one_hot,
    pack,
    register,
    saturate,
    times_constant,
    wire,
)
from ....library.sharing import share
from ...tree.blocks.level import rank
from ...tree.blocks.linear_survivor import Decided, join, true_size
from ...tree.blocks.shapes import point
from ...tree.formats import GAP, THRESHOLD
from ..formats import Formats
from .symbols import antenna

_LARGEST_GAP = ((1 << GAP.width) - 1) * 2.0**-GAP.frac


@dataclass(frozen=True, eq=False)
class Searched:
    """What the search leaves."""

    paths: Staged
    distances: Staged
    centres: list[Complex]
    offsets: list[Complex]
    """Rounded to `Shapes.coarse_offset`."""


def _with_slack(formats: Formats, behind: Staged, slacks: list[Staged]) -> Staged:
    """A survivor's distance `behind` the search's best, plus its antennas' `slacks` over Es.

    A slack is a corner's energy less |x|². So adding it takes λ|x|² off the distance, up to a constant that all share.
    """
    if not slacks[0].width:
        return behind
    total = times_constant(adder_tree(slacks, levels=2), slack_factor(formats.qam))
    return behind + register(total.with_frac(GAP.frac + SLACK_FRAC).floor(GAP.frac), name="shortfall")


def _ranked(formats: Formats, antennas: list[Outputs], behind: list[Staged]) -> list[Staged]:
    """The survivors in their new order, each with its `symbols`, its `distance`, and whether it is `outside`."""
    totals = register(
        [_with_slack(formats, each, [found.slacks[s] for found in antennas]) for s, each in enumerate(behind)]
    )
    layout = data.StructLayout(
        {"symbols": array(point(formats), formats.tx), "distance": totals[-1].shape, "outside": 1}
    )
    survivors = [
        pack(
            layout,
            {
                "symbols": [found.symbols[s] for found in antennas],
                "distance": total,
                "outside": register(any_of(found.outside[s] for found in antennas), name="outside"),
            },
        )
        for s, total in enumerate(totals)
    ]
    count = len(survivors)
    if count == 1:
        return survivors
    keys = [cat(each.distance, each.outside) for each in survivors]  # outside is the top bit: last
    # With one child for each survivor, the tree's ranking is a plain sort.
    picks = rank(((0, 0),), count, count, keys[0].shape)(distances=keys).picks
    return register([one_hot(pick, survivors) for pick in picks], name="ranked")


def decide(formats: Formats, found: Searched, tables: Staged, lost: Staged) -> Decided:
    """By antenna, from the `tables` of the group "symbols". A vector is `lost` if a word overflowed: its LLRs are 0.

    Folded antennas share an `antenna` and a `join`.
    """
    count = len(found.paths)
    turns = math.gcd(formats.tx, formats.core.folds)
    jobs = [
        {"row": row, "weighted": tables.weighted[n], "precision": tables.precision[n]}
        for n, row in enumerate(tables.basis)
    ]
    points = [each.points for each in found.paths]
    common = {"centres": found.centres, "offsets": found.offsets, "points": points}
    antennas = share(antenna(formats, count), turns, jobs, **common)

    least, *others = found.distances
    differences = register([each - least for each in others], least.shape)
    behind = [true_size(each, tables.llr_boost, THRESHOLD.width) for each in differences]
    winner, *rest = _ranked(formats, antennas, [constant(0, THRESHOLD), *behind])
    gaps = register(
        [
            mux(each.outside, _LARGEST_GAP, saturate(clamp(each.distance - winner.distance, 0), GAP.width))
            for each in rest
        ],
        GAP,
    )
    # The vectors that the search dropped count as one more rival, at the distance `threshold`. The margin is the
    # winner's lead over that, but at most twice the spread of the search's own survivors, in their first order.
    room = wire(tables.threshold - true_size(least, tables.llr_boost, LEAST_BITS))
    margin = register(mux(winner.outside, 0, saturate(clamp(room - winner.distance, 0), GAP.width)), GAP)
    if behind:
        margin = register(minimum(margin, behind[-1] << 1), GAP)

    jobs = [
        {
            "estimate": antennas[n].estimate,
            "precision": tables.precision[n],
            "ceiling": tables.ceiling[n],
            "points": [each.symbols[n] for each in [winner, *rest]],
        }
        for n in range(formats.tx)
    ]
    joined = share(join(formats, count), turns, jobs, gaps=gaps, margin=margin)
    return Decided([each.label for each in joined], [mux(lost, 0, cat(each.llrs)) for each in joined])
