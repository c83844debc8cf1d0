import numpy as np
import pytest
from scipy.special import erfc

from support import need
from thzdet_golden import ThzdetError, detect
from thzdet_sim.campaign.runner import ber
from thzdet_sim.campaign.scenario import Scenario
from thzdet_sim.cli import main
from thzdet_sim.report.text import summary

BAND = {"kind": "los", "bandwidth": "17.28GHz", "subcarriers": 16}
WANDERING = {"linewidth": "50kHz", "carrier_offset": "0.5MHz", "antenna_offset": "500kHz", "training": 128}


def small(radios=WANDERING, **run):
    run = {"detectors": "mmse", "models": "float", "block_length": 64, "frames": 4, **run}
    return Scenario.load(link={"size": "4x4"}, channel=BAND, radios=radios, run=run)


def first_points(result):
    return {curve["detector"]: curve["points"][0] for curve in result["curves"]}


def test_only_data_count_and_perfect_radios_have_the_ber_of_white_noise():
    result = ber(small({"training": 5, "known_phases": True}, snr=12, frames=8))
    points = first_points(result)
    assert (points["mmse"]["draws"], points["mmse"]["bits"]) == (8, 8 * 15 * 64 * 16)
    assert len(result["frequencies"]) == 15
    assert points["mmse"]["bit_errors"] == points["ideal"]["bit_errors"]
    assert points["ideal"]["ber"] == pytest.approx(3 / 8 * erfc(np.sqrt(10**1.2 / 10)), rel=0.05)


def test_a_receiver_fails_without_tracking_and_nears_the_ideal_with_it():
    result = ber(small(detectors="mmse,pnc", tracking="both", snr="10,13,16", target_ber=0.01, soft=True))
    points = first_points(result)
    assert points["pnc"]["ber"] > 0.3
    assert "locked_at_end" not in points["pnc"]
    assert result["curves"][0]["points"][-1]["locked_after_training"] == 4
    assert points["mmse"]["rate"] < points["ideal"]["rate"]
    assert 0 < result["gaps"][0]["db"] < 2
    assert "Gap of mmse float to ideal" in summary(result)


@pytest.mark.slow
def test_codewords_fill_a_frames_data():
    need("sionna")
    point = first_points(ber(small(tracking="both", snr=14, code="512/1024", frames=2)))["mmse"]
    assert (point["draws"], point["blocks"], point["block_errors"]) == (2, 30, 0)


def test_the_file_of_channel_holds_the_campaigns_frame(tmp_path):
    flags = "--bandwidth 17.28GHz --subcarriers 16 --training 3 --block-length 64 --known-phases --snr 12"
    assert main(["channel", *flags.split(), "-o", str(tmp_path / "frame.npz")]) == 0
    file = np.load(tmp_path / "frame.npz")
    assert (file["H"].shape, file["y"].shape) == ((16, 4, 4), (16, 67, 4))
    found = detect(file["H"], file["y"], file["noise_var"], detector="mmse")
    wrong = (found.bits != file["bits"])[file["pilots"] == 0].sum()
    point = first_points(ber(small({"training": 3, "known_phases": True}, snr=12, frames=1)))["mmse"]
    assert wrong == point["bit_errors"] > 0


@pytest.mark.parametrize(
    ("path", "changes", "message"),
    [
        (None, {"radios": {"linewidth": 1}}, "wideband terahertz link"),
        (None, {"run": {"tracking": "both"}}, "for a link with radios"),
        ("real-radios", {"channel": {"subcarriers": 32}}, "--subcarriers 64"),
        ("real-radios", {"run": {"block_length": 10**6}}, "lower block_length"),
        ("real-radios", {"run": {"loop_gain": 999}}, "loop_gain is 999"),
        ("real-radios", {"impairments": {"frequency_offset": 100}}, "carrier_offset"),
    ],
)
def test_what_cannot_run_is_refused(path, changes, message):
    with pytest.raises(ThzdetError, match=message):
        Scenario.load(path, **changes)
