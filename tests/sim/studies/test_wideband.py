import numpy as np
import pytest

from thzdet_golden import detect
from thzdet_sim import Scenario
from thzdet_sim.campaign.runner import measure
from thzdet_sim.studies import wideband


def test_the_studys_advice_follows_its_figures():
    def row(name, value, *snrs):
        needed = {k: db and {"db": db} for k, db in zip(wideband.CORES, snrs, strict=True)}
        return {"sweep": name, "value": value, "needed_snr": needed}

    rows = [
        row("distance", 0, 17.9, None, 17, None),
        row("distance", 20, 21, None, 19, None),
        row("distance", 50, None, None, None, None),
        row("perfect_distance", 50, None, 30, 28, 22),
    ]
    said = list(wideband.advice(rows))
    assert "By error in distance, with real radios: dft at 0%; mmse at 20%; none at 50%." in said
    assert "By error in distance, with perfect radios: tree4 at 50%." in said
    assert len(wideband.figure_of(rows).axes) == len(wideband.SWEEPS)


@pytest.mark.parametrize("detector", wideband.CORES)
def test_no_core_gets_loops_or_coefficients_that_it_lacks(detector):
    core = wideband.CORES[detector]
    scenario = wideband.scenario_of(core, wideband.SWEEPS["linewidth"], 100)
    built = scenario.design.core
    assert scenario.design == core.design() and scenario.curves[0] == (detector, "fixed")
    assert scenario.tracks(detector) == built.tracks != scenario.source.radios.known_phases
    assert scenario.source.radios.antenna_linewidth == pytest.approx(6e3)
    sets = len(scenario.source.frequencies) // (scenario.run.tone_group or 1)
    assert core.in_turn or sets <= (built.slots or built.tones or 1)


@pytest.mark.filterwarnings("ignore:y does not fit H")
def test_one_set_of_coefficients_does_not_serve_a_wide_band():
    """The error rate of a core with one set is that of the middle tone's equaliser on every tone."""
    channel = {"kind": "los", "subcarriers": 32, "bandwidth": 69.12e9}
    run = {"models": "fixed", "snr": 30, "vectors": 8192}
    shared, own = (
        Scenario.load("16x16-terabit", channel=channel, run=run | more) for more in ({"tone_group": 32}, {})
    )
    link = shared.source.link
    H = shared.source.draw(np.random.default_rng(0), 1)
    labels = np.random.default_rng(1).integers(16, size=(32, 256, 16))
    y = link.superpose(labels) @ H.mT
    found = detect(H[16], y.reshape(-1, 16), shared.source.noise_var(30), detector="pnc")
    floor = np.mean(found.bits.ravel() != link.to_bits(labels).ravel())
    assert measure(shared).errors[0, 0, 0, 0].sum() / (8192 * 64) == pytest.approx(floor, rel=0.1)
    assert floor > 0.05 and not measure(own).errors.any()
