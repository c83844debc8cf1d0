"""Decomposition on chip, orders chosen at run time, a given gain, and fewer columns."""

import numpy as np
import pytest

from support import errors_of, transmit
from thzdet_golden import Constellation, Design, Link, ThzdetError, ThzdetWarning, detect, prepare
from thzdet_golden.channels import Rayleigh
from thzdet_golden.common.chip import arithmetic, inversion
from thzdet_golden.common.chip.estimates import estimates_of
from thzdet_golden.families import DETECTORS
from thzdet_golden.families.tree.decomposition import sort_layers
from thzdet_golden.receiver.dispatch import decompose
from thzdet_golden.spec.orders import narrowed

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
CHIPS = [("4x4-ofdm", "tree4"), *(("4x4-ofdm-ssd", name) for name in ("pnc", "pcd", "ssd", "assd"))]
PRODUCT_ERROR = 0.8
"""The most by which `fraction_product` errs, in steps of a fraction."""


def root_error(ridge_bits):
    """The most by which `reciprocal_sqrt` errs, as a part of the root."""
    return 4.0**-ridge_bits / 3


def estimates(design, H, noise_var, gain):
    link = Link(rx=H.shape[1], tx=H.shape[2], qam=design.link.qam)
    return estimates_of(
        design.declared, link, H, np.full(len(H), float(noise_var)), np.full(len(H), float(gain))
    )


@pytest.mark.parametrize(("bits", "ridge_bits"), [(12, 3), (26, 7), (30, 9), (36, 13)])
def test_the_arithmetic_is_as_exact_as_it_says(bits, ridge_bits):
    rng, one = np.random.default_rng(0), 2.0 ** (bits - 1)
    p = np.exp(rng.uniform(0, np.log(one - 1), 20000)).astype(np.int64)
    k, r = arithmetic.reciprocal_sqrt(p, bits, ridge_bits)
    assert abs(2.0 ** (k + 1) * r / one * np.sqrt(p / one) - 1).max() < root_error(ridge_bits)
    a, b = rng.integers(1 - one, one, (2, 20000))
    assert abs(arithmetic.fraction_product(a, b, bits) / 4 - a * (b / one)).max() < PRODUCT_ERROR
    assert abs(arithmetic.log2(p) / 32 - np.log2(p)).max() < 0.03
    logs = np.arange(300, 1200)
    assert np.allclose(arithmetic.amplitude(logs, 20), 2 ** (logs / 64), rtol=0.002, atol=0.5)


def inverse_error_bound(G, s, words):
    """The most by which each entry of G⁻¹ can err, to first order, for scaled matrices G (B, N, N) and their s (B).

    The root's error δ is the same as an error of 2δp in the pivot p, and so in G's diagonal. That moves P = G⁻¹ by
    at most |P| diag(2δp) |P|. The pivots are the squares of the diagonal of G's Cholesky factor.

    Rounding touches each entry of A = −s²P once for G and once in each of N steps. An error in a row that has had
    its pivot reaches the result as it is, and one in another row through s·P. An error in u is multiplied by u,
    which is under s·√Pᵢᵢ in a row of the first kind and under 1 in the others. The steps' errors are independent,
    so their worst cases are added in power.
    """
    P, s = abs(np.linalg.inv(G)), s[:, None, None]
    pivots = abs(np.einsum("bnn->bn", np.linalg.cholesky(G))) ** 2
    from_roots = P * (2 * root_error(words.ridge_bits) * pivots[:, None]) @ P

    through_P = s * P.sum(axis=2, keepdims=True)
    gain = 1 + through_P
    gain_of_u = s * np.sqrt(np.einsum("bnn->bn", P))[..., None] + through_P
    rounding = 2 * PRODUCT_ERROR + 0.5  # of two products and their sum; and of u, which is twice a product
    of_step = np.sqrt(2) * rounding * (gain * gain.mT + gain_of_u * gain.mT + gain * gain_of_u.mT)
    return from_roots + np.sqrt(G.shape[1] + 1) * of_step * 2.0 ** (1 - words.p_bits) / s**2


@pytest.mark.parametrize("name", ["4x4-ofdm", "16x16-ofdm"])
def test_the_pivot_steps_find_the_inverse_and_the_v_blast_order(name):
    design = Design.load(name)
    given = estimates(design, transmit(design.link, 0, 200, 1)[0], 0.02, 600)
    H, inverse = given.H @ [1, 1j], inversion.mmse_inverse(design.words, given, 0)
    ridge = given.noise + inversion.rounding_noise(design.link.tx)
    G = (H.conj().mT @ H + ridge[:, None, None] * np.eye(design.link.tx)) / 2.0 ** inverse.gram_shift[
        :, None, None
    ]
    s = 2.0**-inverse.ridge_shift
    found = -(inverse.A @ [1, 1j]) * 2.0 ** (1 - design.words.p_bits) / s[:, None, None] ** 2
    of_bound = abs(found - np.linalg.inv(G)) / inverse_error_bound(G, s, design.words)
    assert 0.05 < of_bound.max() < 1  # the bound holds, and is near enough to mean something
    order = sort_layers(H / 3000, ridge / 3000**2).order
    level = decompose(design, DETECTORS["tree4"], given).coefficients.level
    assert (np.argsort(order) == level).all(axis=1).mean() > 0.97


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


@pytest.mark.parametrize(
    ("name", "detector"),
    [("4x4-16qam", "ssd"), ("4x4-16qam", "pcd"), ("4x4-soft", "assd"), ("4x4-tree", "tree4")],
)
@pytest.mark.parametrize("compiled", [True, False])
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


def test_a_gain_that_is_too_low_is_named():
    with pytest.warns(ThzdetWarning, match="raise y_gain"):
        prepare(Design.load("4x4-ssd"), np.eye(4), 1e-6, y_gain=2)


@pytest.mark.parametrize(
    ("link", "core", "words", "message"),
    [
        ({}, {"slots": 3}, {}, "power of two"),
        ({}, {"slots": 0}, {}, "power of two"),
        ({}, {"channel_cycles": 9}, {}, "at least 10"),
        ({"qam": 2}, {}, {}, "QPSK or more"),
        ({}, {}, {"p_bits": 20}, "make it at least"),
    ],
)
def test_what_slots_cannot_be_is_refused(link, core, words, message):
    core = {"detectors": "tree4", "slots": 4, "channel_cycles": 14, **core}
    with pytest.raises(ThzdetError, match=message):
        Design.from_tables({"link": {"size": "4x4", **link}, "core": core, "words": words})
