"""The host's step: its two forms, its floor under the noise, and the channels that it marks."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from support import ROOT, errors_of, transmit
from thzdet_golden import Design, Link, ThzdetWarning, WordLengths, detect, prepare
from thzdet_golden.channels import Rayleigh, Terahertz
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.families.punctured import host
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver import dispatch
from thzdet_golden.receiver.operating import operating_range

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


def fading(link, count, correlation=0.0, spread_db=0.0):
    channel = Rayleigh(
        rx=link.rx, tx=link.tx, rx_correlation=correlation, tx_correlation=correlation, spread_db=spread_db
    )
    return channel.draw(np.random.default_rng(5), count)


def sight(side, tuning):
    return Terahertz(array=(side, side), frequency=300e9, distance=5, tuning=tuning).draw(None, 1)


def noise_at(H, snr_db):
    return np.mean(abs(H) ** 2) * H.shape[-1] * 10 ** (-snr_db / 10)


@pytest.mark.parametrize(
    "name", ["4x4-16qam", "4x4-soft", "8x8-streams", "6x3-64qam", "3x3-bpsk", "1x1-256qam"]
)
@pytest.mark.parametrize("noise_var", [0, 1e-4, 0.1])
def test_the_kernel_equals_its_twin(name, noise_var):
    design = Design.load(name)
    link, H, noise = design.link, fading(design.link, 200, 0.9), np.full(200, float(noise_var))
    for detector in ["ssd", "assd"][: 1 + (len(link.streams) == 1)]:
        fast = dispatch.prepare(link, dispatch.Fixed(design.words), detector, H, Noise(noise))
        slow = host.prepare(link, design.words, detector == "assd", H, noise)
        for field in set(fast._fields) - {"limited"}:
            assert np.allclose(getattr(fast, field), getattr(slow, field), rtol=1e-9, atol=0), field
        assert (fast.limited <= slow.limited).all()


@pytest.mark.parametrize(
    ("rx", "tx", "qam", "snr_db", "channel"),
    [
        (1, 1, 16, 20, {}),
        (2, 2, 4, 8, {}),
        (2, 2, 256, 40, {}),
        (4, 4, 2, 10, {}),
        (4, 4, 16, 16, {}),
        (4, 4, 16, 28, {}),
        (4, 4, 16, 42, {"correlation": 0.9}),
        (4, 4, 16, 30, {"spread_db": 60}),
        (8, 4, 64, 20, {}),
        (16, 16, 4, 15, {}),
        (16, 16, 16, 25, {}),
    ],
)
@pytest.mark.parametrize("detector", ["pcd", "ssd", "assd"])
@pytest.mark.usefixtures("undiagnosed")
def test_understated_noise_costs_fixed_point_little(rx, tx, qam, snr_db, channel, detector):
    link = Link(rx=rx, tx=tx, qam=qam)
    H = fading(link, 64000 // tx**2, **channel)
    H, y, labels = transmit(link, noise := noise_at(H, snr_db), len(H), 8, H=H)
    for stated in (noise, noise / 10, noise / 1000, 0):
        exact, fixed = (
            errors_of(link, labels, detect(H, y, stated, detector=detector, model=model, qam=qam)).sum()
            for model in ("float", "fixed")
        )
        assert exact > 30 and fixed <= 1.5 * exact


def test_understated_noise_with_superposed_streams():
    link = Link(rx=4, tx=4, streams=(4, 2), powers=(1, 1e4))
    H, y, labels = transmit(link, 0.02, 3000, 8)
    exact, fixed = (
        errors_of(link, labels, detect(H, y, 0, model=model, streams=link.streams, powers=link.powers)).sum()
        for model in ("float", "fixed")
    )
    assert exact > 100 and fixed <= 1.5 * exact


@pytest.mark.parametrize(("tuning", "snr_db"), [(0.3, 48), (0.2, 64), (0.1, 87)])
def test_the_floor_spares_ill_conditioned_channels(tuning, snr_db):
    """Their closest candidates are far nearer than any column's norm, or any diagonal of R̊."""
    link, H = Link(rx=4, tx=4), sight(2, tuning)
    _, y, labels = transmit(link, noise := noise_at(H, snr_db), 1, 40000, H=H)
    for stated in (noise, 0):
        exact, fixed = (
            errors_of(link, labels, detect(H, y, stated, model=m)).sum() for m in ("float", "fixed")
        )
        assert exact > 100 and fixed <= 1.2 * exact


@pytest.mark.parametrize("snr_db", [20, 28, 33])
@pytest.mark.parametrize("signal", [{}, {"streams": (4, 2), "powers": (1, 1e4)}])
def test_llrs_keep_their_true_scale(snr_db, signal):
    link = Link(rx=4, tx=4, **signal)
    H, y, _ = transmit(link, noise := 4 * 10 ** (-snr_db / 10), 30000, 4)
    exact, fixed = (
        detect(H, y, noise, model=m, soft=True, **signal).llr[:, :, :4] for m in ("float", "fixed")
    )
    open_ = abs(exact) < 20
    assert open_.sum() > 100 and abs(fixed).max() == 31.75
    assert fixed[open_] @ exact[open_] / (exact[open_] @ exact[open_]) == pytest.approx(1, abs=0.08)


def test_a_saturated_winner_is_counted():
    design, H = Design.load("2x2-16qam"), np.array([[1, 0.5], [0.2, 1]])
    y = np.array([[0.3, 0.3], [0.9, -0.9], [0.9 + 0.9j, -1.9 - 1.9j]]) @ [[1, 0], [0, 1]]
    for compiled in (True, False):
        found = detect(H, y, 1e-3, model="fixed", design=design, compiled=compiled)
        assert found.saturations["distance"] == 1
    H, y, _ = transmit(Link(rx=16, tx=16), 0.04, 500, 8)
    assert detect(H, y, 0.04, model="fixed").saturations["distance"] == 0


@pytest.mark.parametrize(
    ("name", "H", "most"),
    [
        ("4x4-16qam", fading(Link(rx=4, tx=4), 2000, 0.7), 2e-5),
        ("4x4-16qam", fading(Link(rx=4, tx=4), 2000, 0.9), 3e-3),
        ("4x4-16qam", sight(2, 0.3), 5e-3),
        ("16x16-16qam", sight(4, 0.5), 2e-5),
        ("4x4-ssd", fading(Link(rx=4, tx=4), 20000, 0.9), 1e-6),
        ("4x4-ssd", sight(2, 0.3), 0),
    ],
)
def test_the_floors_of_presets(name, H, most):
    design = Design.load(name)
    _, y, labels = transmit(design.link, noise := noise_at(H, 100), len(H), max(8000 // len(H), 16), H=H)
    found = detect(H, y, noise, model="fixed", design=design)
    assert errors_of(design.link, labels, found).sum() <= most * found.bits.size


@pytest.mark.parametrize(
    ("name", "detector", "correlation"),
    [
        ("4x4-16qam", "ssd", 0.9),
        ("4x4-16qam", "pcd", 0.8),
        ("4x4-16qam", "pnc", 0.7),
        ("4x4-soft", "assd", 0.99),
    ],
)
def test_channels_with_a_floor_are_marked_and_others_not(name, detector, correlation):
    design = Design.load(name)
    H, y, labels = transmit(design.link, 0, 1500, 256, H=fading(design.link, 1500, correlation))
    with pytest.warns(
        ThzdetWarning, match="outside the operating range.*decides the errors on channels .* use"
    ):
        found = detect(H, y, 0, detector=detector, model="fixed", design=design)
    wrong = errors_of(design.link, labels, found) > 0
    assert wrong.sum() > 10 and found.limited[wrong].all() and found.limited.sum() < 6 * wrong.sum()
    assert np.array_equal(prepare(design, H, 0, detector=detector).limited, found.limited)
    assert not detect(H, y, 0.4, detector=detector, model="fixed", design=design).limited.any()


def test_an_untuned_16x16_channel_beyond_the_words_is_marked():
    design = Design.load("16x16-16qam")
    assert [prepare(design, sight(4, tuning), 0).limited[0] for tuning in (0.7, 0.45)] == [0, 1]


@pytest.mark.parametrize("name", ["4x4-16qam", "4x4-ssd", "3x2-64qam", "8x8-4qam"])
def test_the_operating_range_holds_and_is_not_timid(name):
    design = Design.load(name)
    link, rng = design.link, np.random.default_rng(9)
    reach = operating_range(link, design.words, "ssd")

    def errors(condition, snr_db, model):
        falls = np.sort(np.random.default_rng(1).random((2000, link.tx)) ** 0.2, axis=1)
        falls[:, 0], falls[:, -1] = 0, 1
        H = U * condition ** -falls[:, None] @ V
        H /= np.linalg.norm(H, axis=(1, 2), keepdims=True)
        _, y, labels = transmit(link, noise := noise_at(H, snr_db), len(H), 64, H=H)
        return errors_of(link, labels, detect(H, y, noise, model=model, design=design)).sum()

    U, V = (np.linalg.qr(complex_normal(rng, (2000, rows, link.tx)))[0] for rows in (link.rx, link.tx))
    assert errors(reach.condition, 200, "fixed") <= 2 < errors(4 * reach.condition, 200, "fixed")
    for condition in reach.condition * np.array([1, 4, 30]):
        assert errors(condition, reach.snr_db, "fixed") <= 1.5 * errors(condition, reach.snr_db, "float") + 2


def test_the_advice_cures():
    link, H = Link(rx=4, tx=4), sight(2, 0.3)
    with pytest.warns(ThzdetWarning, match="the preset 4x4-ssd, a design whose") as said:
        prepare(Design.load("4x4-16qam"), H, 0)
    hints = {name: float(value) for name, value in re.findall(r"(\w+) = ([\d.e+]+)", str(said[-1].message))}
    assert hints.keys() == {"snr_db", "condition"}
    _, y, labels = transmit(link, 0, 1, 5000, H=H)
    design = Design(link, WordLengths.derive(link, **hints))
    assert not errors_of(link, labels, detect(H, y, 0, model="fixed", design=design)).any()


def test_it_works_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache's folders would, which stops even the superuser."""
    shutil.copytree(ROOT / "golden", tmp_path / "site", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [each for each in (tmp_path / "site").rglob("*") if each.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    script = "import thzdet_golden as g, thzdet_sim.campaign.tally, numpy as np;"
    script += "print(g.__file__, g.channels.Rayleigh(rx=2, tx=1).draw(np.random.default_rng(), 3).shape)"
    said = subprocess.check_output(
        [sys.executable, "-c", script],
        env=environment | {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path / "site")},
        text=True,
    )
    assert said.startswith(str(tmp_path)) and "(3, 2, 1)" in said
