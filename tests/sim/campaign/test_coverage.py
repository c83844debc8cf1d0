import numpy as np
import pytest

from support.file_campaigns import on_file
from thzdet_golden import ThzdetWarning, theory
from thzdet_sim import ber, write_report
from thzdet_sim.campaign.runner import measure
from thzdet_sim.report.text import summary


def test_errors_are_traced_to_the_channels_that_had_them(tmp_path):
    H = np.full((2000, 1, 1), 1j)
    H[[3, 70, 1500]] *= 1e-3
    scenario = on_file(tmp_path / "h.npy", H, snr=25, vectors=400_000, block_length=2)
    assert np.flatnonzero(measure(scenario).channels).tolist() == [3, 70, 1500 - 1024]
    with pytest.warns(ThzdetWarning, match="about 3 of the 2,000"):
        result = ber(scenario)
    assert "not other channels like them" in summary(result) and "Warning: few channels" in summary(result)
    assert "population_high" not in result["curves"][0]["points"][0]


def test_a_few_errors_on_many_channels_get_no_warning(tmp_path, recwarn):
    H = np.exp(1j * np.arange(200)).reshape(-1, 1, 1)
    (point,) = ber(on_file(tmp_path / "h.npy", H, snr=10, vectors=16_000))["curves"][0]["points"]
    assert 10 < point["bit_errors"] < 50 and point["deciding_channels"] > 30 and not recwarn


def test_the_population_interval_covers_what_the_files_own_does_not(tmp_path):
    truth = theory.diversity_ber(10**0.8, 4, 1)
    points = []
    for seed in range(60):
        H = np.random.default_rng(seed).normal(size=(200, 1, 1, 2)) @ [1, 1j] / np.sqrt(2)
        scenario = on_file(tmp_path / "h.npy", H, snr=8, snr_axis="transmit", vectors=100_000, seed=seed)
        points += ber(scenario)["curves"][0]["points"]
    own, population = (
        np.mean([each[f"{name}_low"] <= truth <= each[f"{name}_high"] for each in points])
        for name in ("ber", "population")
    )
    assert own < 0.5 and population > 0.88


def test_a_result_is_reported_if_only_some_points_have_a_population_interval(tmp_path):
    H = np.full((200, 1, 1), 1j)
    H[0] *= 1e-3
    with pytest.warns(ThzdetWarning, match="few channels"):
        result = ber(on_file(tmp_path / "h.npy", H, snr=[0, 25], vectors=100_000, block_length=2))
    assert ["population_low" in point for point in result["curves"][0]["points"]] == [True, False]
    assert "from 25 dB on" in summary(result)
    assert all(path.exists() for path in write_report(result, tmp_path / "report"))
