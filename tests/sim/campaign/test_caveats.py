import pytest

from thzdet_golden import Design
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing
from thzdet_sim import Scenario
from thzdet_sim.campaign import caveats, claims
from thzdet_sim.campaign.runner import measure

BAND = {"kind": "los", "bandwidth": "69.12GHz", "subcarriers": 32}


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


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"link": {"size": "4x4"}}, "0.70 of the best spacing"),  # the scenario's spacing is for 16x16
        ({"link": {"size": "4x4"}, "channel": {"spacing": "optimal"}}, None),
    ],
)
def test_a_design_for_tuned_links_says_when_the_arrays_are_not(tables, said):
    run = {"snr": 18, "frames": 1, "block_length": 4}
    scenario = Scenario.load("real-radios", radios={"training": 4}, run=run, **tables)
    found = [each for each in caveats.notes(scenario, measure(scenario)) if "spatially tuned" in each]
    assert [said in each for each in found] == [True] * bool(said)
