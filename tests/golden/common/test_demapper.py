import numpy as np
import pytest

from thzdet_golden import (
    Constellation,
)
from thzdet_golden.common.demapper import SLOPE_BITS, demap
from thzdet_golden.spec.orders import narrowed

pytestmark = [
    pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning"),
    pytest.mark.usefixtures("undiagnosed"),
]


@pytest.mark.parametrize(
    ("order", "skip"), [(2, 0), (4, 0), (16, 0), (16, 1), (256, 0), (256, 1), (256, 2), (256, 3)]
)
def test_the_demapper_is_max_log(order, skip):
    built = Constellation(order)
    own = Constellation(order >> 2 * skip)
    rng = np.random.default_rng(0)
    c = rng.uniform(0.01, 3, (300, 1))
    u = c[:, None, :, None] * rng.uniform(-1.5, 1.5, (300, 1, 1, 2)) * own.side
    found = demap(u, c, np.full((300, 1), skip), built)
    signed = np.where(found.ones, found.sizes, -found.sizes) * 2**SLOPE_BITS
    llr = narrowed(built, np.full((300, 1), skip), np.zeros((300, 1, 1), np.uint8), signed)[1][:, 0, 0]
    costs = c * abs(own.grid) ** 2 - 2 * ((u[:, 0] @ [1, 1j]) * own.grid.conj()).real
    ones = own.to_bits(np.arange(own.order)).T > 0
    exact = np.stack([costs[:, ~one].min(axis=1) - costs[:, one].min(axis=1) for one in ones], axis=1)
    assert np.allclose(llr[:, : own.bits], exact)
