import numpy as np
import pytest

from support import reference
from support.radios import design, send, tuned, wrong
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing
from thzdet_sim import detect

OF_THE_CORE = ("bits", "llr", "equalised", "variance", "locked")


def same_in_the_verilog(*given, **options):
    model, core = (detect(*given, model=name, **options) for name in ("fixed", "rtl"))
    for name in OF_THE_CORE:
        assert np.array_equal(getattr(model, name), getattr(core, name)), name
    return core


@pytest.mark.slow
def test_the_recorded_uplink_through_the_verilog(verilator):
    data = np.load(reference("uplink_8x2.npz"))
    core = design("8x2", detectors="mmse", slots=64, channel_cycles=28, tracking="layers")
    found = same_in_the_verilog(data["H"], data["y"], data["noise_var"], design=core, pilots=data["pilots"])
    assert wrong(found, data["bits"], data["pilots"]) < 0.009


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_dft_takes_frames_and_lone_channels(verilator):
    rng = np.random.default_rng(0)
    core = design("4x4", detectors="dft", tones=8, lanes=2, tracking="both", soft=True, equalised=True)
    H = np.stack([tuned(rng, 4, 8) for _ in range(2)])
    frames = [send(rng, each, 60, 15, training=40, layers=rng.uniform(-3, 3, 4)) for each in H]
    y, pilots = (np.stack([each[k] for each in frames]) for k in (0, 2))
    assert same_in_the_verilog(H, y, 0.03, design=core, soft=True, pilots=pilots).locked[:, -1].all()
    same_in_the_verilog(H, y, 0.03, design=core, soft=True, pilots=pilots, tracking="layers", loop_gain=5)
    same_in_the_verilog(H[0, :3], y[0, :3, :11], 0.03, design=core, soft=True, tracking="off")


@pytest.mark.parametrize(("tones", "lanes"), [(4, 4), (8, 4), (16, 4), (64, 1)])
def test_the_declared_delays_leave_dft_its_full_rate(tones, lanes):
    core = design("4x4", detectors="dft", tones=tones, lanes=lanes, tracking="both")
    assert Timing(formats_of(core)).least_symbol_beats <= tones // lanes
