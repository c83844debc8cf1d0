import sys

import numpy as np
import pytest

from support import need
from thzdet_golden import ThzdetError
from thzdet_golden.channels import Atmosphere, Terahertz, far_infrared


def test_am_takes_over_from_p676_and_agrees_with_it():
    need("am")
    air = Atmosphere(temperature=296, pressure=997.34, humidity=11.65)  # 1.57% water, at one atmosphere
    per_metre = [10 / np.log(10) * air.coefficient(f) for f in (1.00001e12, 2.5e12, 5e12)]
    assert per_metre == pytest.approx([1.08, 1.95, 78], rel=0.02)
    for f, apart in [(300e9, 0.2), (557e9, 0.05), (850e9, 0.2)]:  # between lines, their continua differ
        theirs = far_infrared.coefficient(f, air.temperature, air.pressure, air.vapour_pressure)
        assert theirs == pytest.approx(air.coefficient(f), rel=apart)
    assert (
        Terahertz(array=(2, 2), frequency=9e12, distance=0.1, bandwidth=1e11, subcarriers=4)
        .draw(None, 1)
        .all()
    )


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "am", None)
    assert Atmosphere().coefficient(1e12) > 0
    with pytest.raises(ThzdetError, match=r"pip install '\.\[absorption\]'"):
        Atmosphere(temperature=280).coefficient(3e12)
