"""The numbers that the examples print, against brute force and a textbook's receiver in plain NumPy."""

import itertools
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from support import ROOT, need
from thzdet_golden import Design, detect
from thzdet_golden.channels import Terahertz


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Runs one in an empty folder. Returns its variables, and the numbers of each line that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        names = runpy.run_path(ROOT / f"examples/{name}.py")
        lines = capsys.readouterr().out.replace(",", "").splitlines()
        return names, [
            [float(each) for each in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", line)] for line in lines
        ]

    return run


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def pam(side):
    """One axis of a square QAM of unit energy: its levels, and the bits in which the Gray codes of any two differ."""
    levels = np.arange(1 - side, side, 2) / np.sqrt(2 * (side**2 - 1) / 3)
    gray = np.arange(side) ^ np.arange(side) >> 1
    return levels, np.bitwise_count(gray[:, None] ^ gray)


def ml_ber(H, side, snr_db, vectors):
    """By trying every vector, on channels (B, M, 2). The SNR is the mean at a receive antenna."""
    rng = np.random.default_rng(0)
    levels, differing = pam(side)
    places = np.array(list(itertools.product(range(side), repeat=4)))
    points = (levels[places[:, :2]] + 1j * levels[places[:, 2:]]) @ H.mT
    sent = rng.integers(len(places), size=(len(H), vectors))
    deviation = np.sqrt(np.mean(abs(points) ** 2) * 10 ** (-snr_db / 10))
    y = np.take_along_axis(points, sent[..., None], 1) + deviation * gaussian(rng, *sent.shape, H.shape[1])
    distances = (abs(points) ** 2).sum(axis=-1)[:, None] - 2 * (y @ points.conj().mT).real
    return differing[places[sent], places[distances.argmin(axis=-1)]].mean() / np.log2(side)


@pytest.mark.filterwarnings("ignore:few channels")
def test_own_channel(example):
    """With two layers, `ssd` is maximum likelihood."""
    names, [[loss, target, low, high]] = example("own_channel")
    H = np.load("build/examples/mine.npz")["H"]
    needs = {}
    for curve in names["result"]["curves"]:
        bers = {point["snr_db"]: point["ber"] for point in curve["points"]}
        for snr_db in (10, 14):
            assert bers[snr_db] == pytest.approx(ml_ber(H, 4, snr_db, 100), rel=0.08)
        needs[curve["model"]] = np.interp(-np.log(target), -np.log(list(bers.values())), list(bers))
    assert loss == pytest.approx(needs["fixed"] - needs["float"], abs=0.002)
    assert -0.1 < low <= loss <= high < 0.1


def sic_ber(snr_db):
    """Of MMSE cancellation on 4×4 Rayleigh channels with 16-QAM, by the QR decomposition of the extended channel."""
    rng = np.random.default_rng(0)
    levels, differing = pam(4)
    H = gaussian(rng, 30_000, 4, 4)
    sent = rng.integers(4, size=(len(H), 4, 2))
    variance = 4 * 10 ** (-snr_db / 10)
    y = H @ (levels[sent] @ [1, 1j])[..., None] + np.sqrt(variance) * gaussian(rng, len(H), 4, 1)
    Q, R = np.linalg.qr(np.concatenate([H, np.broadcast_to(np.sqrt(variance) * np.eye(4), H.shape)], axis=1))
    z = (Q[:, :4].conj().mT @ y)[..., 0]
    found = np.zeros_like(sent)
    for n in (3, 2, 1, 0):
        estimate = z[:, n] / (R[:, n, n] - variance / R[:, n, n].conj())
        parts = np.stack([estimate.real, estimate.imag], axis=-1)
        found[:, n] = abs(parts[..., None] - levels).argmin(axis=-1)
        z = z - R[:, :, n] * (levels[found[:, n]] @ [1, 1j])[:, None]
    return differing[sent, found].mean() / 2


def test_own_detector(example):
    names, lines = example("own_detector")
    needs = {}
    for curve in names["result"]["curves"]:
        bers = {point["snr_db"]: point["ber"] for point in curve["points"]}
        needs[curve["detector"]] = np.interp(-np.log(1e-2), -np.log(list(bers.values())), list(bers))
    for point in names["result"]["curves"][0]["points"][:3]:
        assert point["ber"] == pytest.approx(sic_ber(point["snr_db"]), rel=0.08)
    for (gap, *_, low, high), name in zip(lines, ["ssd", "tree4"], strict=True):
        assert gap == pytest.approx(needs["sic"] - needs[name], abs=0.006)
        assert 0 < low < gap < high < gap + 0.5
    assert "tree4 float" in Path("build/examples/own_detector.html").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_tune_to_verilog(example):
    """The design that it exports makes up for its word lengths with the 0.2 dB that it was allowed."""
    names, [[gates, start_gates, loss]] = example("tune_to_verilog")
    snr_db = names["report"]["snr_db"]
    rng = np.random.default_rng(0)
    H = gaussian(rng, 100_000, 2, 2)
    assert ml_ber(H, 2, snr_db, 2) == pytest.approx(1e-2, rel=0.1)

    bits = rng.integers(2, size=(len(H), 4, 2, 2))
    clean = (1 - 2 * bits) @ [1, 1j] / np.sqrt(2) @ H.mT
    noise = gaussian(rng, *clean.shape)

    def errors(snr_db, **options):
        variance = 2 * 10 ** (-snr_db / 10)
        return np.count_nonzero(
            detect(H, clean + np.sqrt(variance) * noise, variance, qam=4, **options).bits != bits
        )

    fixed = errors(snr_db, model="fixed", design=Design.load("build/examples/core/design.toml"))
    assert errors(snr_db - loss + 0.07) < fixed < errors(snr_db - loss - 0.07)
    assert 0 < loss <= 0.2 and 0 < gates < start_gates


def superposed_bers(amplitudes):
    """Of a weak and a strong 16-QAM stream in noise of variance 1, if the strong one is sliced and cancelled first."""
    rng = np.random.default_rng(0)
    levels, differing = pam(4)
    sent = rng.integers(4, size=(2, 100_000))
    y = amplitudes @ levels[sent] + rng.normal(size=sent.shape[1]) / np.sqrt(2)
    bers = np.zeros(2)
    for stream in (1, 0):
        found = abs(y[:, None] - amplitudes[stream] * levels).argmin(axis=1)
        y = y - amplitudes[stream] * levels[found]
        bers[stream] = differing[sent[stream], found].mean() / 2
    return bers


def test_noma_cell(example):
    """JDCP's powers undo the path loss, times 10 for the far user. A tuned link is 16 equal scalar channels."""
    names, lines = example("noma_cell")
    pairs = list(zip(sorted(names["near"], reverse=True), sorted(names["far"], reverse=True), strict=True))
    assert pairs
    for (ratio, *of_users), distances in zip(lines, pairs, strict=True):
        powers = 1e-13 * np.array([1, 10]) * np.array(distances) ** 2.2
        assert ratio == pytest.approx(powers[1] / powers[0], abs=0.5)
        assert of_users[::2] == pytest.approx(distances, abs=0.05)
        for user, ber in enumerate(of_users[1::2]):
            link = Terahertz(array=(4, 4), frequency=300e9, distance=distances[user], elements=4)
            amplitudes = np.sqrt(powers * link.mean_energy / 16 / names["noise_var"])
            assert ber == pytest.approx(superposed_bers(amplitudes)[user], rel=0.15, abs=3e-4)


@pytest.mark.slow
def test_the_ofdm_link_decodes(tmp_path, monkeypatch):
    need("sionna")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["ofdm_link.py", "--frames", "2", "--qam", "16", "--quick"])
    by_frame = runpy.run_path(str(ROOT / "examples/ofdm_link.py"))["wrong"][16].values()
    core, *others = (each.sum(axis=1) for each in by_frame)
    assert core[0] > 0 == core[-1] and all((core <= each + 1).all() for each in others)


@pytest.mark.slow
def test_the_uplink_core_keeps_up_with_lmmse_irc(tmp_path, monkeypatch, capsys):
    need("sionna")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["nr_uplink.py", "--slots", "10", "--snr", "10", "22", "40"])
    runpy.run_path(str(ROOT / "examples/nr_uplink.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:5]]
    snr_db, ours, lmmse, plain, excess, margin = np.array([row[:5] + row[6:] for row in rows], float).T
    assert snr_db.tolist() == [10, 22, 40] and np.array_equal(excess, ours - lmmse)
    assert (excess <= margin).all()
    assert min(ours[0], lmmse[0]) > 30 and max(*ours[1:], *lmmse[1:]) <= 6  # of 40
    assert plain[1] > 30
    assert (tmp_path / "build/examples/nr_uplink.png").stat().st_size


@pytest.mark.slow
def test_the_uplinks_powers_and_estimates_are_true(phy):
    """Against what was drawn, which the receiver never sees."""
    names = runpy.run_path(str(ROOT / "examples/nr_uplink.py"))
    phy.config.seed = 0
    uplink = names["Uplink"](mcs=14)
    slots = uplink.draw(20)
    assert np.mean(abs(slots.signal.numpy()) ** 2) == pytest.approx(4, rel=0.05)
    assert np.mean(abs(slots.disturbance.numpy()) ** 2) == pytest.approx(1 + 2 * 10**1.5, rel=0.05)

    _, phases, covariance = (each.numpy() for each in uplink.estimate(slots.received(25)))
    offsets_hz = (phases[:, 1, 0] - phases[:, 0, 0]) / (2 * np.pi * 0.5e-3 / 14)
    assert slots.offsets_hz.std() > 90 and np.std(offsets_hz - slots.offsets_hz.numpy()) < 10

    # With the channel's error, the data have 1.5 times the disturbance that was drawn.
    drawn = (slots.received(25) - slots.signal).numpy()
    drawn = 1.5 * np.einsum("bstm,bstn->bmn", drawn, drawn.conj()) / (14 * 48)
    error = covariance.mean(axis=(1, 2)) - drawn
    assert np.linalg.norm(error) < 0.3 * np.linalg.norm(drawn)
