"""From a channel to the nulling matrix W, the triangle of W H, and the V-BLAST order.

Each function computes what the one of its name in the golden package's `families.tree.chip` does.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

from thzdet_golden.common.chip.arithmetic import LONGEST_SHIFT, grid_factors
from thzdet_golden.families.tree.chip import weight_frac
from thzdet_golden.spec.words import LLR_BOOST_BITS

from ...common.decomposer.arithmetic import LOG, SHIFT, amplitude, log2, mantissa, shift_to
from ...common.decomposer.inversion import Inverse, matched_columns, mmse_inverse
from ...common.decomposer.multiply import fraction
from ...common.decomposer.pivoting import lower_places, positive_fraction
from ...common.decomposer.products import (
    Dot,
    Row,
    Term,
    Weighing,
    dot_products,
    dot_with_column,
    equaliser_rows,
    part_width,
    scale_to,
    waiting,
)
from ...common.decomposer.scaling import choose_scale, least_log, log_energy, row_exponent
from ...library import (
    Complex,
    Ports,
    Staged,
    any_of,
    cat,
    choose,
    clamp,
    complex_of,
    constant,
    earliest,
    lookup,
    mux,
    pipeline,
    register,
    saturate,
    step,
    wire,
    within,
)
from . import linear_decomposer
from .formats import Formats


@dataclass(frozen=True, eq=False)
class Levels:
    """The layers in the order of their detection. Each list is by level."""

    antennas: list[Staged]
    log_pivots: list[Staged]
    terms: list[list[Term]]
    """The entries of each level's u, with the antennas that they belong to."""


@step
def sort_levels(formats: Formats, inverse: Inverse) -> Levels:
    """The levels, from the backward steps. The last antenna has none: its u is the root of its pivot alone.

    Each step moves its pivot to the last row. So in the end the first row is that last antenna, and levels 0 to N − 2
    follow it. A level's u has entries for the antennas that are still left, which come first, and for its pivot.
    """
    n = formats.tx
    backward = inverse.steps[n:]
    final = inverse.steps[-1].after
    antennas = [final.antennas[(k + 1) % n] for k in range(n)]
    last_pivot = register(mux(final.diagonal[0] < 0, -final.diagonal[0], 0), positive_fraction(formats))
    log_pivots = []
    for level, pivot in enumerate([*(each.pivot for each in backward), last_pivot]):
        with within(f"level{level}"):
            log_pivots.append(log2(pivot))
    last_u = register(-amplitude(log_pivots[-1], positive_fraction(formats)), fraction(formats))

    terms = [
        [Term(each.u[row], each.after.antennas[row]) for row in [*range(n - 1 - level), n - 1]]
        for level, each in enumerate(backward)
    ]
    terms.append([Term(Complex(last_u, constant(0)), antennas[-1])])
    return Levels(antennas, log_pivots, terms)


@step
def nulling_matrix(
    formats: Formats,
    columns: Staged,
    inverse: Inverse,
    levels: Levels,
    log_gain: Staged,
    log_gains: list[Staged],
) -> tuple[list[list[Complex]], Staged]:
    """The mantissas of ``W = gain · (−H U / s)ᴴ`` by level, and the exponent that all rows share.

    Each level has its own entry of `log_gains`, and `log_gain` sets the exponent. The factor from H·u to a mantissa is
    ``gain / s``, over ``2^exponent`` and the root of the Gram matrix's scale. It is summed as the log of a power, to
    which a doubling adds 2, and applied as a product and a right shift.
    """
    frac = weight_frac(formats.words)
    exponent = row_exponent(formats, log_gain)
    doublings = inverse.ridge_shift - exponent + (formats.f.part.frac - frac)

    @cache  # levels that have the same gain share its logic
    def factor(log_own_gain: Staged) -> tuple[Staged, Staged]:
        log_factor = register(log_own_gain + (doublings << 1) - inverse.gram_shift, LOG)
        gain = register(-mantissa(log_factor), held=True)
        shift = register(clamp(-log_factor.scaled(-1).floor(), 1, LONGEST_SHIFT), SHIFT, held=True)
        return gain, shift

    # The last row goes first: it has the fewest terms and the most entries of the triangle, which then need not wait.
    rows = [Row(terms, *factor(each)) for terms, each in zip(levels.terms, log_gains, strict=True)][::-1]
    weight = complex_of(frac + 2, frac)  # a fraction times a mantissa is under 2
    last_first = equaliser_rows(
        formats, columns, rows, Weighing(rows[0].gain.shape, weight, conjugate_all=True)
    )
    return last_first[::-1], exponent


@pipeline
def triangle(io: Ports, formats: Formats, width: int) -> None:
    """One entry of R = W H, on its level's grid: a row of W's mantissas times a column of H.

    In:   exponent  of W
          skip      how many bits of each axis the column's layer leaves out, for its lower QAM order
    Out:  entry
    """
    factors, frac = grid_factors(formats.qam, formats.words.r_bits)
    total = dot_with_column(io, formats, formats.f, width, conjugate=False)
    exponent = io.input("exponent", formats.exponent)
    skip = io.input("skip", formats.skip)

    b = formats.b.part
    longest = formats.f.part.frac - b.frac
    shift = wire((longest - exponent).wrap(range(longest + 1)))
    width_before_grid = frac + 1  # b's, with room for the division by √Es that follows
    for_unit_energy = shift_to(total, shift, complex_of(width_before_grid, b.frac))
    factor = register(lookup(skip, factors, frac))
    io.output("entry", scale_to(formats, for_unit_energy, factor, formats.b), formats.b)


@step
def _triangle_entries(
    formats: Formats,
    columns: Staged,
    f: list[list[Complex]],
    exponent: Staged,
    levels: Levels,
    skip: list[Staged],
) -> dict[tuple[int, int], Complex]:
    """The triangle R = W H by row and column, from W's mantissas `f`. One block makes all entries in turn."""
    places = [(k, j) for k in reversed(range(formats.tx)) for j in range(k + 1)]
    jobs = [Dot(f[k], levels.antennas[j], {"exponent": exponent, "skip": skip[j]}) for k, j in places]
    columns = waiting(formats, "columns", columns, earliest(jobs[0].vector))
    entries = dot_products(triangle(formats, part_width(formats, len(jobs))), columns, jobs)
    return dict(zip(places, entries, strict=True))


def _level_of(formats: Formats, antenna: int, antennas: list[Staged]) -> Staged:
    """The level whose entry of `antennas` is this one."""
    matches = [each == antenna for each in antennas]
    bits = (
        any_of(x for level, x in enumerate(matches) if level >> bit & 1) for bit in range(formats.level.width)
    )
    return register(cat(bits))


def decompose(formats: Formats, channel: Staged) -> dict[str, Any]:
    """The words of each of a slot's tables, and the flag `singular`, for a `Formats.channel`."""
    n = formats.tx
    inverse = mmse_inverse(formats, channel, ridge_drop=0, sorts=True)
    levels = sort_levels(formats, inverse)
    skip = register([choose(each, channel.skip) for each in levels.antennas], held=True)
    used = wire([each + channel.layers >= n for each in levels.antennas])

    on_grid = zip(levels.log_pivots, skip, strict=True)
    log_squares = register([inverse.log_unit - pivot - log_energy(formats, bits) for pivot, bits in on_grid])
    log_energies = [log_energy(formats, each) for each in channel.skip]
    scale = choose_scale(formats, inverse, log_energies, least_log(log_squares, used), headroom=0)
    log_gains = [scale.log_gain] * n
    linear: dict[str, Any] = {}
    if formats.core.kind.with_linear:
        sorted_levels = linear_decomposer.Sorted(levels.antennas, levels.log_pivots, levels.terms, skip, used)
        log_gains, linear = linear_decomposer.tables(formats, channel, inverse, sorted_levels, scale)
    f, exponent = nulling_matrix(
        formats, matched_columns(formats, channel), inverse, levels, scale.log_gain, log_gains
    )

    R = _triangle_entries(formats, channel.columns, f, exponent, levels, skip)
    return linear | {
        "llr_boost": register(saturate(scale.llr_boost, LLR_BOOST_BITS), name="boost"),
        "exponent": [exponent] * n,
        "f": f,
        "d": [clamp(R[k, k].re, 0) for k in range(n)],
        "b": [R[place] for place in lower_places(n)],
        "level": [_level_of(formats, antenna, levels.antennas) for antenna in range(n)],
        "skip": skip,
        "singular": inverse.singular,
    }
