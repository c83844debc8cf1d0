"""Each arithmetic block of the decomposer against exact arithmetic, and not against its bit-accurate model."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from amaranth.hdl import signed

from pipelines import block_of, decode, every_value, results, run
from thzdet_golden import Design
from thzdet_hw.common.decomposer import arithmetic, inversion, multiply, pivoting, products
from thzdet_hw.families import formats_of
from thzdet_hw.library import array, complex_of, fixed, logic, ufixed
from thzdet_hw.library.shapes import ComplexLayout, width_of

HALF = Fraction(1, 2)


def formats_for(p_bits=26, ridge_bits=7, target="fpga", size="3x3", cycles=10):
    words = {"p_bits": p_bits, "ridge_bits": ridge_bits, "y_bits": 8, "f_bits": 5}
    core = {"detectors": "tree2", "slots": 2, "channel_cycles": cycles}
    return formats_of(Design.from_tables({"link": {"size": size}, "words": words, "core": core}), target)


def random_values(shape, count, seed=0):
    """Of every size, and then the extremes."""
    rng, bits = np.random.default_rng(seed), width_of(shape)
    patterns = [
        int.from_bytes(rng.bytes(bits // 8 + 1)) % (1 << bits) >> int(rng.integers(bits))
        for _ in range(count)
    ]
    patterns = [~each if rng.random() < 0.5 and shape.signed else each for each in patterns]
    return [decode(shape, each) for each in [*patterns, 0, -1, 1 << bits - 1, (1 << bits - 1) - 1]]


def nearest(value, shape):
    """Rounded with a half up, and saturated symmetrically."""
    top = (1 << shape.width - 1) - 1
    return max(min(math.floor(value * 2**shape.frac + HALF), top), -top) * Fraction(2) ** -shape.frac


@pytest.mark.parametrize(
    "shapes", [(signed(4), signed(4)), (signed(3), 4), (5, signed(2)), (3, 3), (1, signed(5))]
)
def test_booth_multiplies_every_pair(shapes):
    a, b = zip(*itertools.product(*map(every_value, shapes)), strict=True)
    block = block_of(lambda a, b: logic(multiply.booth, a, b), a=shapes[0], b=shapes[1])
    assert results(block, a=a, b=b) == [x * y for x, y in zip(a, b, strict=True)]


@pytest.mark.parametrize("target", ["fpga", "asic"])
@pytest.mark.parametrize(
    ("first", "second", "latency"),
    [(fixed(17, 3), ufixed(9), 1), (fixed(36, 35), fixed(12, -2), 2), (ufixed(20, 1), fixed(35, 30), 3)],
    ids=str,
)
def test_a_product_in_pieces_is_exact(first, second, latency, target):
    block = block_of(lambda a, b: multiply.product(formats_for(target=target), a, b), a=first, b=second)
    a, b = random_values(first, 40), random_values(second, 40, 1)
    assert block.latency == latency and results(block, a=a, b=b) == [x * y for x, y in zip(a, b, strict=True)]


@pytest.mark.parametrize(("p_bits", "target"), [(12, "asic"), (29, "fpga"), (36, "fpga")])
def test_the_product_of_fractions_is_within_a_step(p_bits, target):
    """Three floors lose under 3 guard steps, the missing product under 1, and 1 is added: from −3 to 1 of the four."""
    formats = formats_for(p_bits, 3, target)
    a, b = (random_values(multiply.fraction(formats), 100, seed) for seed in (0, 1))
    found = run(multiply.fraction_product(formats), [{"a": x, "b": y} for x, y in zip(a, b, strict=True)])
    errors = [(each["product"] - x * y) * 2 ** (p_bits + 1) for each, x, y in zip(found, a, b, strict=True)]
    assert min(errors) > -3 and max(errors) <= 1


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


def as_complex(pairs):
    return np.array(pairs, float) @ [1, 1j]


def random_channels(formats, count):
    """As (channel, column, row, part), with the extremes of the word in the first."""
    H = np.random.default_rng(0).integers(-128, 128, (count, formats.tx, formats.rx, 2))
    H[0] = -128
    return H


@pytest.mark.parametrize("cycles", [6, 12, 24])
def test_the_gram_matrix_is_exact_however_it_is_folded(cycles):
    formats = formats_for(size="4x3", cycles=cycles)

    def gram(columns):
        return inversion.gram_matrix(formats, columns), array(complex_of(20), 6)

    H = random_channels(formats, 6)
    found = results(block_of(gram, cycles, columns=array(formats.y, 3, 4)), columns=H.tolist())
    exact = as_complex(H).conj() @ as_complex(H).mT
    places = [(0, 0), (1, 1), (2, 2), *pivoting.lower_places(3)]
    assert np.array_equal(as_complex(found), exact[:, *zip(*places, strict=True)])


@pytest.mark.parametrize("conjugate_all", [False, True])
def test_a_row_of_the_equaliser_is_the_weighted_sum_of_the_columns(conjugate_all):
    formats = formats_for(size="4x3", cycles=6)
    word, f = multiply.fraction(formats), formats.f.part
    how = products.Weighing(
        fixed(4), complex_of(word.width + 3, word.frac), conjugate_all
    )  # which rounds nothing
    shift = word.frac + 7

    def row(columns, entries, gain):
        terms = [products.Term(each, k, conjugate=k == 1) for k, each in enumerate(entries)]
        return products.equaliser_rows(formats, columns, [products.Row(terms, gain, shift)], how)[0], array(
            formats.f, 4
        )

    H = random_channels(formats, 8)
    entries = np.random.default_rng(1).integers(-(2**20), 2**20, (8, 3, 2)) / 2**20
    block = block_of(
        row, 6, columns=array(formats.y, 3, 4), entries=array(ComplexLayout(word), 3), gain=fixed(4)
    )
    found = results(block, columns=H.tolist(), entries=entries.tolist(), gain=[-7] * 8)
    weights = -7 * as_complex(entries)
    weights = np.where(conjugate_all | (np.arange(3) == 1), weights.conj(), weights)
    exact = np.einsum("bn,bnm->bm", weights, as_complex(H).conj()) * 2.0 ** (-7 - f.frac)
    assert found == [[[nearest(z.real, f), nearest(z.imag, f)] for z in each] for each in exact]


def hermitian(state):
    A = np.diag(np.array(state["diagonal"], float)) + 0j
    A[*np.tril_indices(len(A), -1)] = as_complex(state["lower"])
    return A + np.tril(A, -1).conj().T


@pytest.mark.parametrize("cycles", [6, 16])
def test_forward_steps_invert_and_backward_ones_take_out_the_cleanest_antenna(cycles):
    """The root's relative error of under 4^−9/3 is the largest. Each step doubles it, on a condition number under 4."""
    formats = formats_for(30, 9, cycles=cycles)
    layout, word = pivoting.state_layout(formats, True), multiply.fraction(formats)
    tolerance = 2 * 5 * 4 * 4.0**-9 / 3

    def stepped(state):
        return [each.after for each in pivoting.pivot_steps(formats, state, True)], array(layout, 5)

    rng, states = np.random.default_rng(0), []
    for _ in range(4):
        Q = np.linalg.qr(rng.normal(size=(3, 3, 2)) @ [1, 1j])[0]
        A = Q * [0.27, 0.5, 0.95] @ Q.conj().T
        lower = [[nearest(z.real, word), nearest(z.imag, word)] for z in A[*np.tril_indices(3, -1)]]
        diagonal = [nearest(each, word) for each in A.diagonal().real]
        states.append({"diagonal": diagonal, "lower": lower, "antennas": [0, 1, 2], "ridge_shift": 1})

    for state, steps in zip(
        states, results(block_of(stepped, cycles, state=layout), state=states), strict=True
    ):
        A, left = hermitian(state), [0, 1, 2]
        assert abs(hermitian(steps[2]) + np.linalg.inv(A) / 4).max() < tolerance
        for after in steps[3:]:
            cleanest = left.pop(np.linalg.inv(A[np.ix_(left, left)]).diagonal().real.argmin())
            assert after["antennas"][-1] == cleanest and after["antennas"][: len(left)] == left
            rest = hermitian(after)[: len(left), : len(left)]
            assert abs(rest + np.linalg.inv(A[np.ix_(left, left)]) / 4).max() < tolerance
