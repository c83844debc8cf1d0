"""The tables of an `-mmse` tree's linear estimate, as the golden package's `families.tree.linear_chip` has them."""

import itertools
from dataclasses import dataclass
from typing import Any

from thzdet_golden.common.chip.arithmetic import LONGEST_SHIFT, MANTISSA_FRAC
from thzdet_golden.families.tree import linear_chip as model
from thzdet_golden.families.tree.coefficients import INVERSE_LEAST_DOUBLINGS, inverse_frac
from thzdet_golden.families.tree.linear_survivor import THRESHOLD_FALL, least_order

from ...common.decomposer.arithmetic import LOG, SHIFT, amplitude, log_constant, mantissa, shift_to
from ...common.decomposer.inversion import Inverse
from ...common.decomposer.linear import qualities, reported, unbiasing
from ...common.decomposer.multiply import product
from ...common.decomposer.products import Term
from ...common.decomposer.scaling import Scale, log_energy
from ...library import (
    Complex,
    Ports,
    Staged,
    adder_tree,
    choose,
    clamp,
    complex_of,
    lookup,
    maximum,
    minimum,
    mux,
    pipeline,
    register,
    saturate,
    step,
)
from ...library.shapes import ComplexLayout
from ...library.sharing import share
from .formats import GAP, THRESHOLD, Formats


@dataclass(frozen=True, eq=False)
class Sorted:
    """What the tree's decomposition has found. Each list is by level, and the first three are as in its `Levels`."""

    antennas: list[Staged]
    log_pivots: list[Staged]
    terms: list[list[Term]]
    skip: list[Staged]
    used: list[Staged]


@pipeline
def level_quality(io: Ports, formats: Formats) -> None:
    """How good one level is, once those above it are cancelled. All are logs.

    In:   log_pivot, log_unit, log_noise  r^2 is 2^(log_unit - log_pivot)
          skip                            the bits of an axis that its layer leaves out
    Out:  ratio                           1 + SINR
          log_raise                       the factor on its power that gives its residual the noise's variance
          log_room, log_crowding          1 + SINR over its order, and SINR over the order that its ceiling counts
    """
    log_order = formats.qam.bits - (io.input("skip", formats.skip) << 1)
    ratio = register(io.input("log_unit", LOG) - io.input("log_noise", LOG) - io.input("log_pivot", LOG), LOG)
    excess = unbiasing(ratio)
    log_room = register(ratio - log_order, LOG)
    io.output("ratio", ratio)
    io.output("log_raise", register(clamp(excess, 0, log_constant(model.LOG_MOST_GAIN)), name="limited"))
    io.output("log_room", log_room)
    counted_order = register(maximum(log_order, least_order(formats.core.survivors).bit_length() - 1))
    io.output("log_crowding", register(ratio - excess - counted_order, LOG, name="crowding"))


@pipeline
def level_words(io: Ports, formats: Formats) -> None:
    """One level's words of the small tables, from logs.

    In:   log_gain, log_raise   the gain on its row of W is the product of these
          ratio, log_crowding   from level_quality; the second is the least of this level's and those above
          own_ratio             1 + SINR of its linear estimate
          log_precision, skip   of that estimate
          log_noise, log_unit   as level_quality takes them
    Out:  leak, precision, ceiling, exponent  the words; the last is that of its row of R^-1
          log_row                             of the factor from U to that row, but for each column's gain
    """
    names = "log_gain", "ratio", "log_crowding", "own_ratio", "log_precision", "log_noise", "log_unit"
    log_gain, ratio, log_crowding, own_ratio, log_precision, log_noise, log_unit = (
        io.input(x, LOG) for x in names
    )
    log_raise = io.input("log_raise", level_quality(formats).outputs["log_raise"].shape)
    log_es = log_energy(formats, io.input("skip", formats.skip))

    log_quiet = register(log_noise + log_gain, LOG)  # minus the LLRs' boost
    log_leak = register(log_quiet + register(log_raise - ratio - log_es, LOG, name="log_bias"), LOG)
    log_ceiling = register((log_crowding << 1) + log_constant(model.LOG_CEILING_FACTOR), LOG)
    log_factor = register((log_precision << 1) + log_es, LOG)
    log_length = register(log_factor - own_ratio - log_quiet, LOG)
    needed = (log_length.scaled(-1) - INVERSE_LEAST_DOUBLINGS).ceil()
    most = (1 << formats.inverse_exponent.width) - 1
    io.output("leak", amplitude(log_leak, formats.leak))
    io.output("precision", amplitude(log_precision.scaled(1), formats.precision))
    io.output("ceiling", amplitude(log_ceiling.scaled(1), GAP))
    io.output("exponent", register(clamp(needed, 0, most), name="least"), formats.inverse_exponent)
    io.output("log_row", register(log_factor - log_unit, LOG, name="row"))


def _coarse(formats: Formats) -> ComplexLayout:
    frac = model.coarse_frac(formats.words)
    return complex_of(frac + 1, frac)


@pipeline
def inverse_entry(io: Ports, formats: Formats) -> None:
    """One mantissa of R^-1: -u times the amplitude of log_row - log_column, over 2^exponent."""
    u = io.input("u", _coarse(formats))
    exponent = io.input("exponent", formats.inverse_exponent)
    log_factor = register(io.input("log_row", LOG) - io.input("log_column", LOG), LOG)
    spare = u.re.frac + MANTISSA_FRAC - inverse_frac(formats.words)
    places = register(exponent + spare - log_factor.scaled(-1).floor())
    shift = register(clamp(places, 1, LONGEST_SHIFT), SHIFT)
    factor = register(-mantissa(log_factor))
    exact = u.each(lambda part: product(formats, part, factor))
    io.output("entry", shift_to(exact, shift, formats.inverse_b))


def _entry_of_u(formats: Formats, levels: Sorted, row: int, column: int) -> Complex:
    """The entry of level `column`'s u that belongs to the antenna of level `row`. Its last term is its own."""
    *later, own = levels.terms[column]
    frac = _coarse(formats).part.frac
    if row == column:
        return own.entry.floor(frac)
    found = later[0].entry.floor(frac)
    for term in later[1:]:
        found = mux(term.column == levels.antennas[row], term.entry.floor(frac), found)
    return register(found, held=True, name="u") if len(later) > 1 else found


@step
def _threshold(formats: Formats, log_rooms: list[Staged], layers: Staged) -> Staged:
    """From each level's log of (1 + SINR)/order, which is 0 where there is no layer."""
    constants = model.by_layers(formats.tx, formats.core.survivors)
    total = adder_tree(register(log_rooms, LOG, name="room"))
    reciprocal = register(lookup(layers, constants.reciprocal, model.RECIPROCAL_FRAC))
    log_rho = product(formats, total, reciprocal).floor(LOG.frac)
    log_rise = register((log_rho << 1) + lookup(layers, constants.log_slope, LOG.frac), LOG)
    rising = amplitude(log_rise, THRESHOLD) - lookup(layers, constants.slope, GAP.frac)
    falling = register((total * THRESHOLD_FALL).floor(GAP.frac))
    beyond = register(mux(total < 0, falling, rising))
    exact = register(lookup(layers, constants.base, GAP.frac) + beyond)
    return register(saturate(clamp(exact, 0), THRESHOLD.width), THRESHOLD, name="threshold")


@step
def tables(
    formats: Formats, channel: Staged, inverse: Inverse, levels: Sorted, scale: Scale
) -> tuple[list[Staged], dict[str, Any]]:
    """The log of each level's gain, and the words of all that an `-mmse` tree's slot holds beyond another tree's."""
    n = formats.tx
    logs = {"log_unit": inverse.log_unit, "log_noise": inverse.log_noise}
    by_antenna = qualities(formats, inverse, channel.skip)
    jobs: list[dict[str, Any]] = [
        {"log_pivot": pivot, "skip": skip} for pivot, skip in zip(levels.log_pivots, levels.skip, strict=True)
    ]
    by_level = share(level_quality(formats), n, jobs, **logs)
    log_gains = register([scale.log_gain + each.log_raise for each in by_level], LOG, held=True)

    least = itertools.accumulate(
        (each.log_crowding for each in by_level), lambda a, b: register(minimum(a, b), name="least")
    )
    of_estimates = [{"own_ratio": each.ratio, "log_precision": each.log_precision} for each in by_antenna]
    jobs = [
        register(choose(levels.antennas[k], of_estimates), name="own")
        | {"ratio": each.ratio, "log_raise": each.log_raise, "log_crowding": crowding, "skip": levels.skip[k]}
        for k, (each, crowding) in enumerate(zip(by_level, least, strict=True))
    ]
    words = share(level_words(formats), n, jobs, log_gain=scale.log_gain, **logs)

    places = [(row, column) for row in range(n) for column in range(row + 1)]
    jobs = [
        {
            "u": _entry_of_u(formats, levels, row, column),
            "exponent": words[row].exponent,
            "log_row": words[row].log_row,
            "log_column": log_gains[column],
        }
        for row, column in places
    ]
    entries = dict(zip(places, share(inverse_entry(formats), len(jobs), jobs), strict=True))
    log_rooms = [mux(used, each.log_room, 0) for each, used in zip(by_level, levels.used, strict=True)]
    found = {name: [each[name] for each in words] for name in ("leak", "precision", "ceiling")} | {
        "inverse_exponent": [each.exponent for each in words],
        "inverse_d": [clamp(entries[k, k].entry.re, 0) for k in range(n)],
        "inverse_b": [each.entry for (row, column), each in entries.items() if column < row],
    }
    more: dict[str, Any] = {"threshold": _threshold(formats, log_rooms, channel.layers)}
    if formats.core.reports:
        limit = lookup(channel.layers, model.misfit_limits(formats.words, n), formats.words.distance_frac)
        boost = register(clamp(scale.llr_boost, 0, model.MOST_MISFIT_BOOST))
        more["misfit_limit"] = register(limit >> boost, name="limit")
    return log_gains, found | more | reported(formats, by_antenna)
