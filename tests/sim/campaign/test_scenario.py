import numpy as np
import pytest

from thzdet_golden import Design, ThzdetError
from thzdet_sim import Scenario, ber, tune, write_report


@pytest.mark.parametrize(
    "snr",
    [np.arange(10, 15, 2), np.float32([10, 12, 14]), range(10, 15, 2), (10, np.int8(12), np.array(14.0))],
)
def test_numpy_values_make_the_same_scenario(snr):
    plain = Scenario.load(link={"size": "2x2", "qam": 4}, run={"snr": [10, 12, 14], "soft": True, "seed": 3})
    link = {"size": np.array([2, 2]), "qam": np.int64(4)}
    other = Scenario.load(link=link, run={"snr": snr, "soft": np.True_, "seed": np.uint8(3)})
    assert other.fingerprint == plain.fingerprint


def test_a_design_may_be_a_name_or_a_path(tmp_path):
    design = Design.load("4x4-coded")
    (tmp_path / "mine.toml").write_text(design.to_toml())
    for each in (design, "4x4-coded", tmp_path / "mine.toml"):
        assert Scenario.load(design=each).design == Scenario.of(each).design == design


@pytest.mark.parametrize(
    "call",
    [
        lambda: Scenario.load(run={"snr": np.eye(2)}),
        lambda: Scenario.load(design=4),
        lambda: ber({"run": {}}),
        lambda: ber("4x4-codd"),
        lambda: tune([4]),
        lambda: write_report({}, "r.html"),
        lambda: write_report({"mine": "r.json"}, "r.html"),
    ],
)
def test_other_values_get_an_error_of_ours(call):
    with pytest.raises(ThzdetError):
        call()
