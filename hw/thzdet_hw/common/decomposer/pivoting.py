"""Inverts ``HᴴH + λI``, and finds the order of detection, in one block through which each matrix goes round.

λ, the *ridge*, is the noise. N *forward* steps leave ``A = −s²P``, where P is the inverse, and s² is the power of four
just under λ. Each *backward* step then takes the antenna with the least mean square error out of P. Either step is the
rank-one update ``A ← A ∓ u uᴴ``, where u is the pivot's column over the square root of the pivot.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, unsigned
from amaranth.lib import data

from thzdet_golden.common.chip.arithmetic import GUARD_BITS

from ...formats import Formats
from ...library import (
    Complex,
    Feedback,
    Outputs,
    Ports,
    Staged,
    array,
    choose,
    constant,
    fixed,
    invert_if,
    maximum,
    mux,
    one_hot,
    pipeline,
    reduce_tree,
    register,
    retime,
    saturate_symmetric,
    step,
    times_constant,
    ufixed,
    wire,
)
from ...library.shapes import ComplexLayout, FixedPoint
from ...library.sharing import Shared
from ...library.staging import given
from ...library.timeline import Timeline
from ...library.wires import named
from .arithmetic import divide_by_sqrt, reciprocal_sqrt
from .multiply import fraction, fraction_product

_MOST_TURNS = 8  # of a multiplier for u; with more, the longer loop needs more delays than they save
_FEW_RUNS = 3  # up to which a chain of comparisons is smaller than a whole multiplexer
Place = tuple[int, int]
"""A row and a column."""


def lower_places(size: int) -> list[Place]:
    """The entries under the diagonal of a matrix, in the order in which they are kept."""
    return [(i, j) for i in range(size) for j in range(i)]


def positive_fraction(formats: Formats) -> FixedPoint:
    """A fraction without its sign bit."""
    return ufixed(fraction(formats).frac, fraction(formats).frac)


def ridge_root(formats: Formats, ridge_shift: Staged, power: int = 1) -> Staged:
    """``s^power``, where ``s = 2^−ridge_shift`` and s² is just under λ."""
    frac = fraction(formats).frac
    return constant(1, ufixed(frac + 1, frac)) >> times_constant(ridge_shift, power)


def state_layout(formats: Formats, sorts: bool) -> data.StructLayout:
    """What goes round: a Hermitian matrix, the `ridge_shift`, and if the steps `sort`, the antenna of each row."""
    n = formats.tx
    return data.StructLayout(
        {
            "diagonal": array(fraction(formats), n),
            "lower": array(ComplexLayout(fraction(formats)), len(lower_places(n))),
            "antennas": array(unsigned((n - 1).bit_length() if sorts else 0), n),
            "ridge_shift": range(formats.words.ridge_bits + 1),
        }
    )


def _step_count(formats: Formats, sorts: bool) -> int:
    """N forward steps, and to sort, N − 1 backward ones."""
    return 2 * formats.tx - 1 if sorts else formats.tx


def _step_cycles(formats: Formats, sorts: bool) -> int:
    """For how long one step has the block to itself."""
    return formats.core.channel_cycles // _step_count(formats, sorts)


def loop_cycles(formats: Formats, sorts: bool, least: int) -> int:
    """The fewest cycles, from `least` up, between a channel's steps at which those of all channels interleave."""
    steps = _step_count(formats, sorts)
    cycles = _step_cycles(formats, sorts)

    def is_free(loop: int) -> bool:
        busy = {
            (step * loop + k) % formats.core.channel_cycles for step in range(steps) for k in range(cycles)
        }
        return len(busy) == steps * cycles

    return next(filter(is_free, itertools.count(least)))


@dataclass(frozen=True, eq=False)
class _Entrant:
    """A diagonal entry that may become the pivot."""

    value: Staged
    place: Staged
    eligible: Staged


def _choose_pivot(diagonal: Staged, eligible: Staged) -> _Entrant:
    """The greatest eligible entry of −P, which has the least mean square error; the earliest, if they tie.

    The eligible entries are the first few, so a pair has one if its first is. Without any, it is entry 0.
    """

    def winner(first: _Entrant, second: _Entrant) -> _Entrant:
        wins = second.eligible & (second.value > first.value)
        return _Entrant(
            mux(wins, second.value, first.value), mux(wins, second.place, first.place), first.eligible
        )

    if not eligible.width:
        return _Entrant(diagonal[0], constant(0), constant(0))
    entrants = [_Entrant(x, constant(k), wire(eligible[k], name="eligible")) for k, x in enumerate(diagonal)]
    return reduce_tree(winner, entrants, name="best")


def _by_pivot(place: Staged, options: Sequence[Any]) -> Any:
    """``options[place]``. Where the options are a few runs of one value each, each run takes one input."""
    if place.known is not None:
        return options[int(place.known)]
    runs = [
        (start, each) for start, each in enumerate(options) if not start or each is not options[start - 1]
    ]
    if len(runs) > _FEW_RUNS:
        return choose(place, options)
    chosen = options[0]
    for start, each in runs[1:]:
        chosen = mux(place >= start, each, chosen)
    return chosen


def _old_index(index: int, pivot: int) -> int:
    """Where the row or column of this index was, before the `pivot`'s was taken out."""
    return index if index < pivot else index + 1


def _without_pivot(matrix: dict[Place, Any], place: Staged, size: int) -> dict[Place, Any]:
    """The lower triangle that is left without the pivot's row and column."""
    return {
        (i, j): wire(
            _by_pivot(place, [matrix[_old_index(i, t), _old_index(j, t)] for t in range(size)]), name="rest"
        )
        for i in range(size - 1)
        for j in range(i + 1)
    }


def _pivots_column(formats: Formats, matrix: dict[Place, Any], place: Staged) -> list[Complex]:
    """The entries of the pivot's column, but for the pivot. Those above it are kept as the conjugates in its row."""
    column = []
    for i in range(formats.tx - 1):
        entry = _by_pivot(place, [matrix[(i + 1, t) if i >= t else (t, i)] for t in range(formats.tx)])
        if place.known is None:
            entry = register(entry)
            imaginary = register(
                mux(wire(place > i, name="is_above"), -entry.im, entry.im), fraction(formats)
            )
            entry = Complex(entry.re, imaginary)
        column.append(entry)
    return column


@pipeline
def update(io: Ports, formats: Formats, signs: tuple[int, ...]) -> None:
    """One real part of one entry of the rank-one update: new = old -+ sum(sign a b), rounded and saturated.

    In:   a, b      the factors of each product, which are parts of u
          old       the entry
          backward  set to add the sum, and clear to subtract it
    Out:  new
    """
    io.name = "_".join(["update", *("plus" if sign > 0 else "minus" for sign in signs)])
    word = fraction(formats)
    a = io.input("a", array(word, len(signs)))
    b = io.input("b", array(word, len(signs)))
    old = io.input("old", word)
    backward = io.input("backward", 1)

    # A forward step needs −S, rounded. Since ~v is −v less a step, that is S less a half and a guard step, rounded
    # down and inverted. So one adder serves both directions.
    frac = word.frac + GUARD_BITS
    half = 2.0 ** -(word.frac + 1)
    total = mux(backward, half, -half - 2.0**-frac)
    for sign, x, y in zip(signs, a, b, strict=True):
        term = fraction_product(formats)(a=x, b=y).product
        total = total + term if sign > 0 else total - term
    change = register(total.floor(word.frac), fixed(word.width + 2, word.frac))  # two products, each under 2
    delta = register(invert_if(change, ~backward))
    io.output("new", register(saturate_symmetric(old + delta, word.width), name="updated"))


def _update_jobs(
    u: list[Complex], rest: dict[Place, Any]
) -> dict[tuple[int, ...], dict[Any, dict[str, Any]]]:
    """The inputs of `update` for each real part of ``u_i·conj(u_j)``, by its signs and then by (i, j, part).

    The last row is the pivot's, which starts from 0, and whose u is real.
    """
    last = len(u) - 1
    parts = [(i, i, "re") for i in range(len(u))]
    parts += [(i, j, part) for i, j in lower_places(len(u)) for part in ("re", "im")]
    jobs: dict[tuple[int, ...], dict[Any, dict[str, Any]]] = defaultdict(dict)
    for i, j, part in parts:
        if part == "re":
            terms = [(1, u[i].re, u[j].re), (1, u[i].im, u[j].im)]
        else:
            terms = [(-1, u[i].re, u[j].im), (1, u[i].im, u[j].re)]
        signs, a, b = zip(*(terms[:1] if i == last else terms), strict=True)
        old = 0 if i == last else rest[i, j] if i == j else getattr(rest[i, j], part)
        jobs[signs][i, j, part] = {"a": list(a), "b": list(b), "old": old}
    return jobs


def _updated(
    formats: Formats, sorts: bool, u: list[Complex], rest: dict[Place, Any], backward: Staged
) -> dict[str, Any]:
    """The new `diagonal` and `lower` triangle, ready just as the loop can take them round.

    The loop is padded before the update, since delaying u costs less than delaying the new matrix.
    """
    jobs = _update_jobs(u, rest)
    turns = _step_cycles(formats, sorts)
    plans = [
        Shared(update(formats, signs), turns, [*each.values()], backward=backward)
        for signs, each in jobs.items()
    ]
    loaded = max(plan.last_stage for plan in plans) + 1  # the loop has a register of its own
    wait = loop_cycles(formats, sorts, loaded) - loaded
    new: dict[Any, Staged] = {}
    for plan, keys in zip(plans, jobs.values(), strict=True):
        new |= {key: found.new for key, found in zip(keys, plan.build(wait), strict=True)}
    return {
        "diagonal": [new[i, i, "re"] for i in range(formats.tx)],
        "lower": [Complex(new[i, j, "re"], new[i, j, "im"]) for i, j in lower_places(formats.tx)],
    }


@pipeline
def pivot_step(io: Ports, formats: Formats, sorts: bool) -> None:
    """A rank-one update of a Hermitian matrix about a pivot, whose row and column then go last.

    In:   state     the matrix, with each row's antenna and the ridge's shift
          eligible  a bit for each row that may have the pivot, in a backward step; 0 for a forward one
    Out:  after     the new state
          u         the pivot's column over the root of the pivot, in the new order
          pivot     its magnitude
    """
    io.name += formats.suffix
    n = formats.tx
    word = fraction(formats)
    io.every(_step_cycles(formats, sorts))
    state = io.input("state", state_layout(formats, sorts))
    eligible = io.input("eligible", n if sorts and n > 1 else 0)
    backward = wire(eligible[0]) if eligible.width else constant(0)
    matrix: dict[Place, Any] = dict(zip(lower_places(n), state.lower, strict=True))
    matrix |= {(k, k): each for k, each in enumerate(state.diagonal)}

    chosen = _choose_pivot(state.diagonal, eligible)
    # Rounding could leave the pivot at 0, so it is kept to s². Its own place in its column has −s, or −|p| backward.
    size = register(mux(backward, -chosen.value, chosen.value), word)
    least = register(ridge_root(formats, state.ridge_shift, 2))
    pivot = register(maximum(size, least), positive_fraction(formats))
    corner = register(-mux(backward, pivot, ridge_root(formats, state.ridge_shift)), word)

    column = [part for entry in _pivots_column(formats, matrix, chosen.place) for part in entry]
    turns = min(io.timeline.interval, _MOST_TURNS)
    parts = divide_by_sqrt(formats, [*column, corner], reciprocal_sqrt(formats, pivot), turns)
    u = [Complex(re, im) for re, im in zip(parts[::2], [*parts[1::2], constant(0)], strict=True)]

    antennas = [*state.antennas]
    order = [[antennas[_old_index(i, t)] for t in range(n)] for i in range(n - 1)] + [antennas]
    moved = register([_by_pivot(chosen.place, each) for each in order], name="antenna")
    after = _updated(formats, sorts, u, _without_pivot(matrix, chosen.place, n), backward)
    io.output("after", after | {"antennas": moved, "ridge_shift": state.ridge_shift}, state.shape)
    io.output("u", u, array(ComplexLayout(word), n))
    io.output("pivot", pivot)


@step
def pivot_steps(formats: Formats, state: Staged, sorts: bool) -> list[Outputs]:
    """The outputs of `pivot_step` for N forward steps on this state, and if it `sorts`, for N − 1 backward ones.

    All go through one block, in which the steps of different channels interleave.
    """
    n = formats.tx
    timeline = state.timeline
    assert timeline
    block = pivot_step(formats, sorts)
    loop = block.latency + 1  # which `_updated` has padded to `loop_cycles`
    eligible = [0] * n + [(1 << left) - 1 for left in range(n, 1, -1) if sorts]
    starts = [state.stage + step * loop for step in range(len(eligible))]

    loads = named(timeline.m, "loads", Cat(timeline.pulse(stage) for stage in starts))
    steps = Timeline(timeline.m, named(timeline.m, "load", loads.any()), _step_cycles(formats, sorts))
    which = given(steps, "step", loads, len(starts))
    back = Feedback(steps, "back", state.shape)
    inputs = {
        "state": mux(which[0], retime(state, steps, -state.stage), back.value),
        "eligible": one_hot(which, [constant(each, n) for each in eligible]),
    }
    found = block(**register(inputs, held=True, name="step"))
    back.close(found.after, loop)
    return [Outputs(retime(found, timeline, start)) for start in starts]
