"""A NOMA cell with LLRs and through the Verilog, and its rates beside taking turns."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from thzdet_golden import Link
from thzdet_sim import ber
from thzdet_sim.campaign.scenario import Scenario
from thzdet_sim.campaign.sources import Pair
from thzdet_sim.paper import rates

CELL = {
    "link": {"size": "2x2", "qam": 4, "streams": [2, 2], "powers": [1, 100]},
    "channel": {"kind": "los", "array": "2x1"},
    "noma": {"tuned": "near"},
}


def bpsk_capacity(snr):
    """Of a real channel with this ratio of signal to noise."""

    def doubt(x):
        return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) * np.logaddexp(0, -2 * snr - 2 * np.sqrt(snr) * x)

    return 1 - quad(doubt, -9, 9)[0] / np.log(2)


def test_rates_on_orthogonal_channels_are_those_of_the_closed_form(monkeypatch):
    """With QPSK, each bit is a channel of its own. The far user hears stream 1 as noise, 30 dB under its own."""
    monkeypatch.setattr(rates, "_VECTORS", 512)
    link = Link(rx=16, tx=16, qam=4, streams=[16, 16], powers=[1, 2])
    pair = Pair((1.0, 1000.0), np.eye(16)[None] + 0j, np.eye(16)[None] / 30 + 0j)
    noma, turns, best = rates.pair_rates(link, pair, np.array([0.5]), np.random.default_rng(0))[..., 0]
    far = bpsk_capacity(1000 / (1 + 900 * 0.5))
    assert noma == pytest.approx([32 * bpsk_capacity(2), 32 * far], rel=0.025)
    assert turns == pytest.approx([16, 16 * bpsk_capacity(1001 / 450)], rel=0.025)
    assert best[0] > 60 and best[1] >= turns[1]


def test_llrs_that_are_confidently_wrong_carry_nothing():
    bits = np.tile([0, 1], (1, 50))
    assert rates.bit_rates(30.0 * (1 - 2 * bits), bits) == 0
    assert rates.bit_rates(30.0 * (2 * bits - 1), bits) == pytest.approx(1)


@pytest.mark.slow
def test_a_cell_runs_with_llrs_through_the_verilog():
    run = {
        "detectors": "tree2-mmse",
        "models": "float,fixed,rtl",
        "soft": True,
        "snr": [105],
        "vectors": 24 * 16,
    }
    result = ber(Scenario.load(**CELL, run=run), workers=1)
    points = {(each["model"], each["stream"]): each["points"][0] for each in result["curves"]}
    for user in ("near user, jdcp", "far user, jdcp"):
        exact, fixed, rtl = (points[model, user] for model in ("float", "fixed", "rtl"))
        assert rtl == fixed and not rtl["mismatches"]
        assert 0.2 < exact["rate"] < 0.999 and fixed["rate"] == pytest.approx(exact["rate"], abs=0.02)


def test_a_cell_says_what_share_of_its_pairs_is_out_of_range():
    run = {"detectors": "tree2", "models": "fixed", "snr": [170], "vectors": 16}
    notes = " ".join(ber(Scenario.load(**CELL, words={"y_bits": 9}, run=run), workers=1)["notes"])
    assert "of the pairs have powers too far apart for y_bits = 9" in notes
    assert "of the pairs have a user outside the operating range" in notes


def test_a_tree_in_a_campaign_leaves_the_words_of_the_other_detectors():
    alone, beside = (
        Scenario.load(**CELL, run={"detectors": each}).design.words for each in ("ssd", "ssd,tree4")
    )
    assert beside == replace(alone, pass_bits=alone.y_bits)


def test_a_detector_can_be_kept_to_float():
    scenario = Scenario.load(**CELL, run={"detectors": "ssd,tree4", "float_only": "TREE4"})
    assert scenario.curves == [("ssd", "float"), ("ssd", "fixed"), ("tree4", "float")]
    assert scenario.design.core.detectors == ("ssd",)
