"""Cancellation: a level's sample, less its entries b times the symbols that one path has above it.

A coordinate of a symbol is a sum of digits ±1 and ±3 in base four, and two bits of its position choose each. So a
product is b or 3b, perhaps inverted, for each digit, and needs no multiplier.
"""

from dataclasses import dataclass

from amaranth.hdl import unsigned
from amaranth.lib import data

from thzdet_golden import Constellation

from ....library import (
    Complex,
    Ports,
    Staged,
    array,
    cat,
    complex_of,
    invert_if,
    mux,
    pack,
    pipeline,
    register,
    saturate,
    total_of,
)
from ....library.shapes import ComplexLayout, FixedPoint
from ..formats import Formats
from .shapes import cancelled

_TERMS = 6  # that one stage adds up
_DIGIT_BITS = 2


@dataclass(frozen=True)
class Row:
    """What a cancellation works on: entries b and a sample y with parts of these shapes, and symbols of `qam`."""

    name: str
    qam: Constellation
    b: FixedPoint
    y: FixedPoint
    target: str
    terms: int = _TERMS
    """The most that one stage adds up. Longer words take fewer."""

    @classmethod
    def of_triangle(cls, formats: Formats) -> "Row":
        """A level's."""
        return cls("taps", formats.qam, formats.b.part, formats.ybar.part, formats.target)

    @property
    def most_taps(self) -> int:
        """The entries whose digits one stage can add."""
        digits = self.qam.axes * -(-self.qam.axis_bits // _DIGIT_BITS)
        return max(self.terms // digits, 1)

    def triples(self, count: int) -> data.ArrayLayout:
        """Three times each of `count` entries, which the outer points of an axis need. Empty if it has none."""
        return array(complex_of(self.b.width + 2, self.b.frac), count if self.qam.side > 2 else 0)

    def tripled(self, b: Staged) -> Staged:
        """Those of the entries `b`, without a register."""
        return pack(self.triples(len(b)), [entry + entry.each(lambda part: part << 1) for entry in b])


def _digit_terms(b: Staged, triple: Staged, position: Staged, subtract: bool) -> tuple[list[Staged], int]:
    """Unsigned terms that add up to ``±b·coordinate`` in b's steps, and the constant by which they exceed it.

    A term has its sign bit flipped, so that it needs no extension. A negative one is inverted, and gets a carry.
    """
    terms = []
    excess = 0
    for weight in range(0, position.width, _DIGIT_BITS):
        digit = position[weight : weight + _DIGIT_BITS]
        size = mux(digit[0] == digit[1], triple, b) if digit.width == _DIGIT_BITS else b
        negative = digit[-1] if subtract else ~digit[-1]
        sign_bit = 1 << size.width - 1
        terms += [cat(negative.replicate(weight), invert_if(size[:] ^ sign_bit, negative)), negative]
        excess += sign_bit << weight
    return terms, excess


@pipeline
def taps(io: Ports, row: Row, count: int, first: bool) -> None:
    """rest = y - sum(b x), for a few entries b of a level's row. Only the first such block of a row has a y.

    Each term is added in offset binary, with its sign bit flipped, and one constant takes all the offsets off again.

    In:   y        the level's sample
          b        the entries
          triples  three times each
          points   the positions of the symbols x
    Out:  rest     exact
    """
    io.name = f"{row.name}_{count}" + ("_first" if first else "")
    qam = row.qam
    y = io.input("y", array(ComplexLayout(row.y), int(first)))
    b = io.input("b", array(ComplexLayout(row.b), count))
    thrice = io.input("triples", row.triples(count))
    points = io.input("points", array(unsigned(qam.axis_bits), count, qam.axes))
    reach = (count * qam.axes * (qam.side - 1) << row.b.width - 1) + (first << row.y.width - 1)
    shape = complex_of(reach.bit_length() + 1, row.b.frac)

    def rest(part: str, factors: list[tuple[str, bool]]) -> Staged:
        """`factors` has, for each axis of x, the part of b that it multiplies, and whether that is subtracted."""
        terms = [getattr(each, part).raw for each in y]
        excess = 0
        for entry, triple, position in zip(b, thrice if thrice.width else b, points, strict=True):
            for coordinate, (factor, subtract) in zip(position, factors, strict=False):
                more, constant = _digit_terms(
                    getattr(entry, factor), getattr(triple, factor), coordinate, subtract
                )
                terms += more
                excess += constant
        if row.target == "fpga":  # which has flip-flops to spare, and slow wires
            terms = register(terms, name=f"terms_{part}")
        return register(total_of([*terms, -excess]).with_frac(row.b.frac), shape, name=f"total_{part}")

    io.output(
        "rest", Complex(rest("re", [("re", True), ("im", False)]), rest("im", [("im", True), ("re", True)]))
    )


def remainder(row: Row, y: list[Complex], b: Staged, thrice: Staged, points: Staged) -> Complex:
    """Exactly ``y − Σ b·x``, for the symbols x at these `points`. `y` lists one sample, or none for 0."""
    most = row.most_taps
    sums = []
    for start in range(0, len(b), most):
        some = slice(start, start + most)
        block = taps(row, len(b[some]), start == 0 and bool(y))
        sums.append(
            block(y=y, b=b[some], triples=thrice[some] if thrice.width else [], points=points[some]).rest
        )
    sums = sums or y
    while len(sums) > 1:
        groups = [sums[start : start + row.terms] for start in range(0, len(sums), row.terms)]
        sums = register(
            [Complex(total_of(x.re for x in each), total_of(x.im for x in each)) for each in groups]
        )
    return sums[0]


def cancel(formats: Formats, y: Complex, b: Staged, thrice: Staged, points: Staged) -> Complex:
    """A level's `remainder`, saturated to `formats.cancelled`."""
    return saturate(
        remainder(Row.of_triangle(formats), [y], b, thrice, points), cancelled(formats).part.width
    )
