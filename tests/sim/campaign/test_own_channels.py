import json
import re

import numpy as np
import pytest

import thzdet_sim
from support import ROOT
from support.campaigns import counts
from support.own import fading
from thzdet_golden import ThzdetError, ThzdetWarning
from thzdet_golden.channels import AbsorptionTable, Rayleigh, Stored, Terahertz
from thzdet_sim import Scenario, ber
from thzdet_sim.report.text import summary

pytestmark = pytest.mark.filterwarnings("ignore:few channels")
RUN = {"snr": "10,16", "vectors": 2000}
H = fading(np.random.default_rng(0), 50)


def run(channel, *base, **tables):
    return ber(Scenario.load(*base, channel=channel, **{"run": RUN} | tables))


@pytest.mark.parametrize("base", [(), ("4x4-16qam",)])
def test_an_array_counts_as_its_file_does(tmp_path, base):
    np.save(tmp_path / "h.npy", H)
    wanted = counts(run({"path": tmp_path / "h.npy"}, *base))
    for channel in (H, list(H), H.reshape(5, 10, 2, 2), Stored(H)):
        result = run(channel, *base)
        assert counts(result) == wanted and result["title"].endswith("an array of 50 channels")


def test_an_array_is_taken_as_it_was_loaded():
    mine = H.copy()
    before = Scenario.load(channel=mine, run=RUN)
    mine[7] = 1
    assert before.fingerprint == Scenario.load(channel=H, run=RUN).fingerprint
    assert before.fingerprint != Scenario.load(channel=mine, run=RUN).fingerprint


@pytest.mark.parametrize(
    ("channel", "table"),
    [
        (Rayleigh(rx=2, tx=2, rx_correlation=0.5), {"rx_correlation": 0.5}),
        (
            Terahertz(array=(1, 2), frequency=3e11, distance=5, tuning=0.7, bandwidth=2e9, subcarriers=4),
            {"kind": "los", "spacing": "0.7opt", "bandwidth": 2e9, "subcarriers": 4},
        ),
    ],
)
def test_an_object_counts_as_its_table_does(channel, table):
    mine, wanted = run(channel), run(table, link={"size": "2x2"})
    assert mine["curves"] == wanted["curves"] and mine["title"] == wanted["title"]
    assert json.loads(json.dumps(mine))["scenario"]["channel"]["kind"] == "own"


def test_every_field_of_an_object_is_in_the_fingerprint():
    def fingerprint(distance=5, k=0.1):
        absorption = AbsorptionTable([1e11, 1e12], [k, k])
        channel = Terahertz(array=(1, 2), frequency=3e11, distance=distance, absorption=absorption)
        return Scenario.load(channel=channel, run=RUN).fingerprint

    assert len({fingerprint(), fingerprint(), fingerprint(distance=6), fingerprint(k=0.2)}) == 3


def test_a_function_that_draws_as_rayleigh_does_has_its_counts():
    def mine(rng, count):
        return Rayleigh(rx=2, tx=2).draw(rng, count)

    mine.mean_energy = 4
    result = run(mine)
    assert counts(result) == counts(run({}, link={"size": "2x2"}))
    assert "SNR refers" not in summary(result)
    mine.mean_energy = 1
    with pytest.warns(ThzdetWarning, match="mine states a mean_energy of 1, .* draws have [34]"):
        Scenario.load(channel=mine)


def test_a_mean_energy_is_measured_at_any_scale():
    result = run(lambda rng, count: 1e-6 * fading(rng, count))
    assert result["scenario"]["channel"]["mean_energy"] == pytest.approx(8e-12, rel=0.006, abs=0)
    assert "shift all curves alike by ± 0.02 dB" in summary(result)


def test_the_manuals_example_runs():
    page = (ROOT / "docs/scenarios.md").read_text()
    (block,) = re.findall(r"```python\n(def nulling.*?)```", page, re.S)
    names = {"np": np, "thzdet_sim": thzdet_sim}
    exec(block.replace("run={", 'run={"vectors": 500, '), names)
    ours, _, mine = (curve[-1][1] for curve in counts(names["result"]))
    assert ours < mine


def test_a_function_that_changed_after_loading_is_refused():
    gain = [1]
    loaded = Scenario.load(channel=lambda rng, count: gain[0] * fading(rng, count), run=RUN)
    gain[0] = 2
    with pytest.raises(ThzdetError, match="has changed since the scenario was loaded"):
        ber(loaded)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (lambda rng, count: fading(rng, 1)[0], r"<lambda> returned shape \(2, 2\); return \(8, M, N\)"),
        (lambda rng, count: fading(rng, 8), r"<lambda> returned shape \(8, 2, 2\); return \(1024, 2, 2\)"),
        (lambda rng, count: fading(rng, count) * np.nan, "<lambda> returned NaN"),
        (lambda rng, count: fading(rng, count) + np.inf, "<lambda> returned infinite"),
        (lambda rng, count: np.zeros((count, 2, 2)), "<lambda> returns only zeros"),
        (lambda count: 1, "<lambda> raised TypeError .* a generator and a count of 8"),
        (lambda _, count: fading(np.random.default_rng(), count), "<lambda> does not follow its generator"),
        (lambda _, count: fading(np.random.default_rng(3), count), "<lambda> does not follow its generator"),
        (lambda rng, count: rng.random((count, 3, 2)), "<lambda> is 3x2, but the link is 2x2"),
        (np.ones((2, 2, 50)), "has 2 receive antennas for 50 layers"),
        ([np.eye(2), np.eye(3)], "do not make one array"),
        (np.full((2, 2), np.nan), "non-finite"),
        (Rayleigh, "is the class Rayleigh"),
        ({"kind": "own", "name": "mine"}, "came from Python"),
    ],
)
def test_a_fault_names_the_channel(channel, message):
    with pytest.raises(ThzdetError, match=message):
        run(channel, link={"size": "2x2"})
