"""Campaigns over tones, and with impairments."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from support.wideband_campaigns import points
from thzdet_golden.theory import awgn_ber
from thzdet_sim import Scenario

BAND = {"kind": "los", "array": "1x1", "bandwidth": "200GHz", "subcarriers": 8}


def test_tones_share_one_noise_level():
    """So each has the closed-form BER of its own SNR."""
    (curve,) = points(BAND, snr=13, vectors=800000)
    power = abs(Scenario.load(channel=BAND).source.channel.draw(None, 1).ravel()) ** 2
    wanted = awgn_ber(10**1.3 * power / power.mean(), 16)
    (point,) = curve["points"]
    assert np.array(curve["tone_errors"][0]) * 8 / point["bits"] == pytest.approx(wanted, rel=0.12)
    assert sum(curve["tone_errors"][0]) == point["bit_errors"] and point["vectors"] == point["draws"] * 8 * 16


def test_tones_share_one_gain():
    scenario = Scenario.load(channel=BAND | {"kind": "multipath"})
    H = scenario.source.draw(np.random.default_rng(0), 3)
    gains = scenario.fixed(H, 1e-14, 8).y_gain.reshape(3, 8)
    assert (gains == gains[:, :1]).all() and len(set(gains[:, 0])) == 3


def test_intervals_cover_when_all_tones_fade_together():
    channel = {
        "kind": "multipath",
        "array": "1x1",
        "bandwidth": "1MHz",
        "subcarriers": 16,
        "line_of_sight": False,
    }
    truth = points(channel, snr=14, vectors=2e6, block_length=2, detectors="zf")[0]["points"][0]["ber"]
    runs = [
        points(channel, snr=14, vectors=6400, block_length=2, detectors="zf", seed=k)[0]["points"][0]
        for k in range(2, 42)
    ]
    assert sum(each["ber_low"] <= truth <= each["ber_high"] for each in runs) >= 35


def test_a_shared_estimate_costs_more_the_wider_its_group():
    channel = {"kind": "multipath", "array": "2x2", "bandwidth": "100MHz", "subcarriers": 32}
    errors = [
        points(channel, snr=30, vectors=50000, **each)[0]["points"][0]["bit_errors"]
        for each in [{}, *({"tone_group": g} for g in (1, 4, 32))]
    ]
    assert errors[0] == errors[1] < errors[2] < errors[3]


def test_distortion_acts_as_noise_on_one_antenna_for_every_model():
    curves = points(
        {"kind": "awgn"},
        {"size": "1x1"},
        {"tx_distortion_db": "-14 dB"},
        snr=60,
        vectors=2e5,
        models="float,fixed",
    )
    assert [each["points"][0]["ber"] for each in curves] == pytest.approx(
        [awgn_ber(10**1.4, 16)] * 2, rel=0.05
    )


@pytest.mark.parametrize(
    "flags", ["--adc-bits 4", "--phase-noise 5deg", "--doppler 5kHz --estimate-age 10us"]
)
def test_each_impairment_makes_a_floor_that_both_models_share(thzdet, flags):
    thzdet(
        "ber --channel los --array 2x2 --bandwidth 2GHz --subcarriers 8",
        f"--snr 60 --vectors 1e5 {flags} --workers 1 -o r.json",
    )
    exact, fixed = (
        each["points"][0]["bit_errors"] for each in json.loads(Path("r.json").read_text())["curves"]
    )
    assert exact > 5 and fixed == pytest.approx(exact, rel=0.3, abs=10)


def test_4096_tones_run_in_memory_that_does_not_grow():
    def peak(draws):
        tracemalloc.start()
        channel = {"kind": "los", "array": "4x4", "bandwidth": "69.12GHz", "subcarriers": 4096}
        (curve,) = points(
            channel, snr=14, vectors=4096 * draws, block_length=1, detectors="pnc", models="fixed"
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert curve["points"][0]["draws"] == draws and len(curve["tone_errors"][0]) == 4096
        return most

    peak(1)
    assert peak(8) < 1.05 * peak(2) < 300e6
