import re

import numpy as np
import pytest

from support import errors_of, transmit
from support.channels import fading, noise_at, sight
from thzdet_golden import Design, Link, ThzdetWarning, WordLengths, detect, prepare
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.receiver.operating import operating_range

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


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


def twins(antennas, condition):
    """Orthogonal columns, but for the first two, whose difference is `condition` times weaker than their sum."""
    difference = (np.eye(antennas)[0] - np.eye(antennas)[1]) / np.sqrt(2)
    return np.eye(antennas) - (1 - 1 / condition) * np.outer(difference, difference)


@pytest.mark.parametrize("name", ["4x4-16qam", "4x4-ssd", "3x2-64qam", "8x8-4qam", "2x2-4qam"])
def test_the_operating_range_holds_and_is_not_timid(name):
    design = Design.load(name)
    link, rng = design.link, np.random.default_rng(9)
    reach = operating_range(link, design.words, "ssd")

    def errors(condition, snr_db, model):
        falls = np.sort(np.random.default_rng(1).random((2000, link.tx)) ** 0.2, axis=1)
        falls[:, 0], falls[:, -1] = 0, 1
        H = U * condition ** -falls[:, None] @ V
        H[:100] = U[:100] @ twins(link.tx, condition)
        H /= np.linalg.norm(H, axis=(1, 2), keepdims=True)
        _, y, labels = transmit(link, noise := noise_at(H, snr_db), len(H), 64, H=H)
        return errors_of(link, labels, detect(H, y, noise, model=model, design=design)).sum()

    def harmed(condition, snr_db):
        return errors(condition, snr_db, "fixed") > 1.5 * errors(condition, snr_db, "float") + 2

    U, V = (np.linalg.qr(complex_normal(rng, (2000, rows, link.tx)))[0] for rows in (link.rx, link.tx))
    assert errors(reach.condition, 200, "fixed") <= 2
    assert not any(harmed(reach.condition * factor, reach.snr_db) for factor in (1, 4, 30))
    assert any(harmed(4 * reach.condition, snr_db) for snr_db in (200, 60))


def test_the_advice_cures():
    link, H = Link(rx=4, tx=4), sight(2, 0.3)
    with pytest.warns(ThzdetWarning, match="the preset 4x4-ssd, a design whose") as said:
        prepare(Design.load("4x4-16qam"), H, 0)
    hints = {name: float(value) for name, value in re.findall(r"(\w+) = ([\d.e+]+)", str(said[-1].message))}
    assert hints.keys() == {"snr_db", "condition"}
    _, y, labels = transmit(link, 0, 1, 5000, H=H)
    design = Design(link, WordLengths.derive(link, **hints))
    assert not errors_of(link, labels, detect(H, y, 0, model="fixed", design=design)).any()
