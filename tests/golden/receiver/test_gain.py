import warnings

import numpy as np
import pytest

from support import errors_of, transmit
from thzdet_golden import (
    Design,
    Link,
    ThzdetWarning,
    detect,
    prepare,
)

LINK = Link(rx=4, tx=4)
DFT = np.fft.fft(np.eye(4))[None]


@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_a_gain_that_is_too_low_is_named():
    with pytest.warns(ThzdetWarning, match="raise y_gain"):
        prepare(Design.load("4x4-ssd"), np.eye(4), 1e-6, y_gain=2)


@pytest.mark.parametrize("design", ["4x4-coded", "4x4-ofdm-ssd"])
@pytest.mark.parametrize("qam", [4, 16])
@pytest.mark.parametrize(
    "H", [np.eye(4), 1j * np.eye(4)[::-1], np.array([[1, 0.04], [0.4, -0.04], [0.3, 0.04], [0.1, -0.04]])]
)
@pytest.mark.filterwarnings("error")
def test_the_default_gain_holds_the_channel(design, qam, H):
    link, noise = Link(rx=4, tx=H.shape[1], qam=qam), 1e-5
    H, y, labels = transmit(link, noise, 1, 400, H=H[None])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*escape harm")
        found = detect(H, y, noise, design=design, qam=qam, model="fixed")
    assert not errors_of(link, labels, found).any()
    assert found.misfit is None or found.misfit.mean() < 0.01


@pytest.mark.parametrize("design", ["4x4-coded", "4x4-tree", "4x4-16qam"])
@pytest.mark.filterwarnings("error")
def test_too_high_a_gain_is_named_with_its_remedy(design):
    H, y, labels = transmit(LINK, 0.01, 1, 200, H=DFT)
    gain = prepare(design, H, 0.01, qam=16).y_gain[0]
    core = {"design": design, "qam": 16, "model": "fixed"}
    assert not errors_of(LINK, labels, detect(H, y, 0.01, y_gain=gain, **core)).any()
    prepare(design, H, 0.01, qam=16, y_gain=gain)
    with pytest.warns(ThzdetWarning) as said:
        assert errors_of(LINK, labels, detect(H, y, 0.01, y_gain=3 * gain, **core)).any()
    assert "at full scale; divide it by 3," in str(said[0].message)
    with pytest.warns(ThzdetWarning, match="y will be clipped; divide it by 3,"):
        prepare(design, H, 0.01, qam=16, y_gain=3 * gain)


@pytest.mark.filterwarnings("error")
def test_a_gain_that_clips_only_the_channel_is_to_be_lowered():
    H, y, _ = transmit(Link(rx=4, tx=4, qam=4), 1e-5, 1, 50, H=np.eye(4)[None])
    with pytest.warns(ThzdetWarning) as said:
        found = detect(H, y, 1e-5, design="4x4-coded", qam=4, model="fixed", y_gain=1.3 * 2**15)
    text = " ".join(str(each.message) for each in said)
    assert not found.clipped.any() and "H is clipped in 1 of 1" in text and "higher y_gain" not in text
