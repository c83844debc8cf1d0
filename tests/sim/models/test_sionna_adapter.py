import numpy as np
import pytest

import thzdet_sim
from support import transmit
from thzdet_golden import Constellation, Design, Link, ThzdetError, ThzdetWarning


def coloured_link(rx, tx):
    import torch

    H, y, labels = transmit(Link(rx=rx, tx=tx), 0.05, 60, 1)
    mixing = np.eye(rx) + 0.5j * np.tri(rx, k=-1)
    arrays = (
        (y[:, 0] @ mixing.T).reshape(3, 20, rx),
        (mixing @ H).reshape(3, 20, rx, tx),
        0.05 * mixing @ mixing.conj().T,
    )
    return [torch.as_tensor(each, dtype=torch.complex64) for each in arrays], labels.reshape(3, 20, tx)


@pytest.mark.parametrize("bits", [2, 4, 6, 8])
def test_our_labels_are_sionnas(phy, bits):
    assert np.allclose(phy.mapping.qam(bits), Constellation(1 << bits).points, atol=1e-6)


def test_the_adapter_equals_sionnas_ml_at_two_antennas(phy):
    import torch

    (y, h, s), _ = coloured_link(3, 2)
    theirs = phy.mimo.MaximumLikelihoodDetector("bit", "maxlog", 2, "qam", 4)
    prior = torch.linspace(-3, 3, 3 * 20 * 2 * 4).reshape(3, 20, 2, 4)
    for given in ([], [prior]):
        wanted = theirs(y, h, s.expand(3, 20, 3, 3), *given) - sum(given)
        ours = thzdet_sim.SionnaDetector("bit", 4, model="float")(y, h, s, *given)
        assert ours.dtype == wanted.dtype and torch.allclose(ours, wanted, rtol=1e-3, atol=1e-2)
    fixed = thzdet_sim.SionnaDetector()(y, h, s)
    assert (fixed - theirs(y, h, s.expand(3, 20, 3, 3)).clamp(-31.75, 31.75)).abs().median() < 0.3


@pytest.mark.parametrize("output", ["bit", "symbol"])
def test_hard_outputs_have_sionnas_shapes(phy, output):
    (y, h, s), _ = coloured_link(6, 4)
    theirs = phy.mimo.KBestDetector(output, 4, 16, "qam", 4, hard_out=True)(y, h, s.expand(3, 20, 6, 6))
    ours = thzdet_sim.SionnaDetector(output, 4, hard_out=True)(y, h, s)
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype) and (ours != theirs).float().mean() < 0.02


def test_the_adapter_runs_under_torch_compile(phy):
    import torch

    (y, h, s), _ = coloured_link(4, 2)
    detector = thzdet_sim.SionnaDetector()

    def link(y):
        return 2 * detector(y * 1, h, s)

    assert torch.equal(torch.compile(link, backend="aot_eager")(y), link(y))


def test_the_adapter_refuses_what_it_would_get_wrong(phy):
    import torch

    (y, h, s), _ = coloured_link(4, 2)
    known = {"constellation_type": "qam", "num_streams": 2, "precision": "double"}
    assert (
        thzdet_sim.SionnaDetector(**known, constellation=phy.mapping.Constellation("qam", 4))(y, h, s).dtype
        == torch.float64
    )
    for keywords, prior, message in [
        ({"constellation_type": "pam"}, [], "'pam' is not 16-QAM"),
        ({"constellation": phy.mapping.Constellation("pam", 4)}, [], "is not 16-QAM"),
        ({"hardout": True}, [], "did you mean 'hard_out'"),
        ({"num_streams": 3}, [], "h has 2 columns"),
        ({}, [torch.zeros(3, 20, 2, 16)], "symbol prior"),
    ]:
        with pytest.raises(ThzdetError, match=message):
            thzdet_sim.SionnaDetector(**keywords)(y, h, s, *prior)
    with pytest.warns(ThzdetWarning, match="k=16 has no effect"):
        thzdet_sim.SionnaDetector(k=16)


def test_iterating_with_the_decoder_helps(phy):
    rates = {}
    for iterations in (1, 3):
        run = {"code": "256/512", "iterations": iterations, "snr": 10.5, "vectors": 32 * 256}
        result = thzdet_sim.ber(thzdet_sim.Scenario.load(link={"size": "4x4"}, run=run))
        rates[iterations] = [curve["points"][0]["bler"] for curve in result["curves"]]
        assert result["curves"][0]["points"][0]["blocks"] == 256
    assert (
        0.1 < rates[1][0] < 1 and max(rates[3]) < 0.7 * rates[1][0] and abs(rates[1][0] - rates[1][1]) < 0.08
    )


def test_k_bests_positional_arguments_and_a_singular_covariance_are_refused(phy):
    import torch

    from thzdet_sim import SionnaDetector

    for arguments in [("bit", 4, 16, "qam", 4), ("bit", "maxlog"), ("lmmse", "bit", "app", "qam", 4)]:
        with pytest.raises(ThzdetError, match="two positional arguments"):
            SionnaDetector(*arguments)
    h = torch.eye(4, dtype=torch.complex64)
    for seed in range(10):
        g = torch.randn(4, 3, dtype=torch.complex64, generator=torch.Generator().manual_seed(seed))
        with pytest.raises(ThzdetError, match="load the diagonal"):
            SionnaDetector("bit", 4)(h[0], h, g @ g.mH)


@pytest.mark.parametrize("design", [None, "4x4-coded"])
def test_the_adapter_gives_on_a_slot_what_detect_gives(phy, design):
    import torch

    H, y, _ = transmit(Link(rx=4, tx=4), 0.1, 4, 14)
    noise = np.array([0.125, 0.25, 0.0625, 0.125])
    arrays = y.swapaxes(0, 1), np.stack([H] * 14), noise[:, None, None] * np.eye(4)
    ours = thzdet_sim.SionnaDetector(design=design, detector="tree4-mmse", precision="double")
    found = ours(*(torch.as_tensor(each, dtype=torch.complex128) for each in arrays))
    options = {"design": design or "4x4-16qam", "detector": "tree4-mmse", "qam": 16, "soft": True}
    wanted = thzdet_sim.detect(H[:, None], y[:, None], noise[:, None], model="fixed", **options).llr[:, 0]
    assert abs(found.numpy().swapaxes(0, 1) - wanted).mean() <= (0 if design else 0.5)


def test_the_adapter_says_that_a_core_with_slots_cannot_whiten(phy):
    (y, h, s), _ = coloured_link(4, 2)
    with pytest.warns(ThzdetWarning, match="cannot whiten"):
        thzdet_sim.SionnaDetector(design="4x4-coded")(y, h, s)


def turning_slot(rx, tx, interferer=1.0):
    """y, h, s and phases, on the axes (OFDM symbol, resource block, tone) where they vary; and the bits sent."""
    import torch

    rng = np.random.default_rng(0)

    def gaussian(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    h = gaussian(3, 12, rx, tx)
    direction = interferer * gaussian(3, 1, rx, 1)
    phases = rng.uniform(-np.pi, np.pi, (14, 1, 1, tx))
    labels = rng.integers(16, size=(14, 3, 12, tx))
    x = Constellation(16).points[labels] * np.exp(1j * phases)
    y = (h @ x[..., None] + direction * gaussian(14, 3, 12, 1, 1))[..., 0] + 0.1 * gaussian(14, 3, 12, rx)
    s = direction @ direction.conj().mT + 0.01 * np.eye(rx)
    return [torch.as_tensor(each) for each in (y, h, s, phases)], labels[..., None] >> np.arange(4)[::-1] & 1


@pytest.mark.parametrize("interferer", [0.0, 1.0])
def test_phases_are_sionnas_ml_on_turned_channels(phy, interferer):
    import torch

    (y, h, s, phases), _ = turning_slot(3, 2, interferer)
    theirs = phy.mimo.MaximumLikelihoodDetector("bit", "maxlog", 2, "qam", 4, precision="double")
    wanted = theirs(y, h * torch.exp(1j * phases)[..., None, :], s.expand(14, 3, 12, 3, 3))
    ours = thzdet_sim.SionnaDetector(model="float", precision="double")
    assert torch.allclose(ours(y, h, s, phases=phases), wanted, rtol=1e-3, atol=1e-2)
    assert ours(y[0], h, s, phases=phases).shape == wanted.shape


def test_the_uplink_core_gets_a_channel_a_tone_and_a_covariance_a_resource_block(phy, monkeypatch):
    from thzdet_sim.models import sionna_adapter

    calls = []

    def detect(**arguments):
        calls.append(arguments)
        return thzdet_sim.detect(**arguments)

    monkeypatch.setattr(sionna_adapter, "detect", detect)
    (y, h, s, phases), bits = turning_slot(8, 4)
    found = thzdet_sim.SionnaDetector(design="8x4-uplink", precision="double")(y, h, s, phases=phases).numpy()
    assert np.array_equal(found > 0, bits)
    [sent] = calls
    assert sent["y"].shape == (36, 1, 14, 8)
    assert np.flatnonzero(np.diff(sent["noise_cov"], axis=0).any(axis=(1, 2, 3))).tolist() == [11, 23]

    by_tone = {"y": y.permute(1, 2, 0, 3), "noise_cov": s, "phases": phases.permute(1, 2, 0, 3)}
    wanted = thzdet_sim.detect(h, **by_tone, design="8x4-uplink", model="fixed", qam=16, soft=True).llr
    assert np.array_equal(found, wanted.transpose(2, 0, 1, 3, 4))


def test_phases_that_the_adapter_or_the_core_cannot_take(phy):
    (y, h, s, phases), _ = turning_slot(4, 2, interferer=0.0)
    for wrong in (phases[..., :1], phases[:5], phases * 1j):
        with pytest.raises(ThzdetError, match=r"real radians shaped like the symbols, \(14, 3, 12, 2\)"):
            thzdet_sim.SionnaDetector()(y, h, s, phases=wrong)
    with pytest.warns(ThzdetWarning, match="takes no phases"):
        thzdet_sim.SionnaDetector(design="4x4-coded")(y, h, s, phases=phases)


def test_a_tracking_design_detects_with_its_loops_off(phy):
    import torch

    from thzdet_sim.models.sionna_adapter import SionnaDetector

    core = {"detectors": ["dft"], "tones": 8, "tracking": "both"}
    design = Design.from_tables({"link": {"size": "4x4", "qam": 4}, "core": core})
    rng = np.random.default_rng(0)
    H = design.declared.trial_band(rng, design.link, 8)
    labels = rng.integers(4, size=(8, 4))
    y = np.matvec(H, design.link.modulate(labels))
    for s in (np.eye(4), np.diag([1, 1, 1, 1.1])):
        for options in ({"design": design}, {"detector": "dft"}):
            detector = SionnaDetector("bit", 2, hard_out=True, **options)
            bits = detector(*(torch.as_tensor(each, dtype=torch.complex64) for each in (y, H, 0.01 * s)))
            assert np.array_equal(bits.numpy(), design.link.to_bits(labels))
