import json
from pathlib import Path

import numpy as np
import pytest

from support import transmit
from support.firmware import covariances, design_of, gaussian
from support.uplink import saved_uplink
from thzdet_golden import Design, prepare
from thzdet_hw.families import formats_of
from thzdet_hw.shell.regmap import register_map


def test_coefficients_are_the_writes_of_the_map(thzdet):
    design = Design.load("4x4-16qam")
    H, registers = transmit(design.link, 0, 2, 1)[0], register_map(formats_of(design))
    np.save("h.npy", H)
    for name in ["w.json", "w.csv"]:
        thzdet(f"coefficients h.npy --design 4x4-16qam --noise-var 0.02 --detector pcd -o {name}")
    found, wanted = json.loads(Path("w.json").read_text()), prepare(design, H, 0.02)
    written = dict(zip(found["address"], np.array(found["data"][1], np.uint32).view(np.int32), strict=True))
    assert [written[address] for address in registers["f"].addresses] == wanted.f[1].ravel().tolist()
    assert (
        written[registers["d"].address + 4 * (4 * 1 + 0)] == wanted.d[1, 1, 2]
    )  # root 1's first layer is antenna 2
    assert (written[0x40], found["address"][-1], found["y_gain"]) == (1, 0x10, wanted.y_gain.tolist())
    assert len(Path("w.csv").read_text().splitlines()) == 1 + 2 * len(written)


def test_coefficients_lists_each_packet_of_interference_once(thzdet):
    sent = saved_uplink()
    assert "2 packets of interference" in thzdet(
        "coefficients own.npz --design own.toml --h-axes BMN -o out.csv"
    )
    rows = [line.split(",") for line in Path("out.csv").read_text().splitlines()[1:]]
    assert [int(channel) for channel, _, data, _ in rows if data.startswith("0x01")] == [0, 12]

    thzdet("coefficients own.npz --design own.toml --h-axes BMN -o out.npz")
    found = np.load("out.npz")
    assert np.flatnonzero(found["renews"]).tolist() == [0, 12]
    beats = found["interference"]
    vectors = beats[..., :8].copy().view("<i2").reshape(24, -1, 2, 2) @ [1, 1j]
    loading = beats[:, -1, 8:-3] @ 256 ** np.arange(beats.shape[-1] - 11)
    covariance = vectors.mT @ vectors.conj() + loading[:, None, None] * np.eye(2)
    wanted = sent.noise_cov * found["y_gain"][:, None, None] ** 2
    assert abs(covariance - wanted).max() < 0.01 * abs(wanted).max()


def test_bands_for_a_core_with_tones(thzdet):
    design = design_of("4x4", "dft", tones=8, tracking="layers")
    Path("d.toml").write_text(design.to_toml())
    band = design.declared.trial_band(np.random.default_rng(0), design.link, 8)

    def writes(H, flags=""):
        np.savez("h.npz", H=H, noise_var=0.01)
        assert "the fit loses" in thzdet(f"coefficients h.npz --design d.toml -o c.npz {flags}")
        return dict(np.load("c.npz"))

    assert np.array_equal(writes(band[0])["data"], writes(np.stack([band[0]] * 8))["data"])
    turned = np.stack([band, band * np.exp(1j * np.arange(1, 5))])
    afresh, renewed = writes(turned), writes(turned, "--renew")
    assert renewed["fit_loss_db"].shape == (2, 8) and renewed["data"].shape == (2, len(renewed["address"]))
    assert np.array_equal(afresh["data"][0], renewed["data"][0])
    changed = [np.count_nonzero(each["data"][0] != each["data"][1]) for each in (afresh, renewed)]
    assert changed[1] < changed[0] / 2

    np.savez("h.npz", H=band[:5], noise_var=0.01)
    assert "has 8 tones" in thzdet("coefficients h.npz --design d.toml -o c.npz", status=2)
    assert "is for dft" in thzdet("coefficients h.npz --design 4x4-16qam --renew -o c.npz", status=2)


@pytest.mark.parametrize(
    ("detector", "shape", "flags"),
    [
        ("mmse", (2, 3, 3, 2), "--noise-var 0.01"),
        ("mmse", (3, 2), "--noise-var 0.01 --y-gain 200 --powers 2"),
        ("mmse", (5, 2, 1), "--noise-cov C"),
        pytest.param("dft", (2, 8, 4, 4), "--noise-var 0.01 --renew", marks=pytest.mark.slow),
    ],
)
def test_the_firmware_writes_the_file_that_python_writes(thzdet, detector, shape, flags):
    rng = np.random.default_rng(0)
    bands = len(shape) == 4 and shape[1] == 8
    design = design_of("4x4", detector, tones=8, tracking="both") if bands else design_of("3x2", detector)
    Path("d.toml").write_text(design.to_toml())
    H = gaussian(rng, *shape)
    if bands:
        H = design.declared.trial_band(rng, design.link, 8) + 0.01 * H
    np.savez("h.npz", H=H, **({"C": covariances(rng, 5, 2, 0.01)} if "cov" in flags else {}))
    said = [thzdet(f"coefficients h.npz --design d.toml -o c.npz {flags}")]
    wanted = dict(np.load("c.npz"))
    said.append(thzdet(f"coefficients h.npz --design d.toml -o c.npz {flags} --firmware"))
    found = dict(np.load("c.npz"))
    assert said[0] == said[1] and list(found) == list(wanted)
    for name, each in wanted.items():
        np.testing.assert_allclose(found[name], each, rtol=1e-11 if name == "data" else 1e-7, strict=True)


def test_the_firmware_says_why_it_cannot_run(thzdet, monkeypatch):
    Path("d.toml").write_text(design_of("3x2", "mmse").to_toml())
    np.savez("h.npz", H=np.eye(3, 2), noise_var=0.01)
    command = "coefficients h.npz -o c.npz --firmware --design"
    assert "drop --firmware" in thzdet(f"{command} 4x4-ofdm", status=2)
    assert "channel 0 with THZDET_ERROR_RANGE" in thzdet(f"{command} d.toml --y-gain 1e40", status=2)
    monkeypatch.setenv("CC", "no-such-compiler")
    assert "needs a C compiler" in thzdet(f"{command} 4x4-folded", status=2)
    assert not Path("c.npz").exists()
