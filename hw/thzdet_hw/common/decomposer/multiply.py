"""Products of long words: exact ones in pieces that fit a multiplier, and the truncated product of two fractions."""

import operator

from amaranth.hdl import Cat, Const, Value

from thzdet_golden.common.chip.arithmetic import GUARD_BITS, low_bits

from ...formats import Formats
from ...library import Ports, Staged, fixed, logic, pipeline, register, total_of
from ...library.shapes import FixedPoint
from ...library.sharing import share
from ...library.wires import balanced, by_one_hot

_OPERAND_BITS = 17  # that a multiplier takes in one cycle, so that an unsigned piece fits 18 signed bits


def fraction(formats: Formats) -> FixedPoint:
    """An entry of the matrix that is inverted, which lies in (−1, 1)."""
    return fixed(formats.words.p_bits, formats.words.p_bits - 1)


def booth(a: Value, b: Value) -> Value:
    """``a·b`` by radix-4 Booth recoding: each pair of b's bits is a digit from −2 to 2, which halves the rows.

    A row goes in with its sign bit flipped, so that none needs extending, and a constant makes up for that.
    """
    shape = (a * b).shape()
    a, b = (x if x.shape().signed else Cat(x, Const(0, 1)) for x in (a, b))
    if len(b) > len(a):
        a, b = b, a
    bits = Cat(Const(0, 1), b, b[-1])
    rows = []
    carries = []
    excess = 0
    for k in range(0, len(b), 2):
        below, low, negative = bits[k : k + 3]
        once = below ^ low
        twice = ~once & (negative ^ low)
        size = by_one_hot(Cat(once, twice), [Cat(a, a[-1]), Cat(Const(0, 1), a)])
        rows.append((size ^ negative.replicate(len(size)) ^ 1 << len(a)).shift_left(k))
        carries += [negative, Const(0, 1)]
        excess += 1 << len(a) + k
    total = balanced(operator.add, [*rows, Cat(carries), Const(-excess % (1 << shape.width))])[: shape.width]
    return total.as_signed() if shape.signed else total


def _multiply(formats: Formats, a: Staged, b: Staged) -> Staged:
    """``a·b`` in one multiplier: an FPGA's own, or one of Booth's for standard cells."""
    return logic(booth, a, b, frac=a.frac + b.frac) if formats.recoded else a * b


def _pieces(value: Staged) -> list[Staged]:
    """Numbers that add up to `value`, and each fit a multiplier. Only the last has a sign."""
    count = -(-value.width // _OPERAND_BITS)
    size = -(-value.width // count)
    *starts, last = range(0, value.width, size)
    low = [value[start : start + size].with_frac(value.frac - start) for start in starts]
    return [*low, value.floor(value.frac - last)]


def product(formats: Formats, a: Staged, b: Staged) -> Staged:
    """``a·b``, exactly, in a register. Each factor that has to be cut into pieces adds a stage."""

    def summed(parts: list[Staged]) -> Staged:
        return register(total_of(parts), name="product") if len(parts) > 1 else parts[0]

    return summed(
        [summed(register([_multiply(formats, x, y) for x in _pieces(a)], name="partial")) for y in _pieces(b)]
    )


@pipeline
def fraction_product(io: Ports, formats: Formats) -> None:
    """The product of the fractions a and b, with guard bits.

    Each factor is cut into a high and a low part, and the product of the low parts is left out. The other three are
    rounded down, and one step is added to their sum to centre the error.
    """
    word = fraction(formats)
    low = low_bits(word.width)
    frac = word.frac + GUARD_BITS
    a = io.input("a", word)
    b = io.input("b", word)
    a_high, b_high = (x.floor(word.frac - low) for x in (a, b))
    a_low, b_low = (x[:low].with_frac(word.frac) for x in (a, b))
    pairs = [(a_high, b_high), (a_high, b_low), (a_low, b_high)]
    partials = register([_multiply(formats, x, y).floor(frac) for x, y in pairs])
    total = register(sum(partials, 2.0**-frac), fixed(word.width + GUARD_BITS + 1, frac))
    io.output("product", total)


def fraction_products(formats: Formats, pairs: list[tuple[Staged, Staged]], turns: int = 1) -> list[Staged]:
    """The `fraction_product` of each pair. Up to `turns` of them share a multiplier."""
    return [
        each.product for each in share(fraction_product(formats), turns, [{"a": a, "b": b} for a, b in pairs])
    ]
