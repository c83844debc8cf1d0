"""Campaigns over tones, and with impairments."""

import csv
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from support import need
from thzdet_golden import detect
from thzdet_golden.theory import awgn_ber
from thzdet_sim import Scenario, ber
from thzdet_sim.campaign.runner import measure
from thzdet_sim.studies import wideband

BAND = {"kind": "los", "array": "1x1", "bandwidth": "200GHz", "subcarriers": 8}


def points(channel, link=None, impairments=None, **run):
    tables = {"impairments": impairments} if impairments else {}
    return ber(Scenario.load(channel=channel, link=link or {}, run={"models": "float", **run}, **tables))[
        "curves"
    ]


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


def test_the_commands(thzdet):
    assert "tones" in thzdet(
        "channel --kind multipath --bandwidth 8.64GHz --subcarriers 6 --count 3 -o h.npz"
    )
    saved = np.load("h.npz")
    assert saved["H"].shape == (3, 6, 4, 4) and saved["frequency"] == pytest.approx(
        296.4e9 + 1.44e9 * np.arange(6)
    )
    for name, tones in [("narrowest", 16), ("widest", 128)]:
        said = thzdet(f"ber 802.15.3d-{name} --detector pnc --snr 14,16 --vectors 4096 --workers 1 -o r.json")
        rows = list(csv.DictReader(Path("r.tones.csv").read_text().splitlines()))
        assert "BER by tone" in said and "GHz wide" in said and len(rows) == 2 * 2 * tones
        assert Path("r.tones.png").stat().st_size > 5000 and Path("r.html").read_text().count("<img") == 2
    said = thzdet(
        "tune --channel los --array 1x2 --bandwidth 20GHz --subcarriers 4 --detector pnc",
        "--headroom 0 --max-loss 0.5 --vectors 30000 --workers 1",
    )
    assert "bandwidth=20GHz" in said


def test_the_studys_advice_follows_its_figures():
    def row(name, value, pnc, tree, ssd):
        snrs = pnc, tree, None, None, ssd
        return {
            "sweep": name,
            "value": value,
            "needed_snr": {k: db and {"db": db} for k, db in zip(wideband.CORES, snrs, strict=True)},
        }

    rows = [row("one_set", 2.16, 16.5, 16.5, 16.5), row("one_set", 69.12, None, None, None)]
    rows += [row("bandwidth", 2.16, 16.5, 16.5, 16.5), row("bandwidth", 69.12, 19, 17, 17.2)]
    rows += [
        row("distance", -40, 21, 17, 20),
        row("distance", -20, 34, 30, 31),
        row("distance", 0, 16.5, 16.5, 16.5),
        row("distance", 50, None, 25, 22),
        row("adc", 8, 17, 17, 17),
        row("adc", 4, None, None, None),
    ]
    with_one_set, by_band, by_distance, by_bits = wideband.advice(rows)
    assert "take pnc at 2.16 GHz." in with_one_set and "from 2.16 to 2.16 GHz" in with_one_set
    assert "pnc at 2.16 GHz; tree4 at 69.12 GHz" in by_band and "from 2.16 to 69.12" in by_band
    assert "ssd at 50%" in by_distance and "from 0 to 0%" in by_distance and "pnc at 8 bits." in by_bits
    assert wideband.reach(rows, "tree4", 2.7) == pytest.approx((-4, 50 * 2.7 / 8.5))
    assert wideband.reach(rows, "pnc", 20) == (-40, 0)
    assert len(wideband.figure_of(rows).axes) == 4


@pytest.mark.filterwarnings("ignore:y does not fit H")
def test_one_set_of_coefficients_does_not_serve_a_wide_band():
    """The error rate that the study's first sweep rests on: that of the middle tone's equaliser on every tone."""
    tables = wideband.SWEEPS["one_set"].tables(69.12)
    channel = {"kind": "los", "subcarriers": 32, **tables["channel"]}
    run = {"models": "fixed", "snr": 30, "vectors": 8192}
    shared, own = (
        Scenario.load("16x16-terabit", channel=channel, run=run | more) for more in (tables["run"], {})
    )
    link = shared.source.link
    H = shared.source.draw(np.random.default_rng(0), 1)
    labels = np.random.default_rng(1).integers(16, size=(32, 256, 16))
    y = link.superpose(labels) @ H.mT
    found = detect(H[16], y.reshape(-1, 16), shared.source.noise_var(30), detector="pnc")
    floor = np.mean(found.bits.ravel() != link.to_bits(labels).ravel())
    assert measure(shared).errors[0, 0, 0, 0].sum() / (8192 * 64) == pytest.approx(floor, rel=0.1)
    assert floor > 0.05 and not measure(own).errors.any()
