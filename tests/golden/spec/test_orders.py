"""An order for each layer, against brute force over the layers' own constellations."""

import itertools

import numpy as np
import pytest

from thzdet_golden import Constellation, Design, Link, ThzdetError, detect, prepare
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.families import DETECTORS

ORDERS = [64, 4, 16]
BOTH = pytest.mark.parametrize("compiled", [True, False])


def transmit(orders, noise_var, rx=4, blocks=24, length=4):
    """H, y, the symbols, and the bits of each layer; all without `Link`."""
    rng, shape = np.random.default_rng(0), (blocks, length)
    labels = [rng.integers(order, size=shape) for order in orders]
    x = np.stack(
        [Constellation(order).points[each] for order, each in zip(orders, labels, strict=True)], axis=-1
    )
    H = complex_normal(rng, (blocks, rx, len(orders)))
    y = x @ H.mT + np.sqrt(noise_var) * complex_normal(rng, (*shape, rx))
    return H, y, x, [Constellation(order).to_bits(each) for order, each in zip(orders, labels, strict=True)]


def exhaustive(orders, H, y):
    """Every vector's labels and symbols, and its distance (B, J, vectors)."""
    labels = np.array(list(itertools.product(*map(range, orders))))
    x = np.stack(
        [Constellation(order).points[each] for order, each in zip(orders, labels.T, strict=True)], axis=-1
    )
    return labels, x, (abs(y[:, :, None] - (x @ H.mT)[:, None]) ** 2).sum(axis=-1)


@pytest.mark.parametrize("detector", [each for each in DETECTORS if each != "dft"])  # which has no 4x3
def test_every_detector_finds_clean_symbols_and_its_kernel_is_its_twin(detector):
    H, y, x, bits = transmit(ORDERS, 1e-8)
    found = detect(H, y, 1e-8, detector=detector, qam=ORDERS)
    assert np.allclose(found.symbols, x)
    for layer, own in enumerate(bits):
        assert np.array_equal(
            found.bits[..., layer, :], np.pad(own, [(0, 0), (0, 0), (0, 6 - own.shape[-1])])
        )
    H, y, *_ = transmit(ORDERS, 0.3)
    fast, readable = (
        detect(H, y, 0.3, detector=detector, qam=ORDERS, soft=DETECTORS[detector].soft, compiled=compiled)
        for compiled in (True, False)
    )
    assert np.array_equal(fast.bits, readable.bits)
    assert fast.llr is None or np.allclose(fast.llr, readable.llr)
    assert all(
        np.isin(fast.symbols[..., n], Constellation(order).points).all() for n, order in enumerate(ORDERS)
    )


@BOTH
def test_ml_is_the_nearest_vector(compiled):
    H, y, *_ = transmit(ORDERS, 0.3)
    _, x, distances = exhaustive(ORDERS, H, y)
    found = detect(H, y, 0.3, detector="ml", qam=ORDERS, compiled=compiled)
    assert np.allclose(found.symbols, x[distances.argmin(axis=-1)])


@BOTH
@pytest.mark.parametrize("orders", [[4, 64], [256, 16]])
@pytest.mark.parametrize("detector", ["ssd", "assd", "lord"])
def test_two_layers_get_exact_extrinsic_llrs(detector, orders, compiled):
    H, y, *_ = transmit(orders, 0.1, blocks=4)
    labels, _, distances = exhaustive(orders, H, y)
    bits = [Constellation(order).to_bits(each) for order, each in zip(orders, labels.T, strict=True)]
    prior = np.random.default_rng(1).normal(0, 2, (4, 4, 2, Constellation(max(orders)).bits))
    metric = distances / 0.1 - sum(prior[:, :, n, : own.shape[1]] @ own.T for n, own in enumerate(bits))
    wanted = np.zeros_like(prior)
    for n, own in enumerate(bits):
        for k, ones in enumerate(own.T > 0):
            wanted[:, :, n, k] = (
                metric[..., ~ones].min(axis=-1) - metric[..., ones].min(axis=-1) - prior[:, :, n, k]
            )
    assert np.allclose(
        detect(H, y, 0.1, detector=detector, qam=orders, prior=prior, compiled=compiled).llr, wanted
    )


def test_mmse_slices_the_unbiased_linear_estimate():
    H, y, *_ = transmit(ORDERS, 0.3)
    W = np.linalg.solve(H.mT.conj() @ H + 0.3 * np.eye(3), H.mT.conj())
    z = y @ W.mT / np.einsum("bnn->bn", W @ H)[:, None]
    found = detect(H, y, 0.3, detector="mmse", qam=ORDERS).symbols
    for n, points in enumerate(Constellation(order).points for order in ORDERS):
        assert np.allclose(found[..., n], points[abs(z[..., n, None] - points).argmin(axis=-1)])


@pytest.mark.filterwarnings("ignore:.*operating range")
@pytest.mark.parametrize(("detector", "preset"), [("tree4", None), ("ssd", None), ("tree4", "4x4-ofdm")])
def test_fixed_point_follows_float(detector, preset):
    H, y, *_ = transmit(ORDERS, 0.05, blocks=200)
    exact = detect(H, y, 0.05, detector=detector, qam=ORDERS, soft=True)
    design = preset and Design.load(preset)
    fixed = detect(H, y, 0.05, detector=detector, qam=ORDERS, soft=True, model="fixed", design=design)
    assert (fixed.bits != exact.bits).mean() < 3e-3
    assert np.median(abs(fixed.llr - exact.llr)[(abs(exact.llr) < 6) & (exact.llr != 0)]) < 0.4
    assert not fixed.llr[..., 1, 2:].any() and not fixed.llr[..., 2, 4:].any()


def test_a_list_of_equal_orders_is_one_order():
    assert Link(rx=3, tx=3, qam=[16, 16, 16]) == Link(rx=3, tx=3, qam=16)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qam": [4, 16]}, "2 orders for 3 layers"),
        ({"qam": []}, "0 orders for 3 layers"),
        ({"qam": [2, 4, 16]}, "from QPSK up"),
        ({"qam": [4, 8, 16]}, "qam is 8"),
        ({"qam": [4, "x", 16], "design": Design.load("4x4-ofdm")}, "qam is 'x'"),
        ({"qam": [4, 4, 16], "streams": [3, 1], "powers": [1, 100]}, "only in one stream"),
        ({"qam": [4, 4, 16], "design": Design.load("4x4-tree"), "model": "fixed"}, "needs a core with slots"),
        ({"qam": [4, 4, 64], "design": Design.load("4x4-ofdm-ssd")}, "the design is for 4x4 16-QAM"),
    ],
)
def test_what_cannot_be_is_refused(options, message):
    H, y, *_ = transmit(ORDERS, 0.1)
    with pytest.raises(ThzdetError, match=message):
        detect(H, y, 0.1, **options)


def test_a_design_has_one_order_and_a_host_loads_one():
    with pytest.raises(ThzdetError, match="built for one order"):
        Design.from_tables({"link": {"size": "2x2", "qam": [4, 16]}})
    with pytest.raises(ThzdetError, match="needs a core with slots"):
        prepare(Design.load("4x4-tree"), np.eye(4), 0.1, qam=[4, 4, 16, 16])
