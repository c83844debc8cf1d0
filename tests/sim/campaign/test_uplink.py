"""Campaigns with interferers and frequency offsets, against closed forms and a plain LMMSE-IRC receiver."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from support import need
from thzdet_golden import ThzdetError
from thzdet_sim import Scenario, ber
from thzdet_sim.campaign.chunks import Plan
from thzdet_sim.campaign.uplink import Told, covariance_owners

PLAIN = {"detectors": ["mmse"], "slots": 2, "channel_cycles": 6}
BOTH = {"interferers": 1, "interference_db": 20, "covariance_samples": 3, "frequency_offset": "1kHz"}


def run(size, impairments, *, core=None, channel=None, **settings):
    tables = {"core": core} if core else {}
    return ber(
        Scenario.load(
            link={"size": size, "qam": 4},
            channel=channel or {},
            impairments=impairments,
            run={"detectors": "mmse", **settings},
            **tables,
        )
    )


def points(result):
    return [curve["points"][0] for curve in result["curves"]]


def agrees(point, expected):
    """Within twice the 95% interval, which must itself be narrow."""
    width = point["ber_high"] - point["ber_low"]
    return abs(point["ber"] - expected) < width < 0.2 * expected


def combined_qpsk_ber(snr, branches):
    """Maximum-ratio combining in Rayleigh fading, at this SNR a branch."""
    miss = (1 - math.sqrt(snr / (2 + snr))) / 2
    return miss**branches * sum(math.comb(branches - 1 + k, k) * (1 - miss) ** k for k in range(branches))


@pytest.mark.parametrize("core", [None, PLAIN | {"whitening": True}], ids=["a host", "whitening"])
def test_each_strong_interferer_that_is_rejected_costs_an_antenna(core):
    result = run(
        "4x1", {"interferers": 2, "interference_db": 30}, core=core, snr=3, vectors=2e4, block_length=4
    )
    assert [agrees(each, combined_qpsk_ber(10**0.3, 2)) for each in points(result)] == [True, True]
    assert "known exactly" in result["notes"][0] and "cannot whiten" not in str(result["notes"])


def test_a_core_that_cannot_whiten_only_combines_and_so_does_its_float_curve():
    result = run(
        "4x1", {"interferers": 1, "interference_db": 10}, core=PLAIN, snr=8, vectors=6e4, block_length=2
    )
    expected = quad(lambda fade: combined_qpsk_ber(10**0.8 / (1 + 10 * fade), 4) * math.exp(-fade), 0, 50)[0]
    assert [agrees(each, expected) for each in points(result)] == [True, True]
    assert "mmse: the core cannot whiten, so every model, float too" in str(result["notes"])


def test_such_a_core_is_told_the_noise_plus_the_mean_interference():
    """Many weak interferers are nearly white noise, so LLRs at the right variance need no scale."""
    impairments = {"interferers": 50, "interference_db": -5}
    result = run("2x1", impairments, core=PLAIN, snr=12, vectors=1e4, block_length=2, soft=True)
    assert [each["llr_scale"] for each in points(result)] == [1, 1]


def plain_irc_ber(rng, rx, tx, snr, power, samples, count=40_000):
    """QPSK with one interferer, whose covariance is that of so many residuals, plus the noise."""

    def normal(*shape):
        return (rng.normal(size=(count, *shape)) + 1j * rng.normal(size=(count, *shape))) / np.sqrt(2)

    H = normal(rx, tx) * np.sqrt(snr / tx)
    disturbances = np.sqrt(power) * normal(rx, 1) @ normal(1, samples + 1) + normal(rx, samples + 1)
    residuals = disturbances[..., 1:]
    R = np.eye(rx) + residuals @ residuals.conj().mT / samples
    signs = rng.choice([-1, 1], (count, tx, 2))
    y = H @ (signs @ [[1], [1j]]) / np.sqrt(2) + disturbances[..., :1]
    z = H.conj().mT @ np.linalg.solve(H @ H.conj().mT + R, y)
    return np.mean(np.concatenate([z.real, z.imag], axis=-1) * signs < 0)


@pytest.mark.parametrize("samples", [1, 3, 24])
def test_an_estimated_covariance_gives_what_a_plain_irc_receiver_gets(samples):
    impairments = BOTH | {"covariance_samples": samples}
    result = run("4x2", impairments, snr=4, vectors=5e4, block_length=2)
    expected = plain_irc_ber(np.random.default_rng(0), 4, 2, 10**0.4, 100, samples)
    assert [agrees(each, expected) for each in points(result)] == [True, True]


@pytest.mark.parametrize("length", [10, 20_000], ids=["short blocks", "a block in several spans"])
@pytest.mark.parametrize("phases", [False, True])
def test_an_offset_turns_a_layer_unless_the_core_takes_phases(phases, length):
    impairments = {"frequency_offset": 100, "symbol_time": 1e-3 / length}  # a tenth of a turn a block
    settings = {"snr": -3, "vectors": 40 * length + 4e4, "block_length": length}
    result = run("8x1", impairments, core=PLAIN | {"phases": phases}, channel={"kind": "awgn"}, **settings)
    angles = 0 if phases else 0.2 * np.pi * np.arange(1, length + 1) / length
    margins = np.sqrt(2 * 8 * 10**-0.3) * np.sin([np.pi / 4 + angles, np.pi / 4 - angles])
    assert [agrees(each, norm.sf(margins).mean()) for each in points(result)] == [True, True]
    assert ("takes no phases" in str(result["notes"])) != phases


def test_twelve_channels_share_interferers_and_count_as_one_draw():
    scenario = Scenario.load("8x4-uplink", impairments=BOTH)
    assert Plan.of(scenario).vectors_a_draw == 12 * 16
    scene = scenario.source.scene(np.random.default_rng(0), 200, 12)
    for shared in (scene.steering, scene.estimate.whitening, scene.step):
        changes = np.flatnonzero(np.diff(shared.reshape(2400, -1), axis=0).any(axis=1)) + 1
        assert changes.tolist() == list(range(12, 2400, 12))
    hertz = scene.step[::12] / (2 * np.pi) * 14 / 0.5e-3
    assert -1000 < hertz.min() < -980 and 980 < hertz.max() < 1000
    assert np.bincount(covariance_owners(64)).tolist() == [12, 12, 12, 12, 16]
    assert np.bincount(covariance_owners(64, tone_group=2)).tolist() == [24, 40]


def test_a_detector_is_told_what_its_core_can_use():
    def told(design, detector, **settings):
        settings = {"detectors": detector, **settings}
        return Scenario.load(design, impairments=BOTH, run=settings).told(detector)

    assert told("8x4-uplink", "tree4-mmse") == told(None, "mmse") == Told(True, True)
    assert told("4x4-coded", "tree4-mmse") == told("8x4-uplink", "ssd") == Told(False, False)
    assert told("4x4-16qam", "ssd") == told(None, "ssd") == Told(True, False)
    assert told("4x4-coded", "tree4-mmse", models="float") == told("4x4-coded", "ml") == Told(True, True)


def test_settings_that_are_off_change_no_count():
    settings = {"snr": 5, "vectors": 2000}
    off = run("2x2", {"interferers": 0, "frequency_offset": 0}, **settings)
    assert off["curves"] == run("2x2", {}, **settings)["curves"]


def test_the_converters_have_room_for_the_interference():
    impairments = {"interferers": 1, "interference_db": 25}
    settings = {"snr": 5, "vectors": 1e4, "block_length": 2, "models": "float"}
    exact, converted = (
        points(run("3x1", impairments | each, **settings))[0]
        for each in ({}, {"adc_bits": 12, "adc_backoff_db": 16})
    )
    assert converted["ber"] == pytest.approx(exact["ber"], rel=0.1)


def test_tones_and_files_take_them_too(tmp_path):
    band = {"kind": "los", "bandwidth": "1GHz", "subcarriers": 8}
    result = run("4x2", BOTH, channel=band, snr=30, vectors=4000)
    assert all(each["ber"] < 1e-2 for each in points(result)) and len(result["frequencies"]) == 8
    assert "a new covariance for every 8 channels" in str(result["notes"])
    np.savez(tmp_path / "h.npz", H=np.random.default_rng(0).normal(size=(50, 4, 2, 2)) @ [1, 1j])
    result = run("4x2", BOTH, channel={"path": str(tmp_path / "h.npz")}, snr=30, vectors=4000)
    assert all(each["ber"] < 1e-2 and "deciding_channels" not in each for each in points(result))


@pytest.mark.slow
def test_codewords_and_sionnas_detectors_take_them_too():
    pytest.importorskip("sionna")
    coded = run("4x2", BOTH, code="96/192", block_length=4, snr=12, vectors=4800)
    blind = run("4x2", BOTH, core=PLAIN, code="96/192", block_length=4, snr=12, vectors=4800)
    assert (
        max(each["bler"] for each in points(coded)) < 0.05 < 0.5 < min(each["bler"] for each in points(blind))
    )
    ours, theirs = points(run("4x2", BOTH, detectors="ml,kbest16", models="float", snr=4, vectors=2000))
    assert theirs["bit_errors"] == pytest.approx(ours["bit_errors"], abs=2)
    settings = {"detectors": "mmse,limit", "models": "float", "snr": 4, "vectors": 2000, "soft": True}
    linear, limit = points(run("4x1", BOTH, **settings))  # for one layer of QPSK, both have the exact LLRs
    assert limit["rate_unscaled"] == pytest.approx(linear["rate_unscaled"], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [True, False])
def test_the_verilog_gets_the_same(options):
    need("verilator")
    core = PLAIN | {"soft": True, "whitening": options, "phases": options}
    result = run("2x1", BOTH, core=core, models="fixed,rtl", snr=15, vectors=384, soft=True)
    fixed, rtl = points(result)
    assert rtl["mismatches"] == 0 and rtl["bit_errors"] == fixed["bit_errors"]
    assert (rtl["ber"] < 0.1) == options


def test_the_flags_reach_the_scenario(thzdet):
    flags = "--interferers 2 --interference 15dB --covariance-samples 4 --frequency-offset -200Hz,1kHz"
    said = thzdet(
        f"ber --size 4x2 --detector mmse {flags} --symbol-time 10us --snr 20 --vectors 200 -o r.json"
    )
    assert "2 interferers, each 15 dB over" in said and "from 4 samples" in said and "up to 57.6°" in said
    core = json.loads(Path("r.json").read_text())["scenario"]["core"]
    assert core["whitening"] and core["phases"]


@pytest.mark.parametrize(
    ("impairments", "said"),
    [
        ({"interferers": 2}, "have no power"),
        ({"interference_db": 15}, "no interferers"),
        ({"interferers": -1}, "whole number from 0"),
        (BOTH | {"interference_db": 200}, "from -30 to 80"),
        (BOTH | {"covariance_samples": 0}, "from 1 to 1024, or exact"),
        (BOTH | {"covariance_samples": "4,5"}, "from 1 to 1024, or exact"),
        ({"frequency_offset": [1, 2]}, "one for each of the 4 layers"),
        ({"frequency_offset": -200}, "positive limit"),
        ({"frequency_offset": "2MHz"}, "half a turn"),
        ({"symbol_time": "1us"}, "for a frequency_offset"),
    ],
)
def test_bad_settings_are_refused(impairments, said):
    with pytest.raises(ThzdetError, match=said):
        Scenario.load(impairments=impairments)
