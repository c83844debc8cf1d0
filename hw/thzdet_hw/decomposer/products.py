"""Products of the channel with other matrices, a few multipliers at a time."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from amaranth.hdl import Mux, ShapeLike, Signal, signed

from ..formats import Formats, array
from ..library.arithmetic import round_shift
from ..library.circuit import Circuit
from ..library.folding import split
from ..library.pipeline import Complex, choose, parts
from ..library.stages import Operand, Staged, Stages
from .arithmetic import clipped, long_sum, product, rounding

Job = dict[str, Operand]
_LONG = 30  # bits that add in one cycle


def width_for(formats: Formats, jobs: int) -> int:
    """How much of a column each cycle must take, if this many whole columns are to fit in a channel's time."""
    rx = formats.rx
    return next(
        width
        for width in range(1, rx + 1)
        if rx % width == 0 and jobs * rx // width <= formats.core.channel_cycles
    )


def samples(p: Stages, width: int, columns: Staged, column: Staged, part: Staged) -> list[Staged]:
    """This part of this column."""
    whole = p.step(
        "picked",
        lambda columns, n: choose(n, p.rows("column", columns)),
        columns,
        column,
        shape=columns.value.shape().elem_shape,
    )
    if width < len(whole.value):
        whole = p.step(
            "piece",
            lambda whole, part: choose(part, split([*map(parts, whole)], len(whole) // width)),
            whole,
            part,
        )
    return [whole[m] for m in range(width)]


def multiply(
    p: Stages, formats: Formats, name: str, a: Staged, b: Staged, signs: tuple[int, int]
) -> list[Staged]:
    """Three products, from which `summed` makes a·b. A sign of −1 conjugates its operand."""

    def twisted(index: str, x: Staged, sign: int) -> Staged:
        if (bits := len(x.value.re)) > _LONG:
            re, im = (
                p.logic(f"{name}_{index}{part}", operator.attrgetter(part), x) for part in Complex._fields
            )
            return long_sum(p, f"{name}_{index}", re, im, signed(bits + 1), sign)
        return p.step(f"{name}_{index}", lambda x: x.re + x.im if sign > 0 else x.re - x.im, x)

    def of(index: str, x: Staged, part: str) -> Staged:
        return p.step(f"{name}_{index}", operator.attrgetter(part), x)

    first, second = signs
    pairs = [
        (of("a0", a, "re"), twisted("b0", b, second)),
        (twisted("a1", a, first), of("b1", b, "im")),
        (twisted("a2", a, -first), of("b2", b, "re")),
    ]
    return [product(p, formats, f"{name}_k{k}", *pair) for k, pair in enumerate(pairs)]


def summed(
    p: Stages, name: str, terms: Sequence[list[Staged]], sign: int, first: Staged, bits: int
) -> Staged:
    """The sum of these, and of those in the cycles since `first`. `sign` is that of the second operands."""
    k = [
        p.reduce(f"{name}_sum{i}_", operator.add, column) for i, column in enumerate(zip(*terms, strict=True))
    ]
    term = p.step(
        f"{name}_term",
        lambda k: Complex(k[0] - k[1] if sign > 0 else k[0] + k[1], k[0] - k[2]),
        k,
        shape=signed(bits),
    )
    if not len(first.value):
        return term
    total = Complex(
        *(Signal(signed(bits), name=f"{name}_{part}", reset_less=True) for part in Complex._fields)
    )
    for register, part in zip(total, term.value, strict=True):
        p.m.d.sync += register.eq(part + Mux(p.at(first, term.stage), 0, register))
    return p.given(name, total, term.stage + 1)


def rounded(p: Stages, name: str, x: Staged, shift: Staged | int, bits: int) -> Staged:
    """A complex value over 2^shift, clipped to these bits. The shift is at least 1."""
    if isinstance(shift, int):
        twice = p.logic(
            f"{name}_twice", lambda x: Complex(*(part.shift_right(shift - 1) for part in parts(x))), x
        )
    else:
        twice = p.step(
            f"{name}_twice",
            lambda x, shift: Complex(*(part.shift_left(1) >> shift for part in parts(x))),
            x,
            shift,
        )
        twice = p.logic(
            f"{name}_near",
            lambda x: Complex(*(clipped(p, f"{name}_near{k}", part, bits + 2) for k, part in enumerate(x))),
            twice,
        )
    if bits > _LONG:
        halves = p.logic(f"{name}_halves", lambda x: [[part.shift_right(1), part[0]] for part in x], twice)
        shape = signed(len(twice.value.re))
        both = [long_sum(p, f"{name}_whole{k}", halves[k][0], halves[k][1], shape) for k in range(2)]
        near = p.logic(f"{name}_whole", Complex, *both)
    else:
        near = rounding(p, bits)(
            f"{name}_whole", lambda x: Complex(*(round_shift(each, 1) for each in x)), twice
        )
    return p.step(
        name,
        lambda x: Complex(*(clipped(p, f"{name}{k}", part, bits) for k, part in enumerate(x))),
        near,
        shape=signed(bits),
    )


def scaled(
    p: Stages, formats: Formats, name: str, x: Staged, factor: Staged, shift: int, bits: int
) -> Staged:
    """A complex value times a real one, as `rounded`."""
    both = [
        product(
            p, formats, f"{name}_{part}", p.logic(f"{name}_x{part}", operator.attrgetter(part), x), factor
        )
        for part in Complex._fields
    ]
    return rounded(p, name, p.logic(f"{name}_product", Complex, *both), shift, bits)


def _shapes(formats: Formats, width: int) -> dict[str, ShapeLike]:
    return {
        "columns": array(formats.y, formats.tx, formats.rx),
        "column": range(formats.tx),
        "part": range(formats.rx // width),
    }


def dots(
    p: Stages,
    formats: Formats,
    name: str,
    columns: Staged,
    jobs: Sequence[tuple[Sequence[Staged], Staged, Job]],
    sign: int,
    finish: Callable[..., Staged] = lambda _, total: total,
    shapes: Mapping[str, ShapeLike] | None = None,
) -> list[Staged]:
    """For each job, a vector times the column that it names; and what `finish` makes of that and the job's rest."""
    width, entry = width_for(formats, len(jobs)), jobs[0][0][0].value.shape()
    count, bits = formats.rx // width, entry.size // 2 + formats.words.y_bits + formats.rx.bit_length()

    def dot(
        p: Stages,
        vector: Staged,
        columns: Staged,
        column: Staged,
        part: Staged,
        first: Staged,
        **rest: Staged,
    ) -> dict[str, Staged]:
        """A vector times a column of the channel, a part a cycle."""
        terms = [
            multiply(p, formats, f"tap{m}", vector[m], b, (sign, 1))
            for m, b in enumerate(samples(p, width, columns, column, part))
        ]
        return {"entry": finish(p, summed(p, "total", terms, 1, first, bits), **rest)}

    inputs = {
        "vector": array(entry, width),
        "first": int(count > 1),
        **_shapes(formats, width),
        **(shapes or {}),
    }
    turns: list[Job] = [
        {
            "vector": list(vector[k * width : (k + 1) * width]),
            "column": column,
            "part": p.constant(k),
            "first": p.constant(int(k == 0)),
            **rest,
        }
        for vector, column, rest in jobs
        for k in range(count)
    ]
    found = p.share(name, partial(Circuit, name, dot, inputs), len(turns), turns, columns=columns)
    return [each["entry"] for each in found[count - 1 :: count]]


def rows(
    p: Stages,
    formats: Formats,
    columns: Staged,
    jobs: Sequence[tuple[Sequence[tuple[Staged, Staged, bool]], Staged, Staged]],
    drop: int,
    bits: int,
    sign: int,
) -> list[list[Staged]]:
    """The equaliser's mantissas. A row's job is its terms, a negative gain and a shift.

    A term is an entry of a matrix, the column that it weighs, and whether to conjugate the entry before its gain.
    The weight is that product less `drop` bits, in these `bits`; a `sign` of −1 conjugates it.
    The row is the weighted sum of the conjugated columns.
    """
    width, words = width_for(formats, sum(len(terms) for terms, *_ in jobs)), formats.words
    entry, gain = jobs[0][0][0][0].value.shape(), jobs[0][1].value.shape()
    flips = any(flip for terms, *_ in jobs for *_, flip in terms)

    def weigh(
        p: Stages, entry: Staged, flip: Staged, gain: Staged, shift: Staged, first: Staged, **where: Staged
    ) -> dict[str, Operand]:
        """A row of the equaliser, as a weighted sum of the channel's columns: a term a cycle."""
        if flips:
            entry = p.step(
                "entry",
                lambda x, flip: Complex(x.re, Mux(flip, -x.im, x.im)),
                entry,
                flip,
                shape=signed(words.p_bits),
            )
        weight, row = scaled(p, formats, "weight", entry, gain, drop, bits), []
        for m, b in enumerate(samples(p, width, **where)):
            total = summed(
                p,
                f"total{m}",
                [multiply(p, formats, f"tap{m}", weight, b, (sign, -1))],
                -1,
                first,
                bits + words.y_bits + formats.tx.bit_length(),
            )
            row.append(rounded(p, f"f{m}", total, shift, words.f_bits))
        return {"row": row}

    inputs = {
        "entry": entry,
        "flip": int(flips),
        "gain": gain,
        "shift": 6,
        "first": 1,
        **_shapes(formats, width),
    }
    turns, ends = list[Job](), []
    for terms, gain, shift in jobs:
        for part in range(formats.rx // width):
            for k, (entry, column, flip) in enumerate(terms):
                flags = {"flip": int(flip), "first": int(k == 0), "part": part}
                turns.append(
                    {
                        "entry": entry,
                        "column": column,
                        "gain": gain,
                        "shift": shift,
                        **{n: p.constant(v) for n, v in flags.items()},
                    }
                )
            ends.append(len(turns) - 1)
    found = p.share("weigh", partial(Circuit, "weigh", weigh, inputs), len(turns), turns, columns=columns)
    return split([found[end]["row"][m] for end in ends for m in range(width)], len(jobs))
