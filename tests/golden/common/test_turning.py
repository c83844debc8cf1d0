"""A phase for each layer, against a channel for each vector."""

import numpy as np
import pytest

from support.uplink import uplink, uplink_design
from thzdet_golden import Link, ThzdetError, ThzdetWarning, detect
from thzdet_golden.common.turning import angles_of, phasors


@pytest.mark.parametrize("bits", [4, 10, 12])
def test_a_phasor_turns_back_by_the_nearest_step(bits):
    words = uplink_design("mmse", words={"phase_bits": bits}).words
    phases = np.append(np.linspace(-20, 20, 9999), [0, -1e-20, 1e6])
    left = phasors(words, angles_of(words, phases)) @ [1, 1j] / 2**bits * np.exp(1j * phases)
    assert abs(left - 1).max() <= (np.pi + 0.71) / 2**bits
    assert left[-3] == 1


@pytest.mark.parametrize("detector", ["ssd", "mmse", "tree4-mmse", "tree2-lattice"])
def test_in_floating_point_each_vector_has_its_own_channel(detector):
    sent = uplink(Link(rx=4, tx=3), 14, rank=1, blocks=1)
    found = detect(**sent.given, detector=detector, soft=True)
    H = sent.H[:, None] * np.exp(1j * sent.phases[:, :, None])
    covariance = np.broadcast_to(sent.noise_cov[:, None], (*H.shape[:2], 4, 4))
    assert np.allclose(found.llr, detect(H, sent.y, noise_cov=covariance, detector=detector, soft=True).llr)
    assert found.singular.shape == (12,) and (found.bits != sent.bits).mean() < 0.15


@pytest.mark.parametrize("detector", ["mmse", "tree4-mmse"])
@pytest.mark.parametrize("layers", [1, 2, 3])
def test_a_core_that_turns_follows_floating_point(detector, layers):
    sent = uplink(Link(rx=4, tx=layers, qam=64), 18, rank=1, length=20)
    exact, fixed = (
        sent.rate(detect(**sent.given, design=uplink_design(detector), model=model, soft=True).llr)
        for model in ("float", "fixed")
    )
    assert 0.5 < exact < 0.995 and fixed == pytest.approx(exact, abs=0.01)


def test_a_core_without_the_option_says_that_it_could_not_do_this():
    design = uplink_design("tree2-mmse", phases=False)
    sent = uplink(design.link, 45, rank=1, blocks=1)
    with pytest.warns(ThzdetWarning, match="this core takes no phases"):
        found = detect(**sent.given, design=design, model="fixed")
    assert np.array_equal(found.bits, sent.bits)
    assert found.sinr_db.shape == (12, 3) and found.misfit.shape == (12, 6)


def test_phases_may_be_shared_along_an_axis_and_suit_a_stream_on_some_antennas():
    link = Link(rx=3, tx=3, antennas=[[0, 2]])
    rng = np.random.default_rng(0)
    H = rng.normal(size=(5, 3, 3)) + 1j * rng.normal(size=(5, 3, 3))
    symbols = link.modulate(rng.integers(16, size=(5, 7, 2)))
    phases = rng.uniform(0, 7, (1, 7, 2))
    y = symbols * np.exp(1j * phases) @ H[..., ::2].mT
    assert np.allclose(detect(H, y, 1e-9, antennas=[[0, 2]], phases=phases).symbols, symbols)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"phases": np.zeros((5, 3))}, r"shaped like the symbols, \(5, 2\)"),
        ({"phases": np.ones((5, 2), complex)}, "real radians"),
        ({"phases": np.full((5, 2), np.nan)}, "phases"),
        ({"phases": np.zeros((5, 4)), "streams": [2, 2], "powers": [1, 100]}, "for one stream"),
    ],
)
def test_bad_phases_are_refused(options, cause):
    with pytest.raises(ThzdetError, match=cause):
        detect(np.eye(2), np.ones((5, 2)), 0.1, **options)


def test_phases_in_degrees_are_suspected(undiagnosed):
    sent = uplink(Link(rx=4, tx=2), 35, rank=1, blocks=1)
    with pytest.warns(ThzdetWarning, match="phases are radians"):
        detect(**sent.given | {"phases": np.degrees(sent.phases)})
