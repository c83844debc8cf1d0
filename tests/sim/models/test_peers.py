import thzdet_sim


def test_sionnas_detectors_run_in_a_campaign(phy):
    run = {"detectors": "ml,kbest16,ep", "models": "float", "snr": 15, "vectors": 2000}
    exact, k_best, ep = (
        curve["points"][0]["bit_errors"]
        for curve in thzdet_sim.ber(thzdet_sim.Scenario.load(link={"size": "2x2"}, run=run))["curves"]
    )
    assert (
        abs(k_best - exact) <= 2 and exact * 0.9 < ep < exact * 2
    )  # with two antennas, 16 paths are all there are
