"""The equaliser's sums without multipliers, for standard cells. It gives the same bits as the plain form.

Each of a complex product's three real products takes a coefficient in digits from −4 to 4, of three bits each.
A digit picks one of four multiples of the sample. `Weights` recodes once for all lanes, `multiples` triples once
for all rows, and what is left for each product is a multiplexer and an adder a digit.
"""

import operator
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array, complex_of
from ..library.block import Block
from ..library.pipeline import Complex, one_hot, pairwise
from ..library.stages import Staged, Stages

_SIGNS = {"re": (1, -1, 0), "im": (1, 0, 1)}
"""How the three products make each part."""


class Term(NamedTuple):
    """One digit of one product. The last digit of a coefficient may have fewer bits, and so fewer multiples."""

    product: int
    weight: int  # in bits
    size: int  # the bits of its coefficient that it covers
    width: int  # of the multiple that it picks


def terms(formats: Formats) -> list[Term]:
    f, y = formats.words.f_bits, formats.words.y_bits
    widths = [(f, y + 1), (f + 1, y), (f + 1, y)]
    return [
        Term(k, weight, size := min(3, bits - weight), sample + size - 1)
        for k, (bits, sample) in enumerate(widths)
        for weight in range(0, bits, 3)
    ]


def total_bits(formats: Formats) -> int:
    return formats.words.y_bits + formats.words.f_bits + formats.rx.bit_length()


def digits_of(formats: Formats) -> data.StructLayout:
    """Each digit as a bit for each size that it can have, and its sign above them."""
    return data.StructLayout({f"digit{k}": (1 << each.size - 1) + 1 for k, each in enumerate(terms(formats))})


def multiples_of(formats: Formats) -> data.StructLayout:
    y = formats.words.y_bits
    return data.StructLayout(
        {
            f"{name}{k}": signed(y + (k == 0) + more)
            for k in range(3)
            for name, more in [("once", 0), ("thrice", 2)]
        }
    )


def multiples(p: Stages, name: str, y: Staged) -> Staged:
    """A sample's three factors, and three times each, two cycles later."""
    once = p.step(f"{name}_once", lambda y: [y.re + y.im, y.im, y.re], y)
    both = p.step(
        f"{name}_both",
        lambda once: [x for each in once for x in (each, (each + each.shift_left(1))[: len(each) + 2])],
        once,
    )
    return p.logic(name, Cat, both)


def _fan_in(width: int) -> int:
    """How many operands of this width one stage adds at 200 MHz."""
    return 8 if width <= 13 else 4 if width <= 30 else 2


def _plan(formats: Formats, columns: int) -> tuple[int, int]:
    """How many picks the first stage adds, and how many stages then add those sums for each product."""
    every = terms(formats)
    first = _fan_in(max(each.width for each in every))
    count, stages = -(-columns * sum(each.product == 1 for each in every) // first), 0
    while count > 1:
        count, stages = -(-count // _fan_in(total_bits(formats))), stages + 1
    return first, stages


def sum_cycles(formats: Formats, columns: int) -> int:
    return 2 + _plan(formats, columns)[1]


def _weighted(operands: Sequence[Value], weights: Sequence[int]) -> Value:
    return pairwise(
        operator.add, [x.shift_left(weight - weights[0]) for x, weight in zip(operands, weights, strict=True)]
    )


def sums(p: Stages, formats: Formats, digits: Staged, samples: Staged, offset: Staged) -> Staged:
    """Σ f·y. A negative digit inverts its pick, and every sign bit is flipped; `offset` makes up for both."""
    first, products = _plan(formats, len(digits.value))[0], []
    rows = list(zip(p.rows("digits", digits.value), p.rows("multiples", samples.value), strict=True))
    for k in range(3):
        picks = []
        for index, term in enumerate(terms(formats)):
            for m, (digit, sample) in enumerate(rows if term.product == k else []):
                once, thrice, digit = sample[f"once{k}"], sample[f"thrice{k}"], digit[f"digit{index}"]
                options = [once, once.shift_left(1), thrice, once.shift_left(2)][: len(digit) - 1]
                options = [Cat(each, each[-1].replicate(term.width - len(each))) for each in options]
                pick = one_hot(digit[:-1], options) ^ digit[-1].replicate(term.width) ^ 1 << term.width - 1
                picks.append((p.given("pick", p.wire(f"pick{index}_{m}", pick), digits.stage), term.weight))
        count, level = first, 0
        while len(picks) > 1 or not level:
            groups = [
                list(zip(*picks[start : start + count], strict=True)) for start in range(0, len(picks), count)
            ]
            picks = [
                (
                    p.step(
                        f"sum{k}_{level}_{g}",
                        partial(_narrow, total_bits(formats) - weights[0], weights),
                        values,
                    ),
                    weights[0],
                )
                for g, (values, weights) in enumerate(groups)
            ]
            count, level = _fan_in(total_bits(formats)), level + 1
        products.append(picks[0][0])
    return p.step(
        "term",
        lambda k, offset: Complex(k[0] - k[1] + offset.re, k[0] + k[2] + offset.im),
        products,
        offset,
        shape=signed(total_bits(formats)),
    )


def _narrow(bits: int, weights: Sequence[int], operands: Sequence[Value]) -> Value:
    """The weighted sum, without the high bits that are always 0, or beyond the total's."""
    most = sum((1 << len(x)) - 1 << weight - weights[0] for x, weight in zip(operands, weights, strict=True))
    return _weighted(operands, weights)[: min(most.bit_length(), bits)]


class Weights(Block):
    """One row of coefficients as `digits`, two cycles later, and the `offset` of its sums when they need it."""

    has_reset, latency = False, 2

    def __init__(self, formats: Formats, columns: int) -> None:
        self.formats = formats
        outputs = {
            "digits": Out(array(digits_of(formats), columns)),
            "offset": Out(complex_of(total_bits(formats))),
        }
        super().__init__("weights", {"f": In(array(formats.f, columns)), **outputs})

    def build(self) -> Module:
        p, every, columns = Stages(), terms(self.formats), len(self.f)
        negatives = [list[Staged]() for _ in every]

        def digit(term: Term, factors: list[Value]) -> Value:
            *low, sign = Cat(Const(0, 1), factors[term.product])[term.weight :][: term.size + 1]
            size = p.wire("size", (Cat(low[1:]) ^ sign.replicate(term.size - 1)) + (low[0] ^ sign))
            return Cat(*(size == k + 1 for k in range(1 << term.size - 1)), sign)

        for m, f in enumerate(p.rows("f", self.f)):
            factors = p.step(f"factors{m}", lambda f: [f.re, f.re + f.im, f.im - f.re], p.given("f", f))
            found = [p.step(f"digit{m}_{k}", partial(digit, term), factors) for k, term in enumerate(every)]
            p.output(self.digits[m], p.logic(f"digits{m}", Cat, found), self.latency)
            for each, made in zip(negatives, found, strict=True):
                each.append(made[-1])

        counts = [
            p.step(f"negatives{k}", partial(pairwise, operator.add), each) for k, each in enumerate(negatives)
        ]
        for part, signs in _SIGNS.items():
            mine = [
                (signs[term.product], term, count)
                for term, count in zip(every, counts, strict=True)
                if signs[term.product]
            ]
            flipped = sum(sign * columns << term.weight + term.width - 1 for sign, term, _ in mine)

            def offset(counts: list[Value], mine: list = mine, flipped: int = flipped) -> Value:
                sides = [
                    [
                        x.shift_left(term.weight)
                        for x, (sign, term, _) in zip(counts, mine, strict=True)
                        if sign == side
                    ]
                    for side in (1, -1)
                ]
                return pairwise(operator.add, [*sides[0], Const(-flipped)]) - pairwise(
                    operator.add, [*sides[1], Const(0)]
                )

            total = p.logic(
                f"offset_{part}",
                offset,
                [count for *_, count in mine],
                shape=signed(total_bits(self.formats)),
            )
            p.output(self.offset[part], total, self.latency + sum_cycles(self.formats, columns) - 1)
        return p.m
