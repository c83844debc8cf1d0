from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from support import errors_of, need, reference, transmit
from support.uplink import saved_uplink, uplink, uplink_design
from thzdet_golden import Design, Link
from thzdet_sim import detect


def test_measured_channels_through_the_verilog(thzdet):
    path, bits = reference("measured_3x2.npz"), {}
    for model in ["fixed", "rtl"]:
        thzdet("detect", path, f"-o out.npz --qam 16 --detector ssd --model {model}")
        bits[model] = np.load("out.npz")["bits"]
    assert np.array_equal(bits["rtl"], bits["fixed"])
    assert abs(np.count_nonzero(bits["rtl"] != np.load(path)["bits"]) - 14) <= 3


@pytest.mark.parametrize(
    ("link", "flags"),
    [
        (
            Link(rx=3, tx=3, qam=4, antennas=[[0, 1, 2], [0, 2]], powers=[1, 40]),
            "--antennas 0-2/0,2 --powers 1,40 --soft",
        ),
        (Link(rx=2, tx=2, qam=4), "--detector assd --prior known"),
    ],
)
def test_rtl_equals_fixed_at_any_scale(thzdet, link, flags, monkeypatch):
    need("iverilog")
    monkeypatch.setenv("SIM", "icarus")
    H, y, labels = transmit(link, 0.3, 3, 7)
    found = []
    for model, scale in [("fixed", 1), ("rtl", 1e-6), ("rtl", 1e6)]:
        np.savez(
            "in.npz",
            H=H * scale,
            y=y * scale,
            noise_var=0.3 * scale**2,
            known=np.full((*labels.shape, 2), 1.5),
        )
        thzdet(f"detect in.npz -o out.npz --qam qpsk --model {model} {flags}")
        found.append(dict(np.load("out.npz")))
    assert found[0]["llr"].shape == found[0]["bits"].shape == (3, 7, link.symbols, 2)
    assert all(
        np.array_equal(found[0][name], each[name]) for each in found for name in ["symbols", "bits", "llr"]
    )


def test_a_core_with_slots_plays_fewer_layers_of_a_lower_order(monkeypatch):
    need("iverilog")
    monkeypatch.setenv("SIM", "icarus")
    core = {"detectors": "tree2", "soft": True, "slots": 2, "channel_cycles": 6}
    design, link = Design.from_tables({"link": {"size": "2x2"}, "core": core}), Link(rx=2, tx=1, qam=4)
    H, y, labels = transmit(link, 0.01, 5, 3)
    fixed, rtl = (
        detect(H, y, 0.01, model=each, design=design, qam=4, soft=True) for each in ("fixed", "rtl")
    )
    assert np.array_equal(fixed.llr, rtl.llr) and not errors_of(link, labels, rtl).any()


def test_an_estimated_channel_through_the_verilog(thzdet):
    link = Link(rx=2, tx=2)
    H, y, labels = transmit(link, 1e-6, 100, 8)
    np.savez("in.npz", H=H + 0.05 * transmit(link, 0, 100, 1, seed=1)[0], y=y, noise_var=1e-6)
    found = {}
    for model in ["float", "fixed", "rtl"]:
        assert "probably an estimate" in thzdet(f"detect in.npz -o out.npz --soft --model {model}")
        found[model] = dict(np.load("out.npz"))
    wrong = {
        model: (each["bits"] != link.constellation.to_bits(labels)).sum() for model, each in found.items()
    }
    assert wrong["rtl"] <= wrong["float"] + 2 < 30 and np.array_equal(
        found["rtl"]["llr"], found["fixed"]["llr"]
    )


def test_a_singular_channel_is_named_and_marked(thzdet):
    np.savez("in.npz", H=[np.eye(2), np.ones((2, 2))], y=np.ones((2, 2)), noise_var=0.1)
    assert "warning: channel 1 is singular" in thzdet("detect in.npz -o out.mat")
    assert loadmat("out.mat")["singular"].ravel().tolist() == [0, 1]


def test_an_order_for_each_layer_reaches_the_core(thzdet, monkeypatch):
    need("iverilog")
    monkeypatch.setenv("SIM", "icarus")
    link = Link(rx=2, tx=2, qam=[16, 4])
    rng = np.random.default_rng(0)
    H, labels = np.eye(2) + 0.3 * rng.normal(size=(3, 2, 2)), link.random_labels(rng, (3, 6))
    np.savez("in.npz", H=H, y=link.superpose(labels) @ H.mT, noise_var=1e-2)
    core = {"detectors": "tree2", "soft": True, "slots": 4, "channel_cycles": 6}
    Path("d.toml").write_text(Design.from_tables({"link": {"size": "2x2"}, "core": core}).to_toml())
    for model in ("fixed", "rtl"):
        said = thzdet(f"detect in.npz -o {model}.npz --qam 16,qpsk --design d.toml --soft --model {model}")
        assert "2x2 16/4-QAM, 108 bits" in said and "3GPP" in said and "positive means 1" in said
        assert np.array_equal(np.load(f"{model}.npz")["bits"], link.to_bits(labels))
    assert np.array_equal(np.load("rtl.npz")["llr"], np.load("fixed.npz")["llr"])
    assert "38.211" in str(np.load("rtl.npz")["bit_mapping"]) and "P1/P0" in str(
        np.load("rtl.npz")["llr_sign"]
    )
    thzdet("coefficients in.npz --design d.toml --qam 16,4 -o beats.npz")
    assert np.load("beats.npz")["data"][0, :, -2].tolist() == [4, 2]  # the byte with each layer's bits
    assert "needs a core with slots" in thzdet(
        "coefficients in.npz --design 2x2-16qam --qam 16,4 -o b.npz", status=2
    )
    assert "tuning takes one order" in thzdet("tune --size 2x2 --qam 16,4", status=2)


def test_detect_reads_phases_in_numpys_order_and_in_matlabs(thzdet):
    sent = uplink(Link(rx=3, tx=2, qam=4), 40, rank=1, blocks=1, length=5)
    np.savez("own.npz", **sent.given)
    tones_last = {"H": sent.H.transpose(1, 2, 0), "noise_cov": sent.noise_cov.transpose(1, 2, 0)}
    savemat("own.mat", tones_last | {"y": sent.y.T, "phases": sent.phases.T})
    for name in ("own.npz", "own.mat"):
        assert "warning" not in thzdet("detect", name, "--qam 4 -o out.npz")
        assert np.array_equal(np.load("out.npz")["bits"], sent.bits)


def test_another_variable_of_that_name_is_left_unused(thzdet):
    np.savez("own.npz", H=np.eye(2) + 0.1j, y=np.ones((5, 2)), noise_var=1.0, phases=np.arange(99))
    assert "phases has shape (99,), and is left unused" in thzdet("detect own.npz --qam 4 -o out.npz")
    Path("own.toml").write_text(uplink_design("mmse", "2x2", 4).to_toml())
    assert "shape it like the symbols, (5, 2)" in thzdet(
        "detect own.npz --design own.toml -o out.npz", status=2
    )


def test_a_simulated_core_without_phases_refuses_them(thzdet):
    saved_uplink()
    said = thzdet("detect own.npz --design 2x2-4qam --model rtl -o out.npz", status=2)
    assert "set phases = true" in said


def test_frames_with_pilots_are_tracked(thzdet):
    thzdet("channel real-radios --subcarriers 16 --training 96 --block-length 8 --snr 25 -o f.npz")
    frame = dict(np.load("f.npz"))
    said = thzdet("detect f.npz --detector dft --tracking both --equalised -o out.npz")
    found = np.load("out.npz")
    is_data = frame["pilots"] == 0
    assert np.mean((found["bits"] != frame["bits"])[is_data]) < 0.01
    assert np.mean(abs(found["equalised"] - found["symbols"])[is_data] ** 2) < 0.05
    last_unlocked = np.flatnonzero(~found["locked"])[-1]
    assert f"locked after {last_unlocked + 1} of 104 OFDM symbols" in said

    np.savez("bad.npz", **frame | {"pilots": frame["pilots"][:, :5]})
    assert "pilots has shape" in thzdet("detect bad.npz --detector dft --tracking both -o out.npz", status=2)
    assert "not used" in thzdet("detect f.npz --detector dft --loop-gain 3 -o out.npz")
