import numpy as np
import pytest

from support import need, transmit
from thzdet_golden import Design
from thzdet_sim import detect


@pytest.mark.parametrize("detector", ["mmse", "tree2-mmse"])
@pytest.mark.slow
def test_the_verilog_detects_as_the_model_does(detector):
    need("verilator")
    core = {"detectors": detector, "soft": True, "slots": 2, "channel_cycles": 4}
    options = {"paired": True, "reports": True, "llr_scaling": True, "queue_ram": True}
    design = Design.from_tables({"link": {"size": "2x2"}, "core": core | options, "words": {"llr_bits": 5}})
    H, y, _ = transmit(design.link, 0.05, 7, 5)
    model, verilog = (detect(H, y, 0.05, design=design, model=each, soft=True) for each in ("fixed", "rtl"))
    assert np.array_equal(model.bits, verilog.bits) and np.array_equal(model.llr, verilog.llr)
    assert abs(model.llr).max() == 3.75 > np.median(abs(model.llr[abs(model.llr) < 3.75])) > 0
