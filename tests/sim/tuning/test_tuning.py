"""Tuned word lengths, measured again with another seed."""

from dataclasses import replace

import pytest

from thzdet_golden import Design
from thzdet_sim import Scenario, ber, tune
from thzdet_sim.tuning.knobs import unexercised
from thzdet_sim.tuning.report import figure_of
from thzdet_sim.tuning.signals import signal_ranges


@pytest.mark.parametrize(("detector", "word"), [("mmse", "f_bits"), ("tree2-mmse", "inverse_bits")])
def test_tune_shortens_the_words_of_these_detectors(detector, word):
    settings = {"detectors": detector, "target_rate": 0.6, "vectors": 4096}
    scenario = Scenario.load(link={"size": "2x2"}, run=settings)
    design, report = tune(scenario, max_loss=0.2, headroom=0)
    assert design.core.detectors == (detector,) and report["loss"]["high"] <= 0.2
    assert getattr(design.words, word) < getattr(scenario.design.words, word)


@pytest.mark.parametrize("aim", [{"target_ber": 1e-2}, {"target_rate": 0.7}])
@pytest.mark.slow
def test_tuning_shrinks_a_design_within_its_loss(aim):
    robust = "target_ber" in aim  # a poor estimate then costs 0.3 dB, which must stand clear of its interval
    given = Scenario.load(
        link={"size": "2x2", "qam": 4}, run={"vectors": 160_000 if robust else 40_000, **aim}
    )
    design, report = tune(given, max_loss=0.2, headroom=0, robustness=robust)
    assert report["area"] < 0.75 * report["start_area"] and report["loss"]["high"] <= 0.2
    again = ber(
        Scenario.load(
            design=design,
            run={
                "snr": [report["snr_db"] + step for step in (-1, 0.1, 1)],
                "vectors": 600_000,
                "seed": 99,
                **aim,
            },
        )
    )
    assert again["losses"][0]["low"] <= 0.2
    assert all(
        found["db"] > report["loss"]["db"] + 0.2 for name, found in list(report["robustness"].items())[2:3]
    )


@pytest.mark.long
def test_tuning_leaves_no_floor_on_any_of_its_channels(thzdet, monkeypatch):
    monkeypatch.setattr("thzdet_sim.tuning.trial.FLOOR", limit := 3e-5)  # the true one takes 30 times as long

    def floor(design, channel):
        run = {"snr": 60, "vectors": 500_000, "block_length": 2, "models": "fixed", "seed": 77}
        return ber(Scenario.load(design=design, channel=channel, run=run))["curves"][0]["points"][0]["ber"]

    command = "tune --size 2x2 --max-loss 0.3 --vectors 5e4 --workers 1"
    assert "Higher SNRs were not tried" in thzdet(command, "--headroom 0 -o bare.toml")
    said = thzdet(command, "--also correlation=0.95 -o safe.toml")
    assert said.count("in float") == 4 and "correlation=0.95" in said
    assert floor("safe.toml", {"correlation": 0.95}) < limit < floor("bare.toml", {"correlation": 0.95})


def with_both_options(**impairments):
    words = {"y_bits": 12, "weight_bits": 18, "phase_bits": 10}
    core = {"detectors": ["mmse"], "slots": 2, "channel_cycles": 6, "whitening": True, "phases": True}
    design = Design.from_tables({"link": {"size": "3x1", "qam": 4}, "words": words, "core": core})
    run = {"target_ber": 3e-2, "vectors": 8192, "block_length": 4}
    return Scenario.load(design, impairments=impairments, run=run)


@pytest.mark.slow
def test_the_options_words_shrink_only_on_a_scenario_that_uses_them():
    with pytest.warns(UserWarning, match="_bits is not tuned") as said:
        idle, _ = tune(with_both_options(), max_loss=0.3, headroom=0)
    assert (idle.words.weight_bits, idle.words.phase_bits, len(said)) == (18, 10, 2)
    busy = with_both_options(interferers=1, interference_db=15, frequency_offset="5kHz")
    tuned, report = tune(busy, max_loss=0.3, headroom=0)
    assert tuned.words.weight_bits < 18 and tuned.words.phase_bits < 10 and report["loss"]["high"] <= 0.3


def test_a_trace_of_interference_or_of_an_offset_is_no_use_of_them():
    faint = with_both_options(interferers=1, interference_db=-10, frequency_offset=10)
    assert set(unexercised([faint])) == {"weights", "phase"}
    assert set(unexercised([faint, with_both_options(frequency_offset="5kHz")])) == {"weights"}


def test_a_word_that_keeps_its_default_is_drawn():
    design = Design.load("32x4-mmse")
    design = replace(design, words=replace(design.words, precision_frac=3)).to_tables()
    assert "precision_frac" not in design["words"]
    widths = {"precision": {"word": "precision_frac", "points": [{"bits": 2, "loss_db": 0.1}]}}
    report = {"design": design, "widths": widths, "tried": [], "front": [], "area": 1, "loss": {"db": 0}}
    figure = figure_of(report | {"target": "BER 0.001", "max_loss": 0.1})
    assert list(figure.axes[0].lines[0].get_xdata()) == [-1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:these words will leave no room")
def test_dft_keeps_its_phases_where_no_radios_try_them():
    run = {"detectors": "dft", "vectors": 30000}
    scenario = Scenario.load(link={"size": "4x4", "qam": 4}, channel={"kind": "los"}, run=run)
    with pytest.warns(match="phase_bits is not tuned"):
        design, report = tune(scenario, max_loss=0.5, headroom=0)
    assert design.words.phase_bits == scenario.design.words.phase_bits
    assert report["area"] < report["start_area"] and report["loss"]["high"] <= 0.5


def test_real_radios_try_every_word_of_dft():
    scenario = Scenario.load("real-radios")
    assert "phase" not in unexercised([scenario])
    signals = {each["signal"]: each for each in signal_ranges(scenario, scenario.design, 20)}
    assert list(signals) == ["y", "line", "rest", "w"] and signals["line"]["peak"] > 0
