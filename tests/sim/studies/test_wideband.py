import numpy as np
import pytest

from thzdet_golden import detect
from thzdet_sim import Scenario
from thzdet_sim.campaign.runner import measure
from thzdet_sim.studies import wideband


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
