"""How `detect` fits what it is given to a design: fewer antennas, fewer columns, and a design by name."""

from dataclasses import replace

import numpy as np
import pytest

from support import errors_of, transmit
from support.interference import interfered
from thzdet_golden import (
    Design,
    Link,
    ThzdetError,
    detect,
    prepare,
    signal_formats,
    trace,
)

LINK = Link(rx=4, tx=4)
DFT = np.fft.fft(np.eye(4))[None]


@pytest.mark.parametrize(
    ("name", "detector"),
    [("4x4-16qam", "ssd"), ("4x4-16qam", "pcd"), ("4x4-soft", "assd"), ("4x4-tree", "tree4")],
)
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_a_core_with_banks_takes_fewer_columns_and_one_gain(name, detector, compiled):
    design, link = Design.load(name), Link(rx=4, tx=2)
    H = transmit(link, 0, 1000, 1)[0] * np.geomspace(0.3, 1, 1000)[:, None, None]
    _, y, labels = transmit(link, 0.03, 1000, 8, H=H)
    gain = prepare(design, H, 0.03, detector=detector).y_gain.min()
    loaded = prepare(design, H, 0.03, detector=detector, y_gain=gain)
    assert np.allclose(loaded.y_gain, gain) and loaded.f.shape == (1000, 4, 4, 2)
    exact, fixed = (
        errors_of(
            link,
            labels,
            detect(H, y, 0.03, detector=detector, model=model, design=design, y_gain=gain, compiled=compiled),
        ).sum()
        for model in ("float", "fixed")
    )
    assert exact > 200 and fixed <= 1.1 * exact


@pytest.mark.parametrize("design", ["4x4-coded", "4x4-tree", "4x4-16qam"])
@pytest.mark.parametrize("model", ["float", "fixed"])
@pytest.mark.filterwarnings("error")
def test_fewer_receive_antennas_are_padded_with_zeros(design, model):
    H, y, labels = transmit(link := Link(rx=3, tx=2), 0.01, 5, 30)
    core = {"design": design, "qam": 16, "model": model}
    found = detect(H, y, 0.01, **core)
    by_hand = detect(np.pad(H, [(0, 0), (0, 1), (0, 0)]), np.pad(y, [(0, 0), (0, 0), (0, 1)]), 0.01, **core)
    assert np.array_equal(found.bits, by_hand.bits) and errors_of(link, labels, found).sum() < 5
    assert not prepare(design, H, 0.01, qam=16).f[:, :, 3].any()


@pytest.mark.filterwarnings("error")
def test_coloured_noise_is_padded_too():
    link, H, y, labels, covariance = interfered()
    design = Design.load("4x4-tree")
    wider = replace(design, link=replace(design.link, rx=6))
    assert not errors_of(link, labels, detect(H, y, noise_cov=covariance, design=wider, model="fixed")).any()


@pytest.mark.filterwarnings("error")
def test_a_design_may_be_given_by_name_or_by_path(tmp_path):
    design = Design.load("4x4-tree")
    (path := tmp_path / "own.toml").write_text(design.to_toml())
    y = DFT[0] @ LINK.modulate(np.arange(4))
    for given in ["4x4-tree", path, str(path)]:
        assert np.array_equal(prepare(given, DFT, 0.1).f, prepare(design, DFT, 0.1).f)
        assert trace(given, DFT[0], y, 0.1)["label"].val.tolist() == [0, 1, 2, 3]
        assert signal_formats(given)["y"].n_word == design.words.y_bits
    with pytest.raises(ThzdetError, match="give a Design, a preset's name"):
        detect(DFT[0], y, 0.1, design=4)
