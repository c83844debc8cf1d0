"""What `detect` takes and returns: arrays as people have them, and bad input."""

import numpy as np
import pytest

from support import transmit
from support.models import MODELS
from thzdet_golden import Design, Link, ThzdetError, ThzdetWarning, detect, prepare
from thzdet_golden.channels.fading import complex_normal

LINK = Link(rx=4, tx=3)


def test_every_layout_gives_its_own_shape():
    H, y, _ = transmit(Link(rx=3, tx=2), 0.1, 5, 4)
    whole = detect(H, y, 0.1).bits
    assert np.array_equal(detect(H[0], y[0], 0.1).bits, whole[0])
    assert np.array_equal(detect(H, y[:, 0], np.full(5, 0.1)).bits, whole[:, 0])


@pytest.mark.parametrize(
    ("H", "y", "noise_var", "options", "message"),
    [
        (np.ones((2, 3)), np.ones(2), 1, {}, "need M ≥ N"),
        (np.eye(2), [1, np.nan], 1, {}, r"y has a non-finite value at index \(1,\)"),
        (np.eye(2), np.ones(3), 1, {}, r"y must be \(J, 2\)"),
        (np.eye(2), np.ones(2), -1, {}, "negative"),
        (np.eye(65), np.ones(65), 1, {}, "from 1 to 64"),
        (np.eye(2), np.ones(2), 1, {"qam": 8}, "choose 2"),
        (np.eye(2), np.ones(2), 1, {"detector": "sdd"}, "did you mean 'ssd'"),
        (np.eye(2), np.ones(2), 1, {"detector": "lord", "model": "fixed"}, "no fixed-point form"),
        (np.eye(2), np.ones(2), 1, {"detector": "pcd", "soft": True}, "no soft output"),
        (np.eye(2), np.ones(2), 1, {"streams": (1, 2), "powers": (1, 100)}, "sizes .* grow"),
        (np.eye(2), np.ones(2), 1, {"streams": (2, 1), "powers": (100, 1)}, "powers .* shrink"),
        (np.eye(2), np.ones(2), 1, {"antennas": [[0]]}, "include the last one"),
    ],
)
def test_bad_input_is_refused_by_name(H, y, noise_var, options, message):
    with pytest.raises(ThzdetError, match=message):
        detect(H, y, noise_var, **options)


def test_a_small_power_ratio_is_warned_of():
    with pytest.warns(ThzdetWarning, match="raise it above 9"):
        detect(np.eye(2), np.ones(2), 1, streams=(2, 2), powers=(1, 8))


@MODELS
def test_leading_axes_are_kept(model):
    H, y, _ = transmit(LINK, 0.05, 30, 14)
    noise = np.linspace(0.04, 0.06, 30)
    flat = detect(H, y, noise, model=model, soft=True)
    found = detect(
        H.reshape(5, 6, 4, 3), y.reshape(5, 6, 2, 7, 4), noise.reshape(5, 6), model=model, soft=True
    )
    assert found.bits.shape == (5, 6, 2, 7, 3, 4) and found.singular.shape == found.limited.shape == (5, 6)
    assert np.array_equal(found.llr.ravel(), flat.llr.ravel())
    assert prepare(Design.load("4x3-16qam"), H.reshape(5, 6, 4, 3), 0.05).f.shape == (5, 6, 3, 4, 2)


@pytest.mark.parametrize("shape", [(1, 6), (5, 1), (1, 1)])
@pytest.mark.parametrize("noise", [0.05, np.linspace(0.04, 0.06, 30).reshape(5, 6)])
def test_one_channel_serves_a_whole_axis(shape, noise):
    H = complex_normal(np.random.default_rng(1), (*shape, 4, 3))
    full = np.broadcast_to(H, (5, 6, 4, 3))
    y = transmit(LINK, 0.05, 30, 2, H=full.reshape(30, 4, 3))[1].reshape(5, 6, 2, 4)
    assert np.allclose(detect(H, y, noise, soft=True).llr, detect(full, y, noise, soft=True).llr)


@MODELS
def test_singularity_is_judged_at_the_inputs_precision(model):
    H = transmit(LINK, 0, 3, 1)[0]
    H[1] = H[1, :, :1] * [1, 0.3j, 0.7]
    H[2, :, 0] = H[2, :, 1] + 1e-4 * H[2, :, 0]
    y = transmit(LINK, 0.01, 3, 2, H=H)[1]
    for dtype in (np.complex64, np.complex128):
        with pytest.warns(ThzdetWarning) as said:
            assert detect(H.astype(dtype), y, 0.01, model=model).singular.tolist() == [False, True, False]
        assert "channel 1 is singular" in str(said[0].message)
