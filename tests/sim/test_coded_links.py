"""Campaigns on coded links: rates as the LLRs come, the limit, and `mmse` in fixed point."""

import itertools
import json

import numpy as np
import pytest
from scipy.special import logsumexp

from support import DATA, need, transmit
from thzdet_golden import Design, Link, ThzdetWarning
from thzdet_sim import Scenario, ber, detect, tune
from thzdet_sim.figures import record
from thzdet_sim.models import limit
from thzdet_sim.studies import coded


def run(link=None, **settings):
    return ber(Scenario.load(link=link or {"size": "4x4"}, run=settings))


def exact_llrs(link, H, y, noise):
    every = np.array(list(itertools.product(range(link.qam), repeat=link.tx)))
    logs = -(np.linalg.norm(y[:, :, None] - (link.modulate(every) @ H.mT)[:, None], axis=-1) ** 2) / noise
    bits = link.constellation.to_bits(every)
    zero, one = (
        logsumexp(np.where(bits == value, logs[..., None, None], -np.inf), axis=2) for value in (0, 1)
    )
    return one - zero


def test_the_limit_sums_every_vector_if_its_list_can_hold_them():
    link = Link(rx=3, tx=2, powers=[2.5])
    H, y, _ = transmit(link, 1, 20, 3)
    assert np.allclose(limit.limit_llrs(link, H, y, 1), exact_llrs(link, H, y, 1).clip(-64, 64), atol=1e-3)


@pytest.mark.parametrize("noise", [2, 0.3])
def test_the_limit_has_the_rate_of_exact_llrs_with_a_sixteenth_of_the_vectors(noise):
    link = Link(rx=3, tx=3)
    H, y, labels = transmit(link, noise, 150, 1)
    signs = 2.0 * link.constellation.to_bits(labels) - 1
    found, exact = (
        np.logaddexp(0, -llrs(link, H, y, noise) * signs).mean() for llrs in (limit.limit_llrs, exact_llrs)
    )
    assert abs(found - exact) < 0.002 < exact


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


@pytest.mark.parametrize("detectors", ["mmse", "mmse,ssd"])
def test_a_checkpoint_from_before_fixed_point_mmse_resumes(detectors, tmp_path):
    saved = tmp_path / "checkpoint.json"
    saved.write_bytes((DATA / f"checkpoint-3-{detectors.replace(',', '-')}.json").read_bytes())
    scenario = Scenario.load(
        link={"size": "2x2"}, run={"detectors": detectors, "snr": "10,20", "vectors": 20000}
    )
    assert json.loads(saved.read_text())["format"] == 3
    with pytest.warns(ThzdetWarning, match="resuming after 1 of 1"):
        assert ber(scenario, checkpoint=saved)["curves"] == ber(scenario)["curves"]


@pytest.mark.parametrize("detector", ["mmse", "tree2-mmse"])
def test_the_verilog_detects_as_the_model_does(detector):
    need("verilator")
    core = {"detectors": detector, "soft": True, "slots": 2, "channel_cycles": 4}
    options = {"paired": True, "reports": True, "llr_scaling": True, "queue_ram": True}
    design = Design.from_tables({"link": {"size": "2x2"}, "core": core | options, "words": {"llr_bits": 5}})
    H, y, _ = transmit(design.link, 0.05, 7, 5)
    model, verilog = (detect(H, y, 0.05, design=design, model=each, soft=True) for each in ("fixed", "rtl"))
    assert np.array_equal(model.bits, verilog.bits) and np.array_equal(model.llr, verilog.llr)
    assert abs(model.llr).max() == 3.75 > np.median(abs(model.llr[abs(model.llr) < 3.75])) > 0


@pytest.mark.parametrize(("detector", "word"), [("mmse", "f_bits"), ("tree2-mmse", "inverse_bits")])
def test_tune_shortens_the_words_of_these_detectors(detector, word):
    settings = {"detectors": detector, "target_rate": 0.6, "vectors": 4096}
    scenario = Scenario.load(link={"size": "2x2"}, run=settings)
    design, report = tune(scenario, max_loss=0.2, headroom=0)
    assert design.core.detectors == (detector,) and report["loss"]["high"] <= 0.2
    assert getattr(design.words, word) < getattr(scenario.design.words, word)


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


def test_compare_leads_with_the_coded_table_and_draws_it(thzdet, tmp_path, monkeypatch):
    """The SNRs are those on record, since measuring them takes minutes."""
    monkeypatch.setattr(coded, "needed_snrs", lambda name, *_: record.load()[f"coded/{name}"]["values"])
    said = thzdet("compare mmse --workers 1 -o out")
    assert said.index("With a code") < said.index("\nlimit") < said.index("Without a code")
    saved = json.loads((tmp_path / "out/compare.json").read_text())["coded"]
    assert list(saved) == ["mmse", "limit"] and saved["mmse"]["gates"] > 1e6
    assert (tmp_path / "out/coded.png").stat().st_size > 10_000
