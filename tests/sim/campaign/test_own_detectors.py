import csv
import json
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from support import need
from support.campaigns import counts, scenario
from support.own import like, nulling
from thzdet_golden import ThzdetError, detect
from thzdet_sim import Scenario, ber, load_result, write_report
from thzdet_sim.report.text import summary

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
SHORT = {"snr": "8,14", "vectors": 2000, "models": "float"}


def run(*detectors, **settings):
    return ber(scenario(detectors=detectors, **SHORT | settings))


def assert_twins(result):
    """The first curve of each stream has errors, and the second has the very same."""
    found = counts(result)
    assert found[0][0][1] > 0 and found[0::2] == found[1::2]


def test_zero_forcing_has_its_closed_form():
    """With M = N, a layer's SNR is exponential, as with one antenna at each end."""
    points = run(nulling, link={"qam": 4}, vectors=40_000, block_length=1)["curves"][0]["points"]
    for point in points:
        a_bit = 10 ** (point["snr_db"] / 10) / 2 / 2
        assert point["ber"] == pytest.approx((1 - np.sqrt(a_bit / (1 + a_bit))) / 2, rel=0.04)


@pytest.mark.parametrize("returned", ["symbols", "bits", "llr"])
@pytest.mark.parametrize(
    "link",
    [{}, {"qam": 2}, {"qam": [4, 64]}, {"powers": [9]}, {"qam": 4, "streams": [2, 1], "powers": [1, 30]}],
)
def test_it_meets_the_symbols_and_noise_of_ours(link, returned):
    def mine(H, y, noise_var, link):
        return getattr(like("ssd")(H, y, noise_var, link, returned == "llr", None), returned)

    assert_twins(run("ssd", mine, link=link))


@pytest.mark.parametrize(
    "tables",
    [
        {"impairments": {"interferers": 1, "interference_db": 10, "frequency_offset": 500}},
        {"channel": {"kind": "los", "spacing": "0.7opt", "bandwidth": 2e9, "subcarriers": 4}},
        {"run": {"channel_error_db": -15, "noise_error_db": 3}},
    ],
)
def test_it_is_told_what_ours_are(tables):
    settings = SHORT | {"detectors": ["mmse", like("mmse")], "soft": True} | tables.get("run", {})
    result = ber(Scenario.load(link={"size": "2x2"}, **tables | {"run": settings}))
    assert_twins(result)
    ours, mine = (curve["points"][0]["rate_unscaled"] for curve in result["curves"])
    assert 0 < mine == pytest.approx(ours, abs=1e-6)


def test_it_runs_hard_between_real_radios():
    tables = {
        "channel": {"kind": "los", "bandwidth": 2e9, "subcarriers": 16},
        "radios": {"linewidth": 1e3, "known_phases": True},
        "run": {"detectors": ["mmse", like("mmse")], "models": "float", "snr": 10},
    }
    tables["run"] |= {"frames": 2, "block_length": 8, "reference": False}
    assert_twins(ber(Scenario.load(link={"size": "2x2"}, **tables)))


@pytest.mark.slow
@pytest.mark.parametrize("iterations", [1, 2])
def test_it_runs_with_a_code(iterations):
    need("sionna")
    coded = {"code": "64/128", "iterations": iterations, "vectors": 1600}
    assert_twins(run("mmse", like("mmse"), **coded))
    with pytest.raises(ThzdetError, match=r"nulling (returned no LLRs|takes no a-priori LLRs)"):
        run(nulling, **coded)


def test_plain_zero_forcing_has_the_counts_of_ours():
    assert_twins(run("zf", nulling, size="4x2"))


def test_a_detection_keeps_its_own_decisions_where_llrs_are_zero():
    def unsure(H, y, noise_var):
        found = detect(H, y, noise_var, soft=True)
        return replace(found, llr=0 * found.llr)

    assert_twins(run("ssd", unsure, soft=True))


def test_detect_itself_is_a_detector():
    result = run("tree4", partial(detect, detector="tree4"))
    assert_twins(result)
    assert result["curves"][1]["detector"] == "detect(detector=tree4)"


def test_changing_its_arguments_harms_no_other_curve():
    def vandal(H, y, noise_var, link):
        found = nulling(H, y, noise_var)
        for array in (H, y, link.constellation.grid, link.amplitudes, link.skip):
            array += 1
        return found

    assert counts(run(vandal, "ssd", nulling)) == counts(run(nulling, "ssd", nulling))


def test_it_runs_in_float_beside_fixed_point():
    curves = run(nulling, "ssd", models="fixed")["curves"]
    assert [(each["detector"], each["model"]) for each in curves] == [("nulling", "float"), ("ssd", "fixed")]
    assert "words" not in run(nulling, models="float,fixed")["scenario"]


def test_gaps_are_paired_under_a_stopping_rule():
    def same(H, y, noise_var, link):
        return like("ssd")(H, y, noise_var, link, False, None)

    run = {"snr": "18:3:33", "errors": 3000, "max_vectors": 400_000, "target_ber": 1e-2}
    result = ber(scenario(detectors=[same, "ssd", nulling], **run))
    assert len({tuple(vectors for vectors, _ in curve) for curve in counts(result)}) == 1
    gaps = {(gap["detector"], *gap["reference"].values()): gap for gap in result["gaps"]}
    assert list(gaps) == [("same", "ssd", "float"), ("nulling", "ssd", "float"), ("nulling", "same", "float")]
    assert [gaps["same", "ssd", "float"][end] for end in ("low", "db", "high")] == [0, 0, 0]
    needs = [curve["needed_snr"]["db"] for curve in result["curves"]]
    assert 2 < gaps["nulling", "ssd", "float"]["db"] == pytest.approx(needs[3] - needs[1])
    assert "Gap of same float to ssd float at BER 0.01: 0.00 ± 0.00 dB" in summary(result)


def test_names_never_collide():
    def ssd(H, y, noise_var):
        return nulling(H, y, noise_var)

    result = run(
        "ssd",
        ssd,
        lambda *a: nulling(*a),
        lambda *a: nulling(*a),
        {"ideal": nulling, "A,b": nulling},
        theory=True,
    )
    names = [curve["detector"] for curve in result["curves"]]
    assert names == ["ssd", "ssd (own)", "<lambda>", "<lambda> 2", "ideal (own)", "A,b"]
    assert counts(result)[0] != counts(result)[1] == counts(result)[-1]


def test_a_saved_result_needs_no_function_and_its_names_stay_text(tmp_path):
    names = ["=1+1", "<script>alert(1)</script>", "$\\frac{$", "_private", "two\nlines"]
    (tmp_path / "r.json").write_text(json.dumps(run("ssd", dict.fromkeys(names, nulling))))
    write_report(load_result(tmp_path / "r.json"), tmp_path / "r")
    page = (tmp_path / "r.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page and "two lines" in page
    assert "'=1+1" in {
        row["detector"] for row in csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    }
    assert "_private" in (tmp_path / "r.svg").read_text()


def test_llrs_of_the_wrong_sign_get_a_note():
    def flipped(H, y, noise_var):
        return -detect(H, y, noise_var, soft=True).llr

    assert "flipped gets most bits wrong" in summary(run(flipped))
    assert "most bits wrong" not in summary(run(nulling))


def bits(y, value):
    return np.full((*y.shape, 4), value)


@pytest.mark.parametrize(
    ("function", "soft", "message"),
    [
        (
            lambda H, y, _: y[:, 0],
            False,
            r"returned shape \(125, 2\) .* symbols \(125, 16, 2\), or bits or LLRs",
        ),
        (lambda H, y, _: y * np.nan, False, "returned NaN in 4,000 of 4,000"),
        (lambda H, y, _: bits(y, np.nan), True, "returned NaN"),
        (lambda H, y, _: y + np.inf, False, "returned infinite symbols"),
        (lambda H, y, _: None, False, "returned nothing"),
        (lambda H, y, _: (y, bits(y, 1)), False, "returned a tuple"),
        (lambda H, y, _: np.full(y.shape, 7), False, "returned int64 values that are no 16-QAM symbols"),
        (lambda H, y, _: bits(y, -3), False, "returned int64 values that are neither bits nor LLRs"),
        (lambda H, y, _: y, True, "returned no LLRs"),
        (lambda H, y, _: bits(y, 1.0), True, "returned no LLRs"),
        (lambda H, y, _: 1 / 0, False, r"raised ZeroDivisionError at test_own_detectors.py:\d+ \(division"),
        (lambda H, y, _: sys.exit(), False, "raised SystemExit"),
        (
            lambda H, y: y,
            False,
            r"raised TypeError .* called with H \(125, 2, 2\), y \(125, 16, 2\) and noise",
        ),
        ("ssd", False, "is a str; give a function"),
    ],
)
def test_a_fault_names_the_function(function, soft, message):
    with pytest.raises(ThzdetError, match=f"^the detector mine {message}"):
        run({"mine": function}, soft=soft)


def test_bits_are_not_taken_for_bpsk_symbols():
    with pytest.raises(ThzdetError, match="no BPSK symbols"):
        run(lambda *a: (nulling(*a).real < 0) * 1.0, link={"qam": 2})
    assert_twins(run(nulling, lambda *a: np.sign(nulling(*a).real).astype(int), link={"qam": 2}))
