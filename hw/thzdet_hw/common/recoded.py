"""The equaliser's sums without multipliers, for standard cells. It gives the same bits as the plain form.

A complex product is three real ones, as in `products`. Each takes its coefficient in radix-8 Booth digits, from −4
to 4, and a digit picks one of four multiples of the sample. `weights` recodes once for all lanes, and `multiples`
triples once for all rows. What is left for each product is a multiplexer and an adder a digit.

A negative digit inverts its pick, which is one short of negating it. And every pick has its sign bit flipped, so that
it is added as an unsigned number and needs no extension. One `offset` for each row makes up for both.
"""

from typing import NamedTuple

from amaranth.hdl import signed
from amaranth.lib import data

from ..formats import Formats
from ..library import (
    Complex,
    Ports,
    Staged,
    array,
    cat,
    complex_of,
    constant,
    fixed,
    invert_if,
    one_hot,
    pack,
    pipeline,
    register,
    total_of,
    wire,
)
from ..library.shapes import ComplexLayout

DIGIT_BITS = 3
_PRODUCTS = range(3)
_SIGNS = {"re": (1, -1, 0), "im": (1, 0, 1)}
"""With which sign each of the three products goes into each part."""
_FAN_IN = {13: 8, 30: 4}
"""Up to each width, how many operands one stage adds at 200 MHz. Wider ones go in pairs."""


class Term(NamedTuple):
    """One digit of one product. The last digit of a coefficient may have fewer bits, and so fewer multiples."""

    product: int
    weight: int  # the place of its lowest bit
    size: int  # the bits of its coefficient that it covers
    width: int  # of the multiple that it picks


def _coefficient_factors(f: Complex) -> list[Staged]:
    return [f.re.raw, (f.re + f.im).raw, (f.im - f.re).raw]


def _sample_factors(y: Complex) -> list[Staged]:
    return [y.re + y.im, y.im, y.re]


def _sample_bits(formats: Formats, product: int) -> int:
    """A factor that is a sum has a bit more."""
    return formats.words.y_bits + (product == 0)


def terms(formats: Formats) -> list[Term]:
    """The digits of all three products."""
    found = []
    for product in _PRODUCTS:
        bits = formats.words.f_bits + (product > 0)
        for weight in range(0, bits, DIGIT_BITS):
            size = min(DIGIT_BITS, bits - weight)
            found.append(Term(product, weight, size, _sample_bits(formats, product) + size - 1))
    return found


def total_shape(formats: Formats) -> ComplexLayout:
    """Of a whole row's ``Σ f·y``."""
    return complex_of(
        formats.words.y_bits + formats.words.f_bits + formats.rx.bit_length(), formats.f.part.frac
    )


def digits_shape(formats: Formats) -> data.StructLayout:
    """Of one coefficient. Each digit has a bit for each magnitude that it can have, and its sign above those."""
    return data.StructLayout({f"digit{k}": (1 << each.size - 1) + 1 for k, each in enumerate(terms(formats))})


def multiples_shape(formats: Formats) -> data.StructLayout:
    """Of one sample: its factor in each product, and three times that."""
    fields = {}
    for product in _PRODUCTS:
        fields[f"once{product}"] = signed(_sample_bits(formats, product))
        fields[f"thrice{product}"] = signed(_sample_bits(formats, product) + 2)
    return data.StructLayout(fields)


def multiples(formats: Formats, y: Complex) -> Staged:
    """A sample in its `multiples_shape`, two stages later."""
    fields: dict[str, Staged] = {}
    for product, factor in enumerate(_sample_factors(y)):
        once = register(factor)
        thrice = register(once + (once << 1), fixed(once.width + 2))
        fields |= {f"once{product}": once, f"thrice{product}": thrice}
    return pack(multiples_shape(formats), fields)


def _digit(factor: Staged, term: Term) -> Staged:
    """A Booth digit is its bits as a signed number, plus the bit below them."""
    below, *low, sign = cat(constant(0, 1), factor)[term.weight :][: term.size + 1]
    size = invert_if(cat(low), sign) + (below ^ sign)
    return cat((size == k + 1 for k in range(1 << term.size - 1)), sign)


@pipeline
def weights(io: Ports, formats: Formats, columns: int) -> None:
    """Recodes one row of the equaliser.

    In:   f       its coefficients
    Out:  digits  the same, as Booth digits
          offset  what the sum of the row's picks lacks: 1 for each negative digit, less the flipped sign bits
    """
    f = io.input("f", array(formats.f, columns))
    every = terms(formats)
    digits = []
    for coefficient in f:
        factors = register(_coefficient_factors(coefficient))
        digits.append([register(_digit(factors[term.product], term), name="digit") for term in every])
    io.output("digits", [cat(each) for each in digits], array(digits_shape(formats), columns))

    negatives = [
        register(total_of(each[k][-1] for each in digits), name="negatives") for k in range(len(every))
    ]
    offset = {}
    for part, signs in _SIGNS.items():
        added, taken = (
            [
                count << term.weight
                for count, term in zip(negatives, every, strict=True)
                if signs[term.product] == side
            ]
            for side in (1, -1)
        )
        flipped = sum(signs[term.product] * columns << term.weight + term.width - 1 for term in every)
        offset[part] = (total_of([*added, -flipped]) - total_of([*taken, 0])).with_frac(formats.f.part.frac)
    io.output("offset", Complex(**offset).wrap(total_shape(formats)), aligned=False)


def _pick(digit: Staged, sample: Staged, term: Term) -> Staged:
    """The multiple of a sample that a digit stands for, as an unsigned number with the term's weight."""
    once = sample[f"once{term.product}"]
    options = [once, once << 1, sample[f"thrice{term.product}"], once << 2][: digit.width - 1]
    picked = one_hot(digit[:-1], [each.wrap(fixed(term.width))[:] for each in options])
    return (invert_if(picked, digit[-1]) ^ 1 << term.width - 1).scaled(term.weight)


def _fan_in(width: int) -> int:
    return next((count for widest, count in _FAN_IN.items() if width <= widest), 2)


def _sum(operands: list[Staged], bits: int) -> Staged:
    """The sum of unsigned numbers, without the high bits that are always 0, or that lie beyond a total's `bits`."""
    total = total_of(operands)
    most = sum((1 << each.width) - 1 << total.frac - each.frac for each in operands)
    return register(total[: min(most.bit_length(), bits + total.frac)].with_frac(total.frac), name="sum")


def sum_of_picks(formats: Formats, digits: Staged, samples: Staged) -> Complex:
    """``Σ f·y`` for a row's `digits` and the samples' `multiples`, less its offset. It is not registered."""
    every = terms(formats)
    total_bits = total_shape(formats).part.width
    k = []
    for product in _PRODUCTS:
        operands = [
            wire(_pick(digit[f"digit{index}"], sample, term), name="pick")
            for index, term in enumerate(every)
            if term.product == product
            for digit, sample in zip(digits, samples, strict=True)
        ]
        count = _fan_in(max(term.width for term in every))
        while True:
            operands = [
                _sum(operands[start : start + count], total_bits) for start in range(0, len(operands), count)
            ]
            count = _fan_in(total_bits)
            if len(operands) == 1:
                break
        k.append(operands[0].with_frac(formats.f.part.frac))
    return Complex(k[0] - k[1], k[0] + k[2])
