"""Decomposition on chip, and orders chosen at run time."""

import numpy as np
import pytest

from support import errors_of, transmit
from support.chip import estimates
from thzdet_golden import Constellation, Design, Link, detect, prepare
from thzdet_golden.channels import Rayleigh
from thzdet_golden.families import DETECTORS
from thzdet_golden.receiver.dispatch import decompose
from thzdet_golden.spec.orders import narrowed

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
CHIPS = [("4x4-ofdm", "tree4"), *(("4x4-ofdm-ssd", name) for name in ("pnc", "pcd", "ssd", "assd"))]


@pytest.mark.parametrize(("name", "detector"), [*CHIPS, ("16x16-ofdm", "tree4")])
@pytest.mark.parametrize("noise_var", [0, 0.05])
def test_the_kernels_equal_the_readable_model(name, detector, noise_var):
    design = Design.load(name)
    for link in (design.link, Link(rx=design.link.rx, tx=3, qam=4)):
        H = Rayleigh(rx=link.rx, tx=link.tx, rx_correlation=0.95).draw(np.random.default_rng(0), 40)
        H[0], H[1, :, 0] = 0, H[1, :, 1]
        _, y, _ = transmit(link, noise_var, 40, 3, H=H)
        options = {
            "detector": detector,
            "model": "fixed",
            "design": design,
            "qam": link.qam,
            "soft": DETECTORS[detector].priors or detector == "tree4",
        }
        fast, slow = (detect(H, y, noise_var, compiled=each, **options) for each in (True, False))
        assert np.array_equal(fast.bits, slow.bits) and np.array_equal(fast.llr, slow.llr)


@pytest.mark.parametrize("order", [4, 16, 64, 256])
def test_inner_points_get_the_labels_of_their_own_order(order):
    built, own = Constellation(256), Constellation(order)
    labels = built.nearest(own.grid)[None, None]
    signs = 2 * built.to_bits(labels).astype(int) - 1
    found, llr = narrowed(built, np.full((1, order), 4 - own.axis_bits), labels, signs)
    assert np.array_equal(found[0, 0], np.arange(order))
    assert np.array_equal(
        llr[0, 0], np.pad(2 * own.to_bits(found[0, 0]).astype(int) - 1, [(0, 0), (0, 8 - own.bits)])
    )


@pytest.mark.parametrize(
    ("name", "detector", "qam", "layers", "snr_db"),
    [
        *(("4x4-ofdm", "tree4", qam, 4, snr) for qam, snr in [(4, 12), (16, 20), (64, 28), (256, 35)]),
        ("4x4-ofdm", "tree4", 64, 2, 19),
        *((*chip, qam, layers, snr) for chip in CHIPS[1:] for qam, layers, snr in [(16, 4, 22), (4, 3, 9)]),
        ("16x16-ofdm", "tree4", 16, 16, 19),
    ],
)
@pytest.mark.parametrize("stated", [1, 0])
@pytest.mark.usefixtures("undiagnosed")
def test_the_chip_follows_float_on_a_tone_20_db_down_and_with_understated_noise(
    name, detector, qam, layers, snr_db, stated
):
    design = Design.load(name)
    link, noise = Link(rx=design.link.rx, tx=layers, qam=qam), layers * 10 ** (-snr_db / 10)
    H, y, labels = transmit(link, noise, max(64000 // design.link.tx**2, 2500), 14)
    gain = prepare(design, H, noise, qam=qam, detector=detector).y_gain[0] / 10
    options = {"detector": detector, "qam": qam, "design": design, "y_gain": gain}
    fixed = errors_of(link, labels, detect(H, y, noise * stated, model="fixed", **options)).sum()
    if stated:  # it loses under 0.2 dB
        H, y, labels = transmit(link, noise := noise * 10**0.02, len(H), 14)
    exact = errors_of(link, labels, detect(H, y, noise * stated, **options)).sum()
    assert exact > 200 and fixed <= (1 if stated else 1.5) * exact


@pytest.mark.parametrize(("name", "detector"), [CHIPS[0], *CHIPS[3:]])
@pytest.mark.parametrize(("qam", "snr_db"), [(4, 8), (16, 17), (16, 28)])
def test_llrs_keep_their_true_scale_with_no_host(name, detector, qam, snr_db):
    H, y, _ = transmit(Link(rx=4, tx=4, qam=qam), noise := 4 * 10 ** (-snr_db / 10), 6000, 4)
    exact, fixed = (
        detect(H, y, noise, detector=detector, model=model, qam=qam, design=Design.load(name), soft=True).llr
        for model in ("float", "fixed")
    )
    words = Design.load(name).words
    open_ = abs(exact) < min(10, 2 ** (words.llr_bits - 1 - words.llr_frac) - 1)  # the rest clip
    assert fixed[open_] @ exact[open_] / (exact[open_] @ exact[open_]) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("name", "detector"), [CHIPS[0], *CHIPS[3:]])
def test_dead_layers_get_no_llrs_and_a_flag(name, detector):
    design, link = Design.load(name), Link(rx=4, tx=4)
    H = transmit(link, 0, 40, 1)[0]
    H[:10], H[10:20, :, 1], H[20:30, :, 0] = 0, 0, H[20:30, :, 1] + H[20:30, :, 2]
    H[30:] = np.linalg.qr(H[30:])[0]
    _, y, labels = transmit(link, 1e-3, 40, 20, H=H)
    found = detect(H, y, 1e-3, detector=detector, model="fixed", design=design, qam=16, soft=True)
    assert abs(found.llr[:10]).max() <= 1 and abs(found.llr[10:20, :, 1]).max() <= 1
    assert np.array_equal(found.bits[10:20, :, 2:], link.constellation.to_bits(labels)[10:20, :, 2:])
    slot = decompose(design, DETECTORS[detector], estimates(design, H, 1e-3, 2000))
    assert slot.singular.tolist() == [True] * 30 + [False] * 10
