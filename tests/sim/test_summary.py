"""What `ber` says and draws beside its curves: the loss, what the core could not do, and what intervals cover."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_svg import RendererSVG

from thzdet_golden import Design, ThzdetError, ThzdetWarning, theory
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing
from thzdet_sim import Scenario, ber, tune, write_report
from thzdet_sim.campaign import checkpoint, claims
from thzdet_sim.campaign.runner import measure
from thzdet_sim.report.plots import ber_figure, new_figure, render
from thzdet_sim.report.text import summary

BAND = {"kind": "los", "bandwidth": "69.12GHz", "subcarriers": 32}


@pytest.fixture(scope="module")
def lossy():
    run = {"snr": "8:2:18", "vectors": 20_000, "target_ber": 1e-2}
    return ber(Scenario.load("2x2-4qam", words={"y_bits": 5}, run=run))


def test_the_plot_marks_the_loss_between_the_two_crossings(lossy):
    (axes,) = ber_figure({"mine": lossy}).axes
    (bar,) = (line for line in axes.lines if "loses" in line.get_label())
    assert list(bar.get_xdata()) == pytest.approx([curve["needed_snr"]["db"] for curve in lossy["curves"]])
    assert list(bar.get_ydata()) == [1e-2, 1e-2]
    loss = lossy["losses"][0]["db"]
    assert loss > 0.05 and f"{loss:.2f} dB" in [text.get_text() for text in axes.texts]
    assert f"loses {loss:.3f} ±" in axes.get_legend().get_texts()[0].get_text()


def test_the_printout_ends_with_the_loss(lossy, thzdet):
    assert lossy["notes"] and summary(lossy).splitlines()[-1].startswith("Loss of ssd fixed against float")
    Path("r.json").write_text(json.dumps(lossy))
    assert thzdet("report r.json").splitlines()[-1].startswith("Loss of")


@pytest.mark.parametrize("text", [r"Link at $\Delta_\opt$", "from $5 to $6", r"\$ and $$"])
@pytest.mark.parametrize("wrap", [False, True])
def test_users_text_is_drawn_as_typed(text, wrap, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        RendererSVG, "draw_text", lambda _, gc, x, y, s, *a, ismath, **k: drawn.append((s, ismath))
    )
    figure, (axes,) = new_figure()
    axes.set_title(text, wrap=wrap)
    axes.set(yscale="log", ylim=(1e-3, 1))
    for _ in range(2):
        drawn.clear()
        render(figure, "svg")
        assert (text, False) in drawn
        assert (r"$\mathdefault{10^{-3}}$", True) in drawn


def notes_of(design, **tables):
    scenario = Scenario.load(design, **tables)
    return " ".join(claims.core_notes(scenario, scenario.design))


def test_a_hosted_core_keeps_the_share_of_its_rate_that_its_timing_gives():
    timing = Timing(formats_of(Design.load("2x2-4qam")))
    for vectors in (16, 4096):
        assert f"keep {100 * timing.sustained(vectors):.3g}% of" in notes_of(
            "2x2-4qam", run={"block_length": vectors}
        )
    in_lanes = notes_of("2x2-4qam", core={"lanes": 4}, run={"block_length": 16})
    assert f"keep {100 * timing.sustained(4):.3g}% of" in in_lanes
    assert notes_of("2x2-4qam", channel={"kind": "los"}) == ""


@pytest.mark.parametrize(("vectors", "share"), [(14, 25), (56, 100)])
def test_a_core_with_slots_keeps_the_pace_of_its_decomposer(vectors, share):
    assert f"keep at most {share}% of its rate" in notes_of("32x4-mmse", run={"block_length": vectors})


@pytest.mark.parametrize(
    ("design", "tables", "said"),
    [
        ("2x2-4qam", {"run": {"detectors": "tree2"}}, "The core has no tree2"),
        ("2x2-4qam", {"run": {"soft": True}}, "The core has no LLRs"),
        ("2x2-4qam", {"run": {"code": "64/128", "iterations": 2}}, "no a-priori input"),
        ("2x2-4qam", {"run": {"soft": True, "snr": 70}}, "multiplied by the host's llr_scale"),
        ("2x2-4qam", {"link": {"qam": 16}}, "its core cannot take this link"),
        ("2x2-4qam", {"channel": BAND}, "32 sets of coefficients across the band, and the core holds 1;"),
        (
            "4x4-coded",
            {"channel": BAND, "core": {"slots": 8}},
            "holds 8; for its error rate without reloading, give --tone-group 4",
        ),
    ],
)
def test_steps_beyond_the_core_are_named(design, tables, said):
    assert said in notes_of(design, **tables)


def test_a_run_that_the_core_can_do_gets_no_such_note():
    assert notes_of("2x2-4qam", channel=BAND, run={"tone_group": 32}) == ""
    said = notes_of("4x4-coded", link={"size": "4x2", "qam": 4}, run={"soft": True})
    assert said.startswith("With 16 vectors a channel")


def on_file(path, H, **run):
    np.save(path, H)
    return Scenario.load(channel={"path": path}, link={"qam": 4}, run={"models": "float", **run})


def test_errors_are_traced_to_the_channels_that_had_them(tmp_path):
    H = np.full((2000, 1, 1), 1j)
    H[[3, 70, 1500]] *= 1e-3
    scenario = on_file(tmp_path / "h.npy", H, snr=25, vectors=400_000, block_length=2)
    assert np.flatnonzero(measure(scenario).channels).tolist() == [3, 70, 1500 - 1024]
    with pytest.warns(ThzdetWarning, match="about 3 of the 2,000"):
        result = ber(scenario)
    assert "not other channels like them" in summary(result) and "Warning: few channels" in summary(result)
    assert "population_high" not in result["curves"][0]["points"][0]


def test_a_few_errors_on_many_channels_get_no_warning(tmp_path, recwarn):
    H = np.exp(1j * np.arange(200)).reshape(-1, 1, 1)
    (point,) = ber(on_file(tmp_path / "h.npy", H, snr=10, vectors=16_000))["curves"][0]["points"]
    assert 10 < point["bit_errors"] < 50 and point["deciding_channels"] > 30 and not recwarn


def test_the_population_interval_covers_what_the_files_own_does_not(tmp_path):
    truth = theory.diversity_ber(10**0.8, 4, 1)
    points = []
    for seed in range(60):
        H = np.random.default_rng(seed).normal(size=(200, 1, 1, 2)) @ [1, 1j] / np.sqrt(2)
        scenario = on_file(tmp_path / "h.npy", H, snr=8, snr_axis="transmit", vectors=100_000, seed=seed)
        points += ber(scenario)["curves"][0]["points"]
    own, population = (
        np.mean([each[f"{name}_low"] <= truth <= each[f"{name}_high"] for each in points])
        for name in ("ber", "population")
    )
    assert own < 0.5 and population > 0.88


@pytest.mark.filterwarnings("ignore:resuming")
def test_a_checkpoint_without_counts_by_channel_resumes(tmp_path):
    scenario = on_file(tmp_path / "h.npy", np.exp(1j * np.arange(200)).reshape(-1, 1, 1), snr=5, vectors=1600)
    path = tmp_path / "old.checkpoint"
    checkpoint.save(scenario, path, checkpoint.Progress(1, np.ones((1, 1), bool), measure(scenario)))
    saved = json.loads(path.read_text())
    del saved["tally"]["channels"]
    path.write_text(json.dumps(saved))
    resumed, whole = (ber(scenario, checkpoint=each)["curves"][0]["points"][0] for each in (path, None))
    assert resumed["bit_errors"] == whole["bit_errors"] > 0 and "deciding_channels" not in resumed


@pytest.mark.parametrize(
    "snr",
    [np.arange(10, 15, 2), np.float32([10, 12, 14]), range(10, 15, 2), (10, np.int8(12), np.array(14.0))],
)
def test_numpy_values_make_the_same_scenario(snr):
    plain = Scenario.load(link={"size": "2x2", "qam": 4}, run={"snr": [10, 12, 14], "soft": True, "seed": 3})
    link = {"size": np.array([2, 2]), "qam": np.int64(4)}
    other = Scenario.load(link=link, run={"snr": snr, "soft": np.True_, "seed": np.uint8(3)})
    assert other.fingerprint == plain.fingerprint


def test_a_design_may_be_a_name_or_a_path(tmp_path):
    design = Design.load("4x4-coded")
    (tmp_path / "mine.toml").write_text(design.to_toml())
    for each in (design, "4x4-coded", tmp_path / "mine.toml"):
        assert Scenario.load(design=each).design == Scenario.of(each).design == design


@pytest.mark.parametrize(
    "call",
    [
        lambda: Scenario.load(run={"snr": np.eye(2)}),
        lambda: Scenario.load(design=4),
        lambda: ber({"run": {}}),
        lambda: ber("4x4-codd"),
        lambda: tune([4]),
        lambda: write_report({}, "r.html"),
        lambda: write_report({"mine": "r.json"}, "r.html"),
    ],
)
def test_other_values_get_an_error_of_ours(call):
    with pytest.raises(ThzdetError):
        call()


def test_a_report_takes_one_result_or_any_labels(lossy, tmp_path):
    for results, label in [(lossy, "r"), ([lossy], "1"), ({np.float64(0.5): lossy}, "0.5")]:
        write_report(results, tmp_path / "r.html")
        assert (tmp_path / "r.csv").read_text().splitlines()[1].startswith(f"{label},ssd")
