"""Campaigns from end to end, against closed forms."""

import tracemalloc

import numpy as np
import pytest

from support.campaigns import counts, scenario
from support.coded_campaigns import run
from thzdet_golden import theory
from thzdet_golden.channels import Terahertz
from thzdet_sim import Scenario, ber, load_result

TUNED = {"kind": "los"}


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_rates_and_the_snr_axis_match_closed_forms(channel):
    result = ber(scenario("1x1", {"kind": channel}, snr=12, vectors=400_000, models="float"))
    point = result["curves"][0]["points"][0]
    wanted = theory.awgn_ber(10**1.2, 16) if channel == "awgn" else theory.diversity_ber(10**1.2, 16, 1)
    assert abs(point["ber"] - wanted) < point["ber_high"] - point["ber_low"] < 0.04 * wanted
    assert point["ver"] == point["ser"] == point["symbol_errors"] / 400_000 > point["ber"]


def test_transmit_snr_includes_the_path_loss():
    loss = Terahertz(array=(1, 1), frequency=300e9, distance=5).path_loss_db
    received, sent = (
        ber(scenario("1x1", TUNED, snr=snr, snr_axis=axis, vectors=9999, models="float"))
        for snr, axis in [(10, "receive"), (10 + loss, "transmit")]
    )
    assert counts(received) == counts(sent) and "transmit" in sent["snr_axis"]


@pytest.mark.parametrize(
    ("size", "channel", "link", "snr", "vectors", "limit"),
    [
        ("4x4", {}, {}, "23,25", 1_000_000, 0.1),
        ("16x16", {}, {}, "25.5,27.5", 150_000, 0.1),
        ("16x16", TUNED, {}, "16.3,16.8", 60_000, 0.1),
        ("16x16", TUNED | {"spacing": "0.7 opt"}, {}, "34.5,35.7", 100_000, 0.1),
        (
            "16x16",
            TUNED,
            {"streams": [16, 8, 4], "powers": [1, 100, 1e4]},
            "-22,-21.3,-2,-1.3,16.3,16.8",
            150_000,
            0.1,
        ),
        ("16x16", {"correlation": 0.74, "spread_db": 25}, {}, "48,51", 100_000, 0.25),
    ],
)
def test_default_word_lengths_lose_little(size, channel, link, snr, vectors, limit):
    assert (
        max(loss["high"] for loss in ber(scenario(size, channel, link, snr=snr, vectors=vectors))["losses"])
        <= limit
    )


def test_no_errors_give_a_bound_and_a_floor_says_so(thzdet):
    said = thzdet("ber --channel awgn --size 1x1 --snr 30,40 --vectors 3000 --model float")
    assert "under 1.0e-03 of draws" in said and "under the target at every SNR" in said
    assert "never reaches the target" in thzdet("ber --snr 0,5 --vectors 1000")


def test_stopping_rules():
    points = ber(scenario(snr="10,32", errors=300, max_vectors=10**8, models="float"))["curves"][0]["points"]
    assert (
        all(point["bit_errors"] >= 300 for point in points)
        and points[0]["vectors"] < points[1]["vectors"] < 10**7
    )
    point = ber(scenario(snr=25, precision=0.02, max_vectors=10**8, models="float"))["curves"][0]["points"][0]
    assert point["ber_high"] - point["ber_low"] <= 0.04 * point["ber"] and point["vectors"] < 10**7


def test_memory_does_not_grow_with_a_run():
    peaks = []
    for vectors in (1000, 200_000, 2_000_000):
        tracemalloc.start()
        ber(scenario(snr=20, vectors=vectors, block_length=vectors))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.slow
def test_the_rtl_model_in_a_campaign(thzdet):
    said = thzdet(
        "ber --size 2x2 --qam 4 --model fixed,rtl --snr 8 --vectors 300 --block-length 50 --workers 1 -o r.json"
    )
    fixed, rtl = counts(load_result("r.json"))
    assert fixed == rtl and rtl[0][1] > 0 and "0 of 300 vectors differ" in said


def test_a_noma_cell():
    """Under tuning the near user sees white noise, at the SNR that its share of the power and its path give."""
    link = {"size": "4x4", "streams": [4, 4], "powers": [1, 1e6]}
    run = {"snr": "110,150", "vectors": 3200, "block_length": 32}
    results = {
        tuned: ber(
            Scenario.load(
                link=link,
                channel=TUNED | {"spacing": "5 mm"},
                noma={"tuned": tuned, "power_control": "jdcp,reference"},
                run=run,
            )
        )
        for tuned in ("both", "near")
    }
    rates = {
        (tuned, curve["stream"], curve["model"]): [point["ber"] for point in curve["points"]]
        for tuned, result in results.items()
        for curve in result["curves"]
    }
    for model in ("float", "fixed"):
        assert all(
            rates["both", f"{user} user, {scheme}", model][1] == 0
            for user in ("near", "far")
            for scheme in ("jdcp", "reference")
        )
        assert (
            rates["near", "far user, jdcp", model][1] > 0.01
            and rates["near", "near user, jdcp", model][1] == 0
        )
    d = np.sqrt(np.linspace(0.01, 25, 200))
    received = (
        1e-13
        * d**2.2
        * 4
        * (1e-3 / (4 * np.pi * d)) ** 2
        / (results["both"]["noma"]["jdcp_mean_power_w"] / 1e11)
    )
    assert rates["both", "near user, jdcp", "float"][0] == pytest.approx(
        theory.awgn_ber(received, 16).mean(), rel=0.1
    )


def test_the_achievable_rate_of_bpsk_is_its_capacity():
    point = ber(
        scenario("1x1", {"kind": "awgn"}, {"qam": 2}, snr=-2.82, soft=True, vectors=400_000, models="float")
    )["curves"][0]["points"][0]
    assert (
        point["rate"] == pytest.approx(0.5, abs=0.005) and point["llr_scale"] == 1
    )  # rate 1/2 needs Eb/N0 = 0.19 dB


def test_layers_of_different_orders_have_the_mean_of_their_closed_forms():
    orders, snr_db = [4, 64, 16], 12
    run = {"detectors": "ssd,tree4", "snr": snr_db, "vectors": 20000, "soft": True}
    result = ber(Scenario.load(link={"size": "3x3", "qam": orders}, channel={"kind": "awgn"}, run=run))
    bits = np.log2(orders)
    wanted = bits @ [theory.awgn_ber(10 ** (snr_db / 10), order) for order in orders] / bits.sum()
    alone = [
        ber(Scenario.load(link={"size": "1x1", "qam": order}, channel={"kind": "awgn"}, run=run))["curves"][0]
        for order in orders
    ]
    rate = bits @ [each["points"][0]["rate"] for each in alone] / bits.sum()
    assert result["scenario"]["link"]["qam"] == orders and len(result["curves"]) == 4
    for (point,) in (curve["points"] for curve in result["curves"]):
        assert point["bits"] == 12 * point["vectors"] and point["ber"] == pytest.approx(wanted, rel=0.04)
    assert result["curves"][0]["points"][0]["rate"] == pytest.approx(rate, abs=0.01)


def test_a_core_with_slots_runs_fewer_layers():
    run = {"snr": 40, "vectors": 160}
    result = ber(Scenario.load(design="4x4-ofdm", link={"size": "4x2", "qam": [64, 4]}, run=run))
    assert result["scenario"]["built"]["size"] == "4x4"
    assert [(each["points"][0]["bits"], each["points"][0]["bit_errors"]) for each in result["curves"]] == [
        (1280, 0)
    ] * 2


def test_a_rate_is_given_as_the_llrs_come_and_at_their_best_scale():
    settings = {"detectors": "mmse", "models": "float", "soft": True, "snr": 8, "vectors": 8000}
    true, wrong = (
        run({"size": "4x4", "qam": 4}, noise_error_db=db, **settings)["curves"][0]["points"][0]
        for db in (0, -6)
    )
    assert true["rate_unscaled"] == pytest.approx(true["rate"], abs=0.002)
    assert wrong["rate_unscaled_high"] < wrong["rate_low"] - 0.1 and wrong["llr_scale"] < 0.5


def test_a_target_rate_can_be_met_without_a_fitted_scale():
    settings = {"detectors": "tree4", "models": "float", "target_rate": 0.5, "snr": "8:2:16", "vectors": 4000}
    fitted, unscaled = (run(fit_scale=each, noise_error_db=-3, **settings) for each in (None, False))
    assert unscaled["curves"][0]["needed_snr"]["db"] > fitted["curves"][0]["needed_snr"]["db"] + 0.2
    assert unscaled["target"].endswith("unscaled")


def test_mmses_fixed_point_curve_comes_last_and_only_where_there_is_one():
    def curves(link, **settings):
        return Scenario.load(link={"size": "2x2", **link}, run={"detectors": "mmse,ssd", **settings}).curves

    before = [("mmse", "float"), ("ssd", "float"), ("ssd", "fixed")]
    assert curves({}) == [*before, ("mmse", "fixed")]
    assert curves({"streams": [2, 1], "powers": [1, 100]}) == before
    assert curves({}, code="64/128", iterations=2) == before
    assert ("mmse", "rtl") not in curves({}, models="float,fixed,rtl")
