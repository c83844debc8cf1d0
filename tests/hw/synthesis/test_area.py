import pytest

from thzdet_golden import Design
from thzdet_golden.design import presets
from thzdet_hw.families import formats_of
from thzdet_hw.synthesis.area import estimate
from thzdet_sim.figures import record

RECORD = record.load()
FITTED_TO = RECORD["asic/4x4-tree"]["flow"]
"""The estimate is for one synthesis script, and areas from another cannot be compared with it."""
MEASURED = [each for each in presets() if RECORD.get(f"asic/{each}", {}).get("flow") == FITTED_TO]


def test_several_presets_were_measured_by_that_script():
    assert len(MEASURED) >= 3


@pytest.mark.parametrize("name", MEASURED)
def test_the_gates_on_record_agree_with_the_estimate(name):
    gates = RECORD[f"asic/{name}"]["values"]["gate_equivalents"]
    assert sum(estimate(formats_of(Design.load(name))).values()) == pytest.approx(gates, rel=0.15)
