# amaranth: UnusedElaboratable=no
"""One `step` block, through which each channel's matrix goes round."""

import itertools
import operator
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from amaranth.hdl import Cat, Const, Mux, Value, signed, unsigned
from amaranth.lib import data

from thzdet_golden.chip.arithmetic import GUARD

from ..formats import Formats, array, complex_of
from ..library.circuit import Circuit
from ..library.pipeline import Complex, choose, pairwise
from ..library.stages import Operand, Staged, Stages
from .arithmetic import clipped, greater, multiplier, over_root, reciprocal_root
from .products import Job

_TURNS = 8  # of a multiplier for u; with more, the longer loop needs more delays than they save


def below(count: int) -> dict[tuple[int, int], int]:
    """Where each entry under the diagonal is kept."""
    return {pair: k for k, pair in enumerate((i, j) for i in range(count) for j in range(i))}


def state_of(formats: Formats, backward: bool) -> data.StructLayout:
    n, bits = formats.tx, formats.words.p_bits
    return data.StructLayout(
        {
            "diagonal": array(signed(bits), n),
            "below": array(complex_of(bits), len(below(n))),
            "antennas": array(unsigned((n - 1).bit_length() * backward), n),
            "ridge": range(formats.words.ridge_bits + 1),
        }
    )


def _least(p: Stages, diagonal: list[Staged], among: Staged, slowly: bool) -> tuple[Staged, Staged]:
    """The greatest of the first `among` entries of −P, and its index; the earliest, if they tie."""
    entries = [
        (k, p.logic(f"entrant{k}", lambda x, k=k: [x, Const(k, range(len(diagonal)))], x))
        for k, x in enumerate(diagonal)
    ]

    def counts(index: int) -> Staged:
        return (p.step if slowly else p.logic)(f"counts{index}", lambda among: among > index, among)

    def winner(first: list[Value], second: list[Value], counts: Value) -> list[Value]:
        return choose(p.wire("later_wins", counts & (second[0] > first[0])), [first, second])

    while len(entries) > 1:
        pairs = [entries[k : k + 2] for k in range(0, len(entries), 2)]
        entries = [
            (a[0], p.step(f"best{a[0]}_{b[0][0]}", winner, a[1], b[0][1], counts(b[0][0]))) if b else a
            for a, *b in pairs
        ]
    return entries[0][1][0], entries[0][1][1]


def _entry(
    formats: Formats, signs: tuple[int, ...], p: Stages, a: Staged, b: Staged, old: Staged, backward: Staged
) -> dict[str, Operand]:
    """One real part of the update: a sum of products, which a forward step takes off and a backward one adds."""
    bits, half = formats.words.p_bits, 1 << GUARD - 1
    products = [
        p.call(f"times{k}", multiplier(formats), a=a[k], b=b[k])["product"] for k in range(len(signs))
    ]

    def change(products: list[Value], backward: Value) -> Value:
        """The complement of x less 1 is −x."""
        total = Mux(backward, half, -1 - half)
        for sign, each in zip(signs, products, strict=True):
            total = total + each if sign > 0 else total - each
        return p.wire("total", total, signed(bits + GUARD + 2))[GUARD:]

    total = p.step("change", change, products, backward)
    delta = p.step(
        "delta", lambda x, backward: (x ^ (~backward).replicate(len(x))).as_signed(), total, backward
    )
    return {"new": p.step("new", lambda old, delta: clipped(p, "new", old + delta, bits), old, delta)}


def _step(
    formats: Formats, phases: int, slack: int, p: Stages, state: Staged, among: Staged
) -> dict[str, Operand]:
    """A rank-one update of a Hermitian matrix about a pivot, whose row and column then go last.

    Forward, when `among` is 0, the pivot is the first entry. Backward, it is the least P_tt of that many.
    Cycles of `slack` are spent on the pivot: at the end they would take another copy of the matrix.
    """
    words, last, place = formats.words, formats.tx - 1, below(formats.tx)
    bits, word = words.p_bits, signed(words.p_bits)
    diagonal, lower, antennas = (
        [p.given(f"{name}{k}", each) for k, each in enumerate(p.rows(name, state.value[name]))]
        for name in ("diagonal", "below", "antennas")
    )
    backward, ridge = p.logic("backward", lambda among: among.any(), among), state["ridge"]
    slowly = slack > 0 and len(among.value) > 3  # so long a count gets a cycle of its own
    own, index = _least(p, diagonal, among, slowly) if len(among.value) else (diagonal[0], p.constant(0))

    def chosen(name: str, options: list[Staged], into: Callable[..., Staged] = p.step) -> Staged:
        """The option of each pivot in turn. Runs of one option share an input."""
        if not len(among.value):
            return options[0]
        runs = [(k, x) for k, x in enumerate(options) if not k or x is not options[k - 1]]

        def pick(index: Value, values: list[Value]) -> Value:
            if len(runs) > 3:
                return choose(
                    index, [values[sum(start <= k for start, _ in runs) - 1] for k in range(last + 1)]
                )
            found = values[0]
            for (start, _), value in zip(runs[1:], values[1:], strict=True):
                found = Mux(index >= start, value, found)
            return found

        return into(name, pick, index, [x for _, x in runs], shape=options[0].value.shape())

    pivots = range(last + 1)
    rest = {
        (i, i): chosen(f"rest{i}", [diagonal[i + (i >= t)] for t in pivots], p.logic) for i in range(last)
    }
    rest |= {
        (i, j): chosen(f"rest{i}_{j}", [lower[place[i + (i >= t), j + (j >= t)]] for t in pivots], p.logic)
        for i, j in below(last)
    }
    moved = [chosen(f"antenna{i}", [antennas[i + (i >= t)] for t in pivots]) for i in range(last)] + [
        chosen("taken", antennas)
    ]
    size = p.step("size", lambda x, backward: Mux(backward, -x, x), own, backward, shape=word)
    least = p.step("least", lambda ridge: Const(1 << bits - 1) >> ridge.shift_left(1), ridge)
    pivot = p.step("pivot", greater, size, least, shape=bits - 1)

    column = []
    for i in range(last):
        entry = chosen(f"column{i}", [lower[place[(i + 1, t) if i >= t else (t, i)]] for t in pivots])
        above = (
            p.logic(f"above{i}", lambda index, i=i: index > i, index) if len(among.value) else p.constant(0)
        )
        column += [
            entry["re"],
            p.step(f"imaginary{i}", lambda x, above: Mux(above, -x, x), entry["im"], above, shape=word),
        ]
    column.append(
        p.step(
            "corner",
            lambda pivot, ridge, backward: -Mux(backward, pivot, Const(1 << bits - 1) >> ridge),
            pivot,
            ridge,
            backward,
            shape=word,
        )
    )
    slack -= slowly
    late = p.given("late", p.delay("late", pivot.value, slack), pivot.stage + slack, pivot.lasts)
    u = over_root(p, formats, "u", min(phases, _TURNS), column, *reciprocal_root(p, formats, late))
    re, im = u[::2], u[1::2]

    # The real parts of the update, by the signs of their products. The last row is new, and its u is real.
    jobs = defaultdict[tuple[int, ...], dict[tuple[int, int, str], Job]](dict)
    for i, j, part in [
        *((i, i, "re") for i in pivots),
        *((*at, part) for at in place for part in Complex._fields),
    ]:
        terms = [(1, re, re), (1, im, im)] if part == "re" else [(-1, re, im), (1, im, re)]
        terms = terms[: 1 + (i < last)]
        job: Job = {"a": [a[i] for _, a, _ in terms], "b": [b[j] for *_, b in terms]}
        job["old"] = p.constant(0) if i == last else rest[i, j] if i == j else rest[i, j][part]
        jobs[tuple(sign for sign, *_ in terms)][i, j, part] = job

    new: dict[tuple[int, int, str], Staged] = {}
    for signs, mine in jobs.items():
        name = "_".join(["entry", *("plus" if sign > 0 else "minus" for sign in signs)])
        inputs = {**dict.fromkeys("ab", array(word, len(signs))), "old": word, "backward": 1}
        make = partial(Circuit, name, partial(_entry, formats, signs), inputs)
        found = p.share(name, make, min(phases, len(mine)), [*mine.values()], backward=backward)
        new |= {at: each["new"] for at, each in zip(mine, found, strict=True)}
    fields: list[Operand] = [
        [new[i, i, "re"] for i in pivots],
        [new[i, j, part] for i, j in place for part in Complex._fields],
        moved,
        ridge,
    ]
    zero = p.constant(0, word)
    return {
        "after": p.logic("after_state", Cat, *fields, shape=state.value.shape()),
        "u": [
            p.logic(f"entry{i}", Cat, *pair, shape=complex_of(bits))
            for i, pair in enumerate(zip(re, [*im, zero], strict=True))
        ],
        "taken": pivot,
    }


def sweep(p: Stages, formats: Formats, state: Staged, backward: bool) -> list[dict[str, Staged]]:
    """The outputs of N forward steps, and of N − 1 `backward` ones. The steps of different channels interleave."""
    n, interval = formats.tx, p.interval
    amongs = [0] * n + [*range(n, 1, -1)] * backward
    phases, layout = interval // len(amongs), state.value.shape()
    inputs = {"state": layout, "among": range(max(amongs) + 1)}

    def make(slack: int) -> Circuit:
        return Circuit("step", partial(_step, formats, phases, slack), inputs, interval=phases)

    def collides(loop: int) -> bool:
        busy = [(k * loop + phase) % interval for k in range(len(amongs)) for phase in range(phases)]
        return len(set(busy)) < len(busy)

    block = make(0)
    loop = next(itertools.filterfalse(collides, itertools.count(block.latency + 1)))
    if slack := loop - 1 - block.latency:
        block = make(slack)
    loads = [p.pulse(state.stage + k * loop) for k in range(len(amongs))]
    load = p.wire("load", Cat(loads).any())
    among = pairwise(operator.or_, [Mux(each, count, 0) for each, count in zip(loads, amongs, strict=True)])
    lap = Stages(load, phases, p.m)
    back = lap.at(lap.given("back", block.after, 1 + block.latency, 1), loop)
    enable = load if phases > 1 else None
    held = {"state": Mux(loads[0], state.value, back), "among": among}
    p.add(
        "step",
        block,
        start=lap.pulse(1),
        **{name: p.register(f"step_{name}", x, enable=enable) for name, x in held.items()},
    )
    return [
        {
            name: p.given(f"{name}{k}", getattr(block, name), state.stage + k * loop + 1 + block.latency, 1)
            for name in ("after", "u", "taken")
        }
        for k in range(len(amongs))
    ]
