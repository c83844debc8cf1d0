"""The operators of staged values, on every pair of small numbers, against exact fractions."""

import itertools
import math
import operator
from fractions import Fraction

import numpy as np
import pytest

from support.pipelines import block_of, every_value, results
from thzdet_hw.library import (
    Complex,
    array,
    choose,
    clamp,
    complex_of,
    constant,
    fixed,
    lookup,
    maximum,
    minimum,
    mux,
    one_hot,
    plus_or_minus,
    round_shift,
    saturate,
    saturate_symmetric,
    times_constant,
    ufixed,
)

HALF = Fraction(1, 2)
SHAPES = [(fixed(4, 2), fixed(3, 0)), (ufixed(3, 4), fixed(4, -1)), (ufixed(3, 1), ufixed(3, 3))]
BINARY = [
    operator.add,
    operator.sub,
    operator.mul,
    operator.lt,
    operator.le,
    operator.eq,
    operator.ne,
    operator.ge,
]
UNARY = {
    "floor": (lambda x: x.floor(1), lambda x: math.floor(2 * x) * HALF),
    "round": (lambda x: x.round(1), lambda x: math.floor(2 * x + HALF) * HALF),
    "ceil": (lambda x: x.ceil(), math.ceil),
    "more fraction bits": (lambda x: x.round(5), lambda x: x),
    "scaled": (lambda x: x.scaled(-2), lambda x: x / 4),
    "shifted down": (lambda x: x >> 2, lambda x: Fraction(math.floor(2 * x), 8)),
    "wrap": (lambda x: x.wrap(fixed(5, 3)), lambda x: (x + 2) % 4 - 2),
    "saturate": (lambda x: saturate(x, 5), lambda x: min(max(x, -2), Fraction(15, 8))),
    "symmetric": (
        lambda x: saturate_symmetric(x, 5),
        lambda x: min(max(x, Fraction(-15, 8)), Fraction(15, 8)),
    ),
    "clamp": (lambda x: clamp(x, 0.25, 1.5), lambda x: min(max(x, HALF / 2), 3 * HALF)),
    "saturate unsigned": (lambda x: saturate(clamp(x, 0), 3), lambda x: min(max(x, 0), Fraction(7, 8))),
    "times 7": (lambda x: times_constant(x, 7), lambda x: 7 * x),
    "times 50": (lambda x: times_constant(x, 50), lambda x: 50 * x),
    "lookup": (lambda x: lookup(x[:3], [5, -2, 9], 1), lambda x: [5, -2, 9][min(int(8 * x) % 8, 2)] * HALF),
}


def on_every_pair(function, first, second):
    a, b = zip(*itertools.product(every_value(first), every_value(second)), strict=True)
    return a, b, results(block_of(function, a=first, b=second), a=a, b=b)


@pytest.mark.parametrize("shapes", SHAPES, ids=str)
@pytest.mark.parametrize(
    ("ours", "exact"), [*zip(BINARY, BINARY, strict=True), (minimum, min), (maximum, max)]
)
def test_binary_operators_are_exact(ours, exact, shapes):
    a, b, found = on_every_pair(lambda a, b: ours(a, b), *shapes)
    assert found == list(map(exact, a, b))


@pytest.mark.parametrize("shape", [fixed(5, 2), ufixed(4, 1)], ids=str)
@pytest.mark.parametrize("number", [0, -3, 0.375, 7.5, 100, np.int16(3000)])
def test_a_python_number_stands_for_its_value(shape, number):
    def with_number(x):
        return [x + number, number - x, number * x, x < number, x >= number, x == number]

    values = every_value(shape)
    found = results(block_of(lambda x: (with_number(x), array(fixed(24, 6), 6)), x=shape), x=values)
    number = Fraction(float(number))
    assert found == [with_number(x) for x in values]


@pytest.mark.parametrize("name", UNARY)
def test_rounding_and_limits(name):
    ours, exact = UNARY[name]
    values = every_value(fixed(6, 3))
    assert results(block_of(lambda x: ours(x), x=fixed(6, 3)), x=values) == list(map(exact, values))


def test_a_shift_by_a_signal_rounds_a_half_up():
    a, b, found = on_every_pair(lambda a, b: round_shift(a, b), fixed(5, 1), 3)
    assert found == [math.floor(2 * x / 2**count + HALF) * HALF for x, count in zip(a, b, strict=True)]


def test_one_adder_adds_or_subtracts():
    a, b, found = on_every_pair(lambda a, b: plus_or_minus(a, b, a >= 0), fixed(5, 1), ufixed(3, 2))
    assert found == [x - y if x >= 0 else x + y for x, y in zip(a, b, strict=True)]


def test_a_choice_among_complex_values_aligns_their_binary_points():
    def chosen(index, z):
        return choose(index, [z, z.floor(), Complex(z.im, constant(-3))]), complex_of(8, 2)

    z = [Fraction(7, 4), Fraction(-1, 4)]
    found = results(block_of(chosen, index=2, z=complex_of(5, 2)), index=[0, 1, 2], z=[z] * 3)
    assert found == [z, [1, -1], [z[1], -3]]


def test_a_comparison_that_the_range_decides_makes_no_logic():
    def compared(x):
        assert [each.known for each in (x > 7, x >= 0, x == 9, x < 7)] == [0, 1, 0, None]
        return x

    block_of(compared, x=3)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda x, row: (x, fixed(8, 2)), "floor or round it first"),
        (lambda x, row: (row, array(fixed(8, 2), 2)), "element by element"),
        (lambda x, row: ([x], array(fixed(8, 4), 2)), "1 values cannot fill an array of 2"),
        (lambda x, row: row + row, "array or a struct"),
        (lambda x, row: x if x > 0 else -x, "choose by it with `mux`"),
        (lambda x, row: x * 0.1, "no short binary form"),
        (lambda x, row: x << -1, "not negative"),
        (lambda x, row: x + constant(1, fixed(8, 7)), "does not fit"),
        (lambda x, row: one_hot(x[:2], [x, x.scaled(1)]), "give them one shape"),
        (lambda x, row: mux(x[0], Complex(x, x), 0), "differ in structure"),
        (lambda x, row: Complex(x, x.floor()), "`wrap` them to one shape"),
        (lambda x, row: clamp(x, -1, 1), "is negative"),
    ],
)
def test_a_mistake_that_would_change_a_number_is_refused(misuse, message):
    with pytest.raises((TypeError, ValueError), match=message):
        block_of(misuse, x=fixed(8, 4), row=array(fixed(8, 4), 2))
