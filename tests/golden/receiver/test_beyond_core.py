import numpy as np
import pytest

from support import errors_of, transmit
from support.interference import interfered
from thzdet_golden import Link, ThzdetWarning, detect, prepare

pytestmark = pytest.mark.filterwarnings("error")
LINK = Link(rx=4, tx=4)
DFT = np.fft.fft(np.eye(4))[None]


def test_a_core_with_slots_is_not_credited_with_whitening():
    link, H, y, labels, covariance = interfered()
    core = {"design": "4x4-coded", "qam": 16, "model": "fixed"}
    for noise in [{"noise_cov": covariance}, {"noise_var": [1, 1, 1, 2]}]:
        with pytest.warns(ThzdetWarning, match="cannot whiten"):
            detect(H, y, **noise, **core)
        with pytest.warns(ThzdetWarning, match="cannot whiten"):
            prepare("4x4-coded", H, **noise, qam=16)
    detect(H, y, noise_cov=np.eye(4), **core)
    hosted = detect(H, y, noise_cov=covariance, design="4x4-tree", model="fixed")  # its host folds that in
    assert not errors_of(link, labels, hosted).any()


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("4x4-tree", {"soft": True}, "built without soft"),
        ("4x4-tree", {"detector": "tree16"}, "built for tree4, not tree16"),
        ("4x4-16qam", {"detector": "tree4"}, "not tree4"),
        ("4x4-soft", {"detector": "pnc", "soft": True}, "LLRs from ssd alone|not pnc"),
    ],
)
def test_what_the_core_was_built_without_is_named(design, options, message):
    H, y, _ = transmit(LINK, 0.4, 1, 20, H=DFT)
    with pytest.warns(ThzdetWarning, match=f"({message}).*not of its core"):
        detect(H, y, 0.4, design=design, model="fixed", **options)
    detect(H, y, 0.4, design=design, **options)  # floating point claims nothing of a core


def test_llrs_that_are_scaled_outside_the_core_are_named():
    detect(*transmit(LINK, 0.4, 1, 20, H=DFT)[:2], 0.4, design="4x4-soft", model="fixed", soft=True)
    assert (prepare("4x4-soft", DFT, 1e-3).llr_scale > 1).all()
    with pytest.warns(ThzdetWarning, match="1 of 1 channels.*llr_scale"):
        detect(*transmit(LINK, 1e-3, 1, 20, H=DFT)[:2], 1e-3, design="4x4-soft", model="fixed", soft=True)
