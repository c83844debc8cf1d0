import numpy as np
import pytest

from support.chip import PRODUCT_ERROR, root_error
from thzdet_golden.common.chip import arithmetic

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


@pytest.mark.parametrize(("bits", "ridge_bits"), [(12, 3), (26, 7), (30, 9), (36, 13)])
def test_the_arithmetic_is_as_exact_as_it_says(bits, ridge_bits):
    rng, one = np.random.default_rng(0), 2.0 ** (bits - 1)
    p = np.exp(rng.uniform(0, np.log(one - 1), 20000)).astype(np.int64)
    k, r = arithmetic.reciprocal_sqrt(p, bits, ridge_bits)
    assert abs(2.0 ** (k + 1) * r / one * np.sqrt(p / one) - 1).max() < root_error(ridge_bits)
    a, b = rng.integers(1 - one, one, (2, 20000))
    assert abs(arithmetic.fraction_product(a, b, bits) / 4 - a * (b / one)).max() < PRODUCT_ERROR
    assert abs(arithmetic.log2(p) / 32 - np.log2(p)).max() < 0.03
    logs = np.arange(300, 1200)
    assert np.allclose(arithmetic.amplitude(logs, 20), 2 ** (logs / 64), rtol=0.002, atol=0.5)
