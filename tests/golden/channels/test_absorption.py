import sys

import numpy as np
import pytest

from support import reference
from support.terahertz import terahertz
from thzdet_golden import ThzdetError
from thzdet_golden.channels import (
    AbsorptionTable,
    Atmosphere,
)

LIGHT = 299792458


def test_absorption_matches_the_itu_table():
    for f, pressure, temperature, humidity, dry, wet, _ in np.loadtxt(
        reference("itu_p676_13_gamma.csv"), delimiter=",", skiprows=2
    ):
        air = Atmosphere(temperature=temperature, pressure=pressure, humidity=humidity)
        assert air.attenuation(f * 1e9) == pytest.approx((dry, wet), rel=1e-6)


def test_above_1_thz_the_extra_or_a_table_is_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "am", None)
    with pytest.raises(ThzdetError, match=r"\[absorption\].*give a table of K"):
        terahertz(frequency=1.5e12)
    table = AbsorptionTable([2e12, 1e12], [0.4, 0.2])
    spreading = 20 * np.log10(4 * np.pi * 5 * 1.5e12 / LIGHT)
    assert terahertz(frequency=1.5e12, absorption=table).path_loss_db == pytest.approx(
        spreading + 10 * np.log10(np.exp(0.3 * 5))
    )
    with pytest.raises(ThzdetError, match="extend it"):
        terahertz(frequency=3e12, absorption=table)
