import pytest

from support import need
from support.coded_campaigns import run
from thzdet_sim.studies import coded


def test_the_comparison_finds_the_snrs_that_a_campaign_confirms(monkeypatch):
    need("sionna")
    monkeypatch.setattr(coded, "CHANNELS", {"Rayleigh": coded.CHANNELS["Rayleigh"]})
    monkeypatch.setattr(coded, "RATES", {"1/2": "512/1024"})
    monkeypatch.setattr(coded, "_VECTORS", 4096)
    point = coded.needed_snrs("mmse", coded.cores()["mmse"][1], 1)["Rayleigh 1/2"]
    settings = {"detectors": "mmse", "models": "float", "soft": True, "vectors": 4096, "seed": 2}
    (found,) = run({"size": "16x16"}, snr=point["ideal"]["db"], **settings)["curves"][0]["points"]
    assert found["rate"] == pytest.approx(0.5, abs=0.015)
    assert 1 < point["decoder"]["db"] - point["ideal"]["db"] < 4
