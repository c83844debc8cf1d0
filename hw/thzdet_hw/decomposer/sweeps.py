# amaranth: UnusedElaboratable=no
"""The inverse and the order: one `step` block, through which each channel's matrix goes round."""

import itertools
import operator
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value, signed, unsigned
from amaranth.lib import data

from thzdet_golden.chip.arithmetic import GUARD, POWER
from thzdet_golden.chip.sweeps import SINGULAR_LOG

from ..formats import Formats, array, complex_of
from ..library.circuit import Circuit
from ..library.pipeline import Complex, choose, pairwise, parts
from ..library.stages import Operand, Staged, Stages
from .arithmetic import LOG, clipped, greater, leading_zeros, log, over_root, reciprocal_root, times
from .products import dots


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


def _least(p: Stages, diagonal: list[Staged], among: Staged) -> tuple[Staged, Staged]:
    """The greatest of the first `among` entries of −P, and its index; the earliest, if they tie."""
    entries = [
        (k, p.logic(f"entrant{k}", lambda x, k=k: [x, Const(k, range(len(diagonal)))], x))
        for k, x in enumerate(diagonal)
    ]

    def winner(start: int, first: list[Value], second: list[Value], among: Value) -> list[Value]:
        return choose(p.wire("later_wins", (among > start) & (second[0] > first[0])), [first, second])

    while len(entries) > 1:
        pairs = [entries[k : k + 2] for k in range(0, len(entries), 2)]
        entries = [
            (a[0], p.step(f"best{a[0]}_{b[0][0]}", partial(winner, b[0][0]), a[1], b[0][1], among))
            if b
            else a
            for a, *b in pairs
        ]
    return entries[0][1][0], entries[0][1][1]


def _step(formats: Formats, phases: int, p: Stages, state: Staged, among: Staged) -> dict[str, Operand]:
    """A rank-one update of a Hermitian matrix about a pivot, whose row and column then go last.

    Forward, when `among` is 0, the pivot is the first entry. Backward, it is the least P_tt of that many.
    """
    words, last, place = formats.words, formats.tx - 1, below(formats.tx)
    bits, word = words.p_bits, signed(words.p_bits)
    diagonal, lower, antennas = (
        [p.given(f"{name}{k}", each) for k, each in enumerate(p.rows(name, state.value[name]))]
        for name in ("diagonal", "below", "antennas")
    )
    backward, ridge = p.logic("backward", lambda among: among.any(), among), state["ridge"]
    own, index = _least(p, diagonal, among) if len(among.value) else (diagonal[0], p.constant(0))

    def chosen(name: str, options: list[Staged], shape: data.Layout | None = None) -> Staged:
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

        return p.step(name, pick, index, [x for _, x in runs], shape=shape or options[0].value.shape())

    pivots = range(last + 1)
    rest = {(i, i): chosen(f"rest{i}", [diagonal[i + (i >= t)] for t in pivots]) for i in range(last)}
    rest |= {
        (i, j): chosen(f"rest{i}_{j}", [lower[place[i + (i >= t), j + (j >= t)]] for t in pivots])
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
    u = over_root(p, formats, "u", phases, column, *reciprocal_root(p, formats, pivot))
    re, im = u[::2], u[1::2]

    # Each real part of the update, as pairs to multiply and add, and pairs to multiply and take off.
    sums: dict[tuple[int, int, str], tuple[list, list]] = {}
    for i, j in [*((i, i) for i in pivots), *place]:
        sums[i, j, "re"] = [(re[i], re[j]), *([(im[i], im[j])] if i < last else [])], []
        if j < i:
            sums[i, j, "im"] = [(im[i], re[j])] if i < last else [], [(re[i], im[j])]
    products = iter(
        times(
            p, formats, "update", phases, [pair for both in sums.values() for pairs in both for pair in pairs]
        )
    )

    def change(plus: list[Value], minus: list[Value], backward: Value) -> Value:
        """Forward it is taken off, and the complement of x less 1 is −x."""
        total = (
            sum(plus, Const(0)) - sum(minus, Const(0)) + Mux(backward, 1 << GUARD - 1, -1 - (1 << GUARD - 1))
        )
        return p.wire("change", total, signed(bits + GUARD + 2))[GUARD:]

    def directed(change: Value, backward: Value) -> Value:
        return (change ^ (~backward).replicate(len(change))).as_signed()

    new = {}
    for (i, j, part), both in sums.items():
        name, old = (
            f"{i}_{j}_{part}",
            p.constant(0) if i == last else rest[i, j] if i == j else rest[i, j][part],
        )
        total = p.step(
            f"change{name}", change, *([next(products) for _ in pairs] for pairs in both), backward
        )
        delta = p.step(f"delta{name}", directed, total, backward, held=True)
        new[i, j, part] = p.step(
            f"new{name}",
            lambda old, delta, name=name: clipped(p, f"new{name}", old + delta, bits),
            old,
            delta,
        )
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
    block = Circuit("step", partial(_step, formats, phases), inputs, interval=phases)

    def collides(loop: int) -> bool:
        busy = [(k * loop + phase) % interval for k in range(len(amongs)) for phase in range(phases)]
        return len(set(busy)) < len(busy)

    loop = next(itertools.filterfalse(collides, itertools.count(block.latency + 1)))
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


class Inverse(NamedTuple):
    """As `thzdet_golden.chip.sweeps.Inverse`, with the outputs of every step in place of A."""

    steps: list[dict[str, Staged]]
    ridge: Staged
    size: Staged
    peak: Staged
    noise: Staged
    weight: Staged
    unit: Staged
    singular: Staged
    used: list[Staged]


def _gram(
    p: Stages, formats: Formats, columns: Staged, stated: Staged
) -> tuple[list[Staged], Staged, Staged, Staged]:
    """HᴴH as fractions, diagonal first; the noise on that scale; and `peak` and `size`."""
    n, bits = formats.tx, formats.words.p_bits
    vectors = [[columns[i][m] for m in range(formats.rx)] for i in range(n)]
    pairs = [*((i, i) for i in range(n)), *below(n)]
    G = dots(p, formats, "gram", columns, [(vectors[i], p.constant(j), {}) for i, j in pairs], -1)
    wide = len(G[0].value.re)
    half = len(stated.value) // 2  # one carry chain would be too long for a cycle
    low = p.step("noise_low", lambda stated: stated[:half] + (n // 6 + 1), stated, shape=half + 1)
    noise = p.step("noise", lambda low, stated: Cat(low[:half], stated[half:] + low[half]), low, stated)
    strongest = p.reduce("strongest", greater, [each["re"] for each in G[:n]])
    peak = p.step("peak", operator.add, strongest, noise, shape=wide)
    size = p.step("size", lambda peak: wide - leading_zeros(peak), peak, shape=range(wide + 1), held=True)

    def normalise(p: Stages, entry: Staged, size: Staged) -> dict[str, Staged]:
        """An entry over 2^size, as a fraction."""
        low = p.step(
            "low",
            lambda x, size: Complex(*(each.shift_left(bits - 1) >> size for each in parts(x))),
            entry,
            size,
            shape=signed(bits),
        )
        return {
            "fraction": p.logic(
                "near",
                lambda x: Complex(*(clipped(p, f"near{k}", each, bits) for k, each in enumerate(x))),
                low,
            )
        }

    make = partial(Circuit, "normalise", normalise, {"entry": complex_of(wide), "size": size.value.shape()})
    found = p.share("normalise", make, len(G), [{"entry": each} for each in G], size=size)
    noise = p.step(
        "noise_fraction", lambda noise, size: noise.shift_left(bits - 1) >> size, noise, size, shape=bits - 1
    )
    return [each["fraction"] for each in found], noise, peak, size


def invert(
    p: Stages, formats: Formats, channel: Staged, columns: Staged, less: Staged, backward: bool
) -> Inverse:
    n, bits, least = (
        formats.tx,
        formats.words.p_bits,
        1 << formats.words.p_bits - 1 - 2 * formats.words.ridge_bits,
    )
    G, noise, peak, size = _gram(p, formats, columns, channel["noise"])
    noise = p.step("noise_floored", lambda noise: greater(noise, Const(least)), noise)
    weight = p.step(
        "weight",
        lambda noise, less: greater(p.wire("lessened", noise >> less), Const(least)),
        noise,
        less,
        held=True,
    )
    ridge = p.step(
        "ridge",
        lambda weight: (leading_zeros(weight) + 2)[1:],
        weight,
        shape=range(formats.words.ridge_bits + 1),
        held=True,
    )
    diagonal = [
        p.step(
            f"diagonal{k}",
            lambda x, weight, k=k: clipped(p, f"diagonal{k}", x + weight, bits),
            G[k]["re"],
            weight,
        )
        for k in range(n)
    ]
    layout = state_of(formats, backward)
    antennas = [p.constant(Const(k, range(n))) for k in range(n * backward)]
    steps = sweep(p, formats, p.logic("fresh", Cat, diagonal, G[n:], antennas, ridge, shape=layout), backward)

    layers, to_log = channel["layers"], POWER.bit_length() - 1
    used = [p.logic(f"used{k}", lambda layers, k=k: layers >= n - k, layers) for k in range(n)]
    unit = p.step(
        "unit", lambda size, ridge: (size + (bits - 1) - 2 * ridge).shift_left(to_log), size, ridge, shape=LOG
    )
    noise, weight = (
        p.step(
            f"{x.name}_level",
            lambda x, size: x + (size - (bits - 1)).shift_left(to_log),
            log(p, f"{x.name}_log", x),
            size,
            shape=LOG,
        )
        for x in (noise, weight)
    )
    inverse = steps[n - 1]["after"]["diagonal"]
    noises = [
        p.step(f"noise{k}", lambda x, used: Mux(used & x[-1], -x, 0), inverse[k], used[k], shape=bits - 1)
        for k in range(n)
    ]
    noisiest = log(p, "noisiest_log", p.reduce("noisiest", greater, noises))
    singular = p.step("singular", lambda a, b, unit: a + b - unit >= SINGULAR_LOG, noise, noisiest, unit)
    return Inverse(steps, ridge, size, log(p, "peak_log", peak), noise, weight, unit, singular, used)
