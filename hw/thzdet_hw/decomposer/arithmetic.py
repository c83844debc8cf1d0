# amaranth: UnusedElaboratable=no
"""The wide product, logs, and the reciprocal square root."""

import operator
from collections.abc import Callable
from functools import partial

from amaranth.hdl import Cat, Const, Mux, Shape, ShapeLike, Value, signed

from thzdet_golden.chip.arithmetic import EXP_FRAC, EXPS, GUARD, LOG_BITS, LOGS, POWER, low_bits, quadratic

from ..formats import Formats
from ..library.arithmetic import exceeds, lookup, round_shift
from ..library.circuit import Circuit
from ..library.pipeline import one_hot, pairwise
from ..library.stages import Staged, Stages

LOG = signed(16)
_QUICK = 20
_OPERAND = 17  # bits that a multiplier takes in one cycle


def clipped(p: Stages, name: str, value: Value, bits: int) -> Value:
    """To ±(2^(bits−1) − 1)."""
    if len(value) < bits:
        return value
    value, top = p.wire(f"{name}_exact", value), (1 << bits - 1) - 1
    over = exceeds(value, bits - 1) | value[-1] & ~value[: bits - 1].any()
    return Mux(over, Mux(value[-1], Const(top + 2, bits), Const(top, bits)), value[:bits]).as_signed()


def limited(value: Value, low: int, high: int) -> Value:
    """A signal, kept to this range of unsigned numbers."""
    most = (1 << len(value) - value.shape().signed) - 1
    kept = Mux(value > high, high, value) if most > high else value
    return (Mux(value < low, low, kept) if low or value.shape().signed else kept)[: high.bit_length()]


def rounding(p: Stages, bits: int) -> Callable[..., Staged]:
    """A long word takes a cycle to round, and another to clip."""
    return p.step if bits > _QUICK else p.logic


def greater(a: Value, b: Value) -> Value:
    return Mux(b > a, b, a)


def long_sum(p: Stages, name: str, a: Staged, b: Staged, shape: ShapeLike, sign: int = 1) -> Staged:
    """a ± b in two cycles, where one carry chain would be too long."""
    half, combine = Shape.cast(shape).width // 2, operator.add if sign > 0 else operator.sub

    def whole(a: Value, b: Value, low: Value) -> Value:
        return Cat(low[:half], combine(combine(a.shift_right(half), b.shift_right(half)), low[half]))

    low = p.step(f"{name}_low", lambda a, b: combine(a[:half], b[:half]), a, b, shape=half + 1)
    return p.step(name, whole, a, b, low, shape=shape)


def leading_zeros(value: Value) -> Value:
    """Of a value that is not 0."""
    bits = (len(value) - 1).bit_length()
    groups = [(bit, Cat()) for bit in [*reversed(value), *[Const(0)] * ((1 << bits) - len(value))]]
    for _ in range(bits):
        pairs = zip(groups[::2], groups[1::2], strict=True)
        groups = [
            (high | low, Cat(Mux(high, a, b) if len(a) else Cat(), ~high)) for (high, a), (low, b) in pairs
        ]
    return groups[0][1]


def normalised(p: Stages, name: str, x: Staged) -> tuple[Staged, Staged]:
    """The leading zeros of an unsigned value that is not 0, and the value without them."""
    zeros = p.step(f"{name}_zeros", leading_zeros, x)
    return zeros, p.step(f"{name}_normal", operator.lshift, x, zeros, shape=len(x.value))


def log(p: Stages, name: str, x: Staged) -> Staged:
    """Of an unsigned value."""
    bits = len(x.value)
    zeros, normal = normalised(p, name, p.logic(f"{name}_some", lambda x: Cat(x[0] | ~x[1:].any(), x[1:]), x))

    def total(zeros: Value, normal: Value) -> Value:
        index = Cat(Const(0, LOG_BITS), normal)[-1 - LOG_BITS : -1]
        return (bits - 1 - zeros).shift_left(POWER.bit_length() - 1) + lookup(
            p, f"{name}_part", index, LOGS.tolist()
        )

    return p.step(name, total, zeros, normal, shape=LOG)


def mantissa(p: Stages, name: str, logs: Staged) -> Staged:
    """Of the amplitude, with `EXP_FRAC` fraction bits. Its exponent is the log without its low six bits."""
    return p.step(name, lambda logs: lookup(p, f"{name}_table", logs[:6], EXPS.tolist()), logs)


def antilog(p: Stages, name: str, logs: Staged, bits: int) -> Staged:
    left = p.step(
        f"{name}_shift",
        lambda logs: limited(p.wire(f"{name}_whole", logs.shift_right(6) + 2), 0, bits + 2),
        logs,
    )
    twice = p.step(
        f"{name}_twice",
        lambda m, left: (m << left)[EXP_FRAC + 1 :][: bits + 2],
        mantissa(p, f"{name}_m", logs),
        left,
    )
    near = rounding(p, bits)(f"{name}_near", partial(round_shift, shift=1), twice)
    return p.step(name, lambda near: limited(near, 0, (1 << bits) - 1), near)


def pieces(value: Value) -> list[tuple[Value, int]]:
    """A value cut to fit multipliers, with each piece's weight in bits. Only the last has a sign."""
    size = -(-len(value) // -(-len(value) // _OPERAND))
    starts = range(0, len(value), size)
    return [(value[k : k + size] if k != starts[-1] else value.shift_right(k), k) for k in starts]


def booth(a: Value, b: Value) -> Value:
    """a·b from half as many rows: each pair of b's bits is a digit from −2 to 2.

    A row goes in with its sign bit flipped, so that none needs extending, and a constant makes up for that.
    """
    shape = (a * b).shape()
    a, b = (x if x.shape().signed else Cat(x, Const(0, 1)) for x in (a, b))
    if len(b) > len(a):
        a, b = b, a
    bits, rows, negatives, offset = Cat(Const(0, 1), b, b[-1]), [], [], 0
    for k in range(0, len(b), 2):
        low, middle, sign = bits[k : k + 3]
        size = one_hot(
            Cat(low ^ middle, ~(low ^ middle) & (sign ^ middle)), [Cat(a, a[-1]), Cat(Const(0, 1), a)]
        )
        rows.append((size ^ sign.replicate(len(size)) ^ 1 << len(a)).shift_left(k))
        negatives += [sign, Const(0, 1)]
        offset -= 1 << len(a) + k
    total = pairwise(operator.add, [*rows, Cat(negatives), Const(offset % (1 << shape.width))])[: shape.width]
    return total.as_signed() if shape.signed else total


def _multiplier(formats: Formats) -> Callable[[Value, Value], Value]:
    return booth if formats.recoded else operator.mul


def product(p: Stages, formats: Formats, name: str, a: Staged, b: Staged) -> Staged:
    """Exact. Long operands take more cycles."""
    counts = [range(len(pieces(each.value))) for each in (a, b)]
    rows, multiply = [], _multiplier(formats)
    for j in counts[1]:
        partials = [
            p.step(f"{name}_{i}{j}", lambda a, b, i=i, j=j: multiply(pieces(a)[i][0], pieces(b)[j][0]), a, b)
            for i in counts[0]
        ]
        rows.append(_joined(p, f"{name}_row{j}", partials, a))
    return _joined(p, name, rows, b)


def _joined(p: Stages, name: str, parts: list[Staged], whole: Staged) -> Staged:
    if len(parts) == 1:
        return parts[0]
    weights = [weight for _, weight in pieces(whole.value)]
    return p.step(
        name, lambda parts: pairwise(operator.add, list(map(Value.shift_left, parts, weights))), parts
    )


def _times(formats: Formats, p: Stages, a: Staged, b: Staged) -> dict[str, Staged]:
    """The product of two fractions, with two guard bits, from three short products."""
    bits, multiply = formats.words.p_bits, _multiplier(formats)
    low = low_bits(bits)
    drop = bits - 1 - GUARD - low

    def partials(a: Value, b: Value) -> list[Value]:
        a_high, b_high = a.shift_right(low), b.shift_right(low)
        return [
            multiply(a_high, b_high).shift_right(drop - low),
            multiply(a_high, b[:low]).shift_right(drop),
            multiply(a[:low], b_high).shift_right(drop),
        ]

    return {
        "product": p.step(
            "total",
            lambda terms: sum(terms, 1),
            p.step("partial", partials, a, b),
            shape=signed(bits + GUARD + 1),
        )
    }


def multiplier(formats: Formats) -> Circuit:
    return Circuit("times", partial(_times, formats), dict.fromkeys("ab", signed(formats.words.p_bits)))


def times(
    p: Stages, formats: Formats, name: str, phases: int, pairs: list[tuple[Staged, Staged]]
) -> list[Staged]:
    """Of each pair. This many share a multiplier."""
    make = partial(multiplier, formats)
    return [
        each["product"]
        for each in p.share(name, make, min(phases, len(pairs)), [{"a": a, "b": b} for a, b in pairs])
    ]


def _root(formats: Formats, p: Stages, normal: Staged, odd: Staged) -> dict[str, Staged]:
    """The reciprocal square root of a normalised value, from a quadratic on each of its segments."""
    words = formats.words
    fit = quadratic(words.ridge_bits)
    along = p.logic("along", lambda normal: normal[: -1 - fit.index_bits][-fit.x_bits :], normal)
    segment = p.logic("segment", lambda normal, odd: Cat(normal[-1 - fit.index_bits : -1], ~odd), normal, odd)
    c0, c1, c2 = (
        p.step(f"c{k}", partial(lookup, p, f"c{k}_table", entries=row), segment)
        for k, row in enumerate(fit.table.tolist())
    )
    bend = p.step("bend", lambda x, c2: (x[-fit.coarse_bits :] * c2)[fit.coarse_bits :], along, c2)
    slope = p.step("slope", operator.sub, c1, bend, shape=len(c1.value))
    fall = product(p, formats, "fall", along, slope)
    r = p.step("fitted", lambda c0, fall: c0 - fall[fit.x_bits :], c0, fall, shape=fit.frac)
    return {
        "r": p.logic(
            "wide", lambda r: r.shift_left(words.p_bits - 1 - fit.frac), r, shape=signed(words.p_bits)
        )
    }


def reciprocal_root(p: Stages, formats: Formats, x: Staged) -> tuple[Staged, Staged]:
    """k and r, for an unsigned fraction."""
    zeros, normal = normalised(p, "root", x)
    both = p.logic("root_of", lambda normal, zeros: [normal, zeros[0]], normal, zeros)
    block = Circuit("root", partial(_root, formats), {"normal": len(x.value), "odd": 1})
    r = p.call("root", block, normal=both[0], odd=both[1])["r"]
    return p.logic("k", lambda zeros: zeros[1:], zeros), p.given(r.name, r.value, r.stage, both.lasts)


def over_root(
    p: Stages, formats: Formats, name: str, phases: int, values: list[Staged], k: Staged, r: Staged
) -> list[Staged]:
    bits = formats.words.p_bits
    raised = [
        p.step(f"{name}_raised{i}", lambda x, k, i=i: clipped(p, f"{name}_raised{i}", x << k, bits), x, k)
        for i, x in enumerate(values)
    ]
    products = times(p, formats, f"{name}_times", phases, [(x, r) for x in raised])
    near = [
        rounding(p, bits)(f"{name}_near{i}", partial(round_shift, shift=GUARD - 1), x)
        for i, x in enumerate(products)
    ]
    return [
        p.step(f"{name}{i}", partial(clipped, p, f"{name}{i}", bits=bits), x, held=True)
        for i, x in enumerate(near)
    ]
