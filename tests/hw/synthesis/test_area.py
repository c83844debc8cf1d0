import pytest

from thzdet_golden import Design
from thzdet_golden.design import presets
from thzdet_hw.families import formats_of
from thzdet_hw.synthesis.area import estimate
from thzdet_sim.figures import record


@pytest.mark.parametrize("name", [each for each in presets() if f"asic/{each}" in record.load()])
def test_the_gates_on_record_agree_with_the_estimate(name):
    gates = record.load()[f"asic/{name}"]["values"]["gate_equivalents"]
    assert sum(estimate(formats_of(Design.load(name))).values()) == pytest.approx(gates, rel=0.15)
