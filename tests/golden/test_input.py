"""Arrays and noise as people have them, and samples that do not fit their channel."""

import warnings

import numpy as np
import pytest

from support import errors_of, transmit
from thzdet_golden import Design, Link, ThzdetError, ThzdetWarning, detect, prepare
from thzdet_golden.channels import Rayleigh
from thzdet_golden.channels.fading import complex_normal

LINK = Link(rx=4, tx=3)
MODELS = pytest.mark.parametrize("model", ["float", "fixed"])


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


def coloured(blocks, covariance):
    H, y, labels = transmit(LINK, 0, blocks, 200)
    noise = complex_normal(np.random.default_rng(2), y.shape)
    return H, y + noise @ np.linalg.cholesky(covariance).mT, labels


def interferer(*shape):
    g = complex_normal(np.random.default_rng(3), (*shape, 4, 1))
    return 1e-4 * np.eye(4) + 3 * g @ g.conj().mT


@pytest.mark.filterwarnings("error")
@MODELS
@pytest.mark.parametrize(
    "noise",
    [
        {"noise_var": [1e-4, 1e-4, 1e-4, 2]},
        {"noise_var": [[1e-4], [1e-4], [1e-4], [2]]},
        {"noise_var": np.where(np.eye(5, 4), 2, 1e-4)},
        {"noise_cov": interferer()},
        {"noise_cov": interferer(5)},
    ],
)
def test_coloured_noise_is_whitened(model, noise):
    covariance = noise.get("noise_cov")
    if covariance is None:
        covariance = np.squeeze(noise["noise_var"])[..., None] * np.eye(4)
    H, y, labels = coloured(5, covariance)
    assert not errors_of(LINK, labels, detect(H, y, **noise, model=model)).any()
    assert errors_of(LINK, labels, detect(H, y, np.trace(covariance, 0, -2, -1).real.mean())).sum() > 100


def test_whitened_llrs_are_those_of_the_likelihood():
    link, covariance = Link(rx=4, tx=1, qam=4), interferer() + 2 * np.eye(4)
    H, y, _ = transmit(link, 1, 1, 50)
    left = y[0, :, None] - link.constellation.points[:, None] * H[0, :, 0]
    distances = np.einsum("jlm,mk,jlk->jl", left.conj(), np.linalg.inv(covariance), left).real
    wanted = distances[:, :2].min(axis=1) - distances[:, 2:].min(axis=1)
    for model, tolerance in [("float", 1e-9), ("fixed", 0.6)]:
        found = detect(H[0], y[0], noise_cov=covariance, qam=4, soft=True, model=model)
        assert np.allclose(found.llr[:, 0, 0], wanted, atol=tolerance)


def test_the_whitening_is_folded_into_the_equaliser():
    design, covariance = Design.load("4x3-16qam"), interferer() + 0.01 * np.eye(4)
    H, words = transmit(LINK, 0, 1, 1)[0][0], design.words
    loaded, weighted = prepare(design, H, noise_cov=covariance), H.conj().T @ np.linalg.inv(covariance)
    F = loaded.f[0] @ [1, 1j] * 2.0 ** (loaded.exponent[0, :, None] - words.f_shift - words.z_frac)
    assert np.allclose(F * loaded.y_gain[0] / 10**0.5, np.linalg.solve(weighted @ H, weighted), atol=5e-3)


def test_as_many_variances_as_channels_and_antennas():
    H, y, _ = transmit(LINK, 0.01, 4, 5)
    noise = np.array([0.01, 0.02, 0.03, 0.04])
    with pytest.warns(ThzdetWarning, match=r"for each channel.*shape \(4, 4\), or use --noise-axes M"):
        found = detect(H, y, noise, soft=True)
    assert np.allclose(found.llr[2], detect(H[2], y[2], 0.03, soft=True).llr)
    assert np.allclose(
        detect(H, y, np.tile(noise, (4, 1)), soft=True).llr[2], detect(H[2], y[2], noise, soft=True).llr
    )


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ({}, "give the noise once"),
        ({"noise_var": 1, "noise_cov": np.eye(4)}, "give the noise once"),
        (
            {"noise_var": [1, 2, 3]},
            r"one for each of 5 channels, or one for each antenna, as \(4,\) or \(5, 4\)",
        ),
        ({"noise_var": [0, 1, 1, 1]}, "cannot be whitened"),
        ({"noise_cov": np.eye(3)}, r"give \(4, 4\) or \(5, 4, 4\)"),
        ({"noise_cov": np.tri(4)}, "not Hermitian"),
        ({"noise_cov": -np.eye(4)}, "cannot be whitened"),
    ],
)
def test_bad_noise_is_refused(noise, message):
    with pytest.raises(ThzdetError, match=message):
        detect(*transmit(LINK, 0.1, 5, 2)[:2], **noise)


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


@pytest.mark.parametrize(("size", "snr_db"), [(2, 35), (4, 30), (8, 34), (16, 50)])
@pytest.mark.parametrize(
    ("sent", "spoil", "cause"),
    [
        (16, lambda H, y: (H.mT, y), "H is transposed"),
        (16, lambda H, y: (H.mT.conj(), y), "conjugated and transposed"),
        (16, lambda H, y: (H, y.conj()), "I and Q are swapped"),
        (16, lambda H, y: (H, np.rint(y * 2048)), r"y is 20\d\d times too large.*ADC counts"),
        (16, lambda H, y: (H * 1e3, y), "times too small|Check"),
        (16, lambda H, y: (H, y * 10**0.5), "odd integers"),
        (64, lambda H, y: (H, y), "--qam 64"),
        (4, lambda H, y: (H, y), "--qam 4"),
    ],
)
def test_a_misfit_is_named(size, snr_db, sent, spoil, cause):
    H, y, _ = transmit(Link(rx=size, tx=size, qam=sent), noise := size * 10 ** (-snr_db / 10), 20, 8)
    with pytest.warns(ThzdetWarning, match=f"y does not fit H.*({cause})"):
        detect(*spoil(H, y), noise)


def test_understated_noise_is_told_from_a_mistake():
    H, y, _ = transmit(Link(rx=4, tx=4), 4e-3, 20, 8)
    with pytest.warns(ThzdetWarning, match=r"1[78] dB above the noise.*H is probably an estimate"):
        detect(H, y, 4e-5)


@pytest.mark.parametrize(
    ("rx", "tx", "qam"), [(1, 1, 2), (2, 2, 256), (4, 4, 16), (8, 2, 64), (16, 16, 16), (32, 32, 4)]
)
@pytest.mark.parametrize("correlation", [0, 0.95])
def test_correct_input_stays_quiet(rx, tx, qam, correlation):
    link = Link(rx=rx, tx=tx, qam=qam)
    channel = Rayleigh(rx=rx, tx=tx, rx_correlation=correlation, tx_correlation=correlation)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed, snr_db in enumerate([*range(-20, 70, 5), np.inf]):
            for blocks, length in [(1, 1), (1, 20), (12, 4)]:
                H, noise = channel.draw(np.random.default_rng(seed), blocks), tx * 10 ** (-snr_db / 10)
                y = transmit(link, noise, blocks, length, seed + 100, H)[1].astype(np.complex64)
                assert detect(H, y, noise, detector="pnc", qam=qam).bits.size


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("rx", [4, 16])
def test_a_singular_covariance_is_refused_at_its_own_precision(dtype, rx):
    rng, H = np.random.default_rng(0), np.eye(rx, 2)
    for _ in range(30):
        g = complex_normal(rng, (rx, rx - 1)).astype(dtype)
        with pytest.raises(ThzdetError, match="load the diagonal"):
            detect(H, H[:, 0], noise_cov=g @ g.conj().T)
    sent = Link(rx=rx, tx=2).modulate(np.array([3, 9]))
    for fine in [g @ g.conj().T + 1e-3 * np.eye(rx), np.diag(np.geomspace(1e-9, 1, rx))]:
        assert np.allclose(detect(H, H @ sent, noise_cov=(1e-3 * fine).astype(dtype)).symbols, sent)


@pytest.mark.parametrize("stated", [2, 16])
@pytest.mark.parametrize(("turn", "cause"), [(1, "3GPP's BPSK, which is rotated"), (1j, "π/2-BPSK")])
def test_3gpps_bpsk_is_named_and_the_remedy_works(stated, turn, cause):
    rng = np.random.default_rng(0)
    H, bits = complex_normal(rng, (20, 4, 4)), rng.integers(2, size=(20, 14, 4))
    turns = turn ** (np.arange(14) % 2)[:, None]
    y = ((1 - 2 * bits) * (1 + 1j) / np.sqrt(2) * turns) @ H.mT + 0.02 * complex_normal(rng, (20, 14, 4))
    with pytest.warns(ThzdetWarning, match=rf"{cause}.*multiply H by \(1 \+ j\)/√2, and give --qam 2"):
        detect(H, y, 4e-4, qam=stated)
    assert np.array_equal(detect(H * (1 + 1j) / np.sqrt(2), y / turns, 4e-4, qam=2).bits[..., 0], bits)
