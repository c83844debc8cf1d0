from support import need
from support.wideband_campaigns import points
from thzdet_sim import Scenario, ber


def test_a_code_runs_over_layers_of_different_orders(phy):
    run = {"detectors": "tree4", "code": "256/512", "snr": "0,20", "vectors": 1280}
    for curve in ber(Scenario.load(link={"size": "4x2", "qam": [4, 64]}, run=run))["curves"]:
        assert [point["bler"] for point in curve["points"]] == [1, 0]


def test_a_code_word_spreads_over_the_tones():
    """Half of this band lies in the water line at 557 GHz, so a word on a few tones would often be lost."""
    need("sionna")
    channel = {
        "kind": "los",
        "array": "1x1",
        "frequency": "540GHz",
        "bandwidth": "40GHz",
        "subcarriers": 64,
        "distance": "2m",
    }
    (curve,) = points(channel, {"qam": 4}, snr="-5,25", code="256/1024", vectors=512 * 20)
    assert [each["bler"] for each in curve["points"]] == [1, 0]
