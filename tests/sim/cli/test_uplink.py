"""Interference and phases from a user's file, through each command that takes one."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from support import need
from support.uplink import uplink, uplink_design
from thzdet_golden import Link

DESIGN = uplink_design("mmse", "2x2", 4, channel_cycles=6, reports=False)


@pytest.fixture
def sent(thzdet):
    """Two covariances of 12 channels, in own.npz, with the design in own.toml."""
    found = uplink(Link(rx=2, tx=1, qam=4), 25, rank=1, blocks=2, length=3)
    np.savez("own.npz", **found.given)
    Path("own.toml").write_text(DESIGN.to_toml())
    return found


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
    Path("own.toml").write_text(DESIGN.to_toml())
    assert "shape it like the symbols, (5, 2)" in thzdet(
        "detect own.npz --design own.toml -o out.npz", status=2
    )


def test_a_simulated_core_without_phases_refuses_them(thzdet, sent):
    said = thzdet("detect own.npz --design 2x2-4qam --model rtl -o out.npz", status=2)
    assert "set phases = true" in said


def test_coefficients_lists_each_packet_of_interference_once(thzdet, sent):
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


@pytest.mark.slow
def test_the_exported_core_passes_its_own_test_and_the_users_vectors(thzdet, sent):
    need("iverilog")
    thzdet("verilog own.toml --vectors own.npz -o out")
    subprocess.run(["iverilog", "-o", "bench", "thzdet_bench.v", "thzdet_core.v"], cwd="out", check=True)
    for files in ([], ["+script=stimulus.hex", "+expected=response.hex"]):
        assert "PASS" in subprocess.check_output(["vvp", "-n", "bench", *files], cwd="out", text=True)
    labels = [int(line[-1], 16) & 3 for line in Path("out/response.hex").read_text().split()]
    assert labels == (sent.bits @ [2, 1]).ravel().tolist()
    sheet = Path("out/datasheet.md").read_text()
    assert "### Interference" in sheet and "### Phases" in sheet
