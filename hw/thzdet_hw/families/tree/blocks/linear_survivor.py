"""The linear MMSE estimate as one more survivor, by the rule of the golden package's `linear_survivor`."""

import math
from dataclasses import dataclass

from thzdet_golden.families.tree.fixed_model import LEAST_BITS
from thzdet_golden.families.tree.linear_survivor import LIST_SHARE, MIX_BITS

from ....common.demapper import demap
from ....library import (
    Complex,
    Ports,
    Staged,
    adder_tree,
    array,
    cat,
    clamp,
    constant,
    fixed,
    minimum,
    mux,
    pipeline,
    plus_or_minus,
    register,
    round_away,
    saturate,
    saturate_symmetric,
    times_constant,
    wire,
)
from ....library.sharing import share
from ..formats import GAP, Formats
from .shapes import point, signed_residuals
from .soft import label_of


def coordinate(position: Staged) -> Staged:
    """The odd integer at a position of an axis."""
    return cat(1, position[:-1], ~position[-1]).wrap(fixed(position.width + 1))


def _as_complex(parts: list[Staged]) -> Complex:
    """BPSK has no imaginary axis."""
    return Complex(parts[0], parts[1] if len(parts) > 1 else constant(0))


@pipeline
def unexplained(io: Ports, formats: Formats) -> None:
    """What the MMSE estimate would leave of one level's sample, if it were the winner: residual - leak * x.

    In:   point, residuals  the winner's on this level
          leak              the level's
    Out:  rest              by axis, in a residual's steps. As that does, it stands for half a step more.
    """
    shape = signed_residuals(formats)
    word = shape.elem_shape
    positions = io.input("point", point(formats))
    leak = io.input("leak", formats.leak)
    residuals = io.input("residuals", shape)
    pulls = register([(leak * coordinate(each)).round(word.frac) for each in positions], name="pull")
    pulls += [constant(0)] * (len(residuals) - len(pulls))
    rest = register([saturate(each - pull, word.width) for each, pull in zip(residuals, pulls, strict=True)])
    io.output("rest", rest, shape)


@pipeline
def estimate(io: Ports, formats: Formats, level: int) -> None:
    """One level's linear estimate times its precision: precision * x + 2^exponent * sum(row * rest).

    In:   rests     from unexplained, for this level and those above it
          b, d      the mantissas of its row of R^-1
          exponent  which they share
          point     the winner's symbol x on this level
          precision
    Out:  estimate
    """
    io.name = f"estimate{level}"
    word = formats.estimate.part
    rests = io.input("rests", array(signed_residuals(formats), level + 1))
    *above, own = (Complex(*(part + part.lsb / 2 for part in each)) for each in rests)
    b = io.input("b", array(formats.inverse_b, level))
    d = io.input("d", formats.inverse_d)

    products = [own * d]
    products += [
        Complex(entry.re * rest.re - entry.im * rest.im, entry.re * rest.im + entry.im * rest.re)
        for entry, rest in zip(b, above, strict=True)
    ]
    products = register(products, name="product")
    totals = [adder_tree(parts, levels=2) for parts in zip(*products, strict=True)][: formats.qam.axes]

    stage = totals[0].stage
    exponent = io.input("exponent", formats.inverse_exponent, stage=stage)
    precision = io.input("precision", formats.precision, stage=stage)
    positions = io.input("point", point(formats), stage=stage)
    corrections = register([saturate((each << exponent).floor(word.frac), word.width + 1) for each in totals])
    centres = register([precision * coordinate(each) for each in positions])
    sums = register([saturate(a + b, word.width) for a, b in zip(centres, corrections, strict=True)])
    io.output("estimate", _as_complex(sums), formats.estimate)


def _toward_winner(gap: Staged, margin: Staged, size: Staged, disagrees: Staged) -> Staged:
    """A bit's LLR, positive if it agrees with the winner. The linear estimate's has this `size`, and may disagree."""
    missed = register(margin + mux(disagrees, 0, size))
    joined = register(minimum(gap, missed), GAP)
    return register(plus_or_minus(times_constant(joined, LIST_SHARE), size, disagrees).scaled(-MIX_BITS))


@pipeline
def join(io: Ports, formats: Formats, survivors: int) -> None:
    """One level's label and LLRs, from its linear estimate and the list.

    In:   estimate, precision, skip  as the demap block takes them
          points                     each survivor's symbol on this level, the best first
          gaps                       each other survivor's metric, less the best one's
          margin                     how far behind the best one the vectors that the list missed count as lying
          ceiling                    the most that this may be on this level
    Out:  label, llrs
    """
    block = demap(formats, GAP)
    linear = block(
        **{name: io.input(name, port.shape, stage=port.stage) for name, port in block.inputs.items()}
    )
    stage = linear.label.stage
    margin = register(
        minimum(io.input("margin", GAP, stage=stage - 1), io.input("ceiling", GAP, stage=stage - 1))
    )
    points = io.input("points", array(point(formats), survivors), stage=stage)
    gaps = io.input("gaps", array(GAP, survivors - 1), stage=stage)

    best, *others = ([*wire(label_of(each), name="label")][::-1] for each in points)
    ones, llrs = [], []
    for bit, (winner, linear_one) in enumerate(zip(best, [*linear.label][::-1], strict=True)):
        gap = constant(((1 << GAP.width) - 1) * 2.0**-GAP.frac, GAP)
        for other, its_gap in reversed(list(zip(others, gaps, strict=True))):
            gap = mux(other[bit] ^ winner, its_gap, gap)
        disagrees = wire(linear_one ^ winner)
        toward = _toward_winner(register(gap), margin, linear.sizes[bit], disagrees)
        ones.append(wire(winner ^ (toward < 0), name="one"))
        rounded = register(round_away(mux(winner, toward, -toward), ~ones[-1], formats.llr.frac))
        llrs.append(saturate_symmetric(rounded, formats.llr.width))
    io.output("label", cat(reversed(ones)), formats.label)
    io.output("llrs", llrs, formats.llrs)


def true_size(distance: Staged, boost: Staged, bits: int) -> Staged:
    """A distance in units of the true noise, in the steps of a gap, and saturated to these `bits`."""
    return register(saturate((distance << boost).floor(GAP.frac), bits), name="true_size")


@dataclass(frozen=True, eq=False)
class Decided:
    """By level; but by antenna in a `-lattice` tree, whose levels are not antennas."""

    labels: list[Staged]
    llrs: list[Staged]


def decide(
    formats: Formats, paths: Staged, distances: Staged, skips: list[Staged], boost: Staged, tables: Staged
) -> Decided:
    """From the survivors, best first, and the `tables` of the group "linear". Folded levels share a `join`."""
    winner = paths[0]
    least, *others = distances
    gaps = [true_size(register(each - least, least.shape, name="gap"), boost, GAP.width) for each in others]
    room = register(tables.threshold - true_size(least, boost, LEAST_BITS))
    margin = saturate(clamp(room, 0), GAP.width)
    margin = register(minimum(margin, gaps[-1] << 1) if gaps else margin, GAP)

    levels = range(formats.tx)
    rests = [
        unexplained(formats)(point=winner.points[k], residuals=winner.residuals[k], leak=tables.leak[k]).rest
        for k in levels
    ]
    jobs = []
    for k in levels:
        first = k * (k - 1) // 2
        row = {"b": tables.inverse_b[first : first + k], "d": tables.inverse_d[k]}
        own = {
            "exponent": tables.inverse_exponent[k],
            "precision": tables.precision[k],
            "point": winner.points[k],
        }
        jobs.append(
            {
                "estimate": estimate(formats, k)(rests=rests[: k + 1], **row, **own).estimate,
                "precision": tables.precision[k],
                "skip": skips[k],
                "ceiling": tables.ceiling[k],
                "points": [each.points[k] for each in paths],
            }
        )
    turns = math.gcd(formats.tx, formats.core.folds)
    found = share(join(formats, len(paths)), turns, jobs, gaps=gaps, margin=margin)
    return Decided([each.label for each in found], [each.llrs for each in found])
