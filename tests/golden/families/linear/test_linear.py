import numpy as np
import pytest

from support import llrs, received
from thzdet_golden import (
    Design,
    Link,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning"),
    pytest.mark.usefixtures("undiagnosed"),
]
MIXED = [4, 16, 64, 256]


@pytest.mark.parametrize("design", [None, "32x4-mmse"])
@pytest.mark.parametrize("qam", [4, 256, MIXED])
def test_fixed_point_mmse_has_the_llrs_of_float(design, qam):
    link = Link(rx=32, tx=4, qam=qam)
    H, y, noise, _ = received(link, -3 if qam == 4 else 6, 100)
    exact = llrs(link, H, y, noise, detector="mmse").clip(-31.75, 31.75)
    found = llrs(link, H, y, noise, detector="mmse", model="fixed", design=design and Design.load(design))
    assert np.median(abs(exact[..., link.used_bits])) > 1
    assert (abs(found - exact) <= 0.2 + 0.04 * abs(exact)).all()
