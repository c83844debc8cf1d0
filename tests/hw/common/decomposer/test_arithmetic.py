"""Each arithmetic block of the decomposer against exact arithmetic, and not against its bit-accurate model."""

import math
from fractions import Fraction

import numpy as np
import pytest

from support.decomposer import formats_for, nearest, random_values
from support.pipelines import block_of, results
from thzdet_hw.common.decomposer import arithmetic, multiply, pivoting
from thzdet_hw.library import array, complex_of, fixed, ufixed

HALF = Fraction(1, 2)


@pytest.mark.parametrize("subtract", [False, True])
@pytest.mark.parametrize(("bits", "latency"), [(30, 1), (31, 2), (44, 2)])
def test_a_long_sum_is_exact(bits, latency, subtract):
    shape = fixed(bits, 5)
    block = block_of(lambda a, b: arithmetic.timed_sum(a, b, subtract), a=shape, b=shape)
    a, b = random_values(shape, 60), random_values(shape, 60, 1)[::-1]
    assert block.latency == latency
    assert results(block, a=a, b=b) == [x - y if subtract else x + y for x, y in zip(a, b, strict=True)]


@pytest.mark.parametrize(("bits", "latency"), [(8, 1), (24, 2), (34, 3)])
def test_rounding_takes_the_stages_that_its_width_needs(bits, latency):
    wide, shape = fixed(bits + 7, 9), fixed(bits, 4)
    block, x = block_of(lambda x: arithmetic.round_to(x, shape), x=wide), random_values(wide, 100)
    assert block.latency == latency and results(block, x=x) == [nearest(each, shape) for each in x]


def test_a_shift_to_a_word_rounds_and_saturates():
    shape = complex_of(6, 2)
    block = block_of(lambda x, shift: arithmetic.shift_to(x, shift, shape), x=complex_of(20), shift=5)
    x = list(zip(random_values(fixed(20), 100), random_values(fixed(20), 100, 1), strict=True))
    shifts = [1 + k % 22 for k in range(len(x))]
    wanted = [
        [nearest(part / 2 ** (shift + 2), shape.part) for part in z]
        for z, shift in zip(x, shifts, strict=True)
    ]
    assert results(block, x=x, shift=shifts) == wanted


@pytest.mark.parametrize("bits", [2, 5, 8])
def test_leading_zeros(bits):
    x = list(range(1, 1 << bits))
    assert results(block_of(lambda x: arithmetic.leading_zeros(x), x=bits), x=x) == [
        bits - k.bit_length() for k in x
    ]


@pytest.mark.parametrize("shape", [ufixed(9), ufixed(29, 29), ufixed(40)], ids=str)
def test_a_log_is_within_its_tables_error(shape):
    """Half a step of 1/32 for rounding, and half an interval of 1/64 for the index."""
    x = random_values(shape, 150)
    found = results(block_of(lambda x: arithmetic.log2(x), x=shape), x=x)
    exact = [math.log2(max(each, 2.0**-shape.frac)) for each in x]
    assert max(abs(a - b) for a, b in zip(found, exact, strict=True)) <= 1 / 64 + math.log2(1 + 1 / 128)


@pytest.mark.parametrize("shape", [ufixed(8, 8), ufixed(10, 4), ufixed(33, 33)], ids=str)
def test_an_amplitude_is_within_its_mantissas_error(shape):
    """Half a step of the mantissa, which is at least 1, and half a step of the result."""
    logs = [Fraction(k, 32) for k in range(-2400, 600, 7)]
    found = results(block_of(lambda log: arithmetic.amplitude(log, shape), log=arithmetic.LOG), log=logs)
    step = 2.0**-shape.frac
    for log, value in zip(logs, found, strict=True):
        exact = min(2 ** (log / 2), (2**shape.width - 1) * step)
        assert abs(value - exact) <= exact / 512 + step / 2


@pytest.mark.parametrize(("p_bits", "ridge_bits", "turns"), [(12, 3, 1), (26, 7, 2), (36, 13, 1)])
def test_a_quotient_by_a_square_root(p_bits, ridge_bits, turns):
    """The root is within a third of the least ridge, and the product and its rounding within two steps."""
    formats = formats_for(p_bits, ridge_bits)
    word, positive = multiply.fraction(formats), pivoting.positive_fraction(formats)

    def divided(x, p):
        return arithmetic.divide_by_sqrt(formats, [*x], arithmetic.reciprocal_sqrt(formats, p), turns), array(
            word, 2
        )

    step = Fraction(1, 2**word.frac)
    p = [max(each, step) for each in random_values(positive, 80)]
    x = [[nearest(share * math.sqrt(each), word) for share in (0.93, -0.4)] for each in p]
    for found, values, each in zip(
        results(block_of(divided, turns, x=array(word, 2), p=positive), x=x, p=p), x, p, strict=True
    ):
        exact = np.clip(np.array(values, float) / math.sqrt(each), -1, 1)
        assert (abs(np.array(found, float) - exact) <= abs(exact) * 4.0**-ridge_bits / 3 + 2 * step).all()
