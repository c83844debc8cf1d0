import itertools

import pytest
from amaranth.hdl import signed

from support.decomposer import formats_for, random_values
from support.pipelines import block_of, every_value, results, run
from thzdet_hw.common.decomposer import multiply
from thzdet_hw.library import fixed, logic, ufixed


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
