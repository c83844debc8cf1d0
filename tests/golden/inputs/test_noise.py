import numpy as np
import pytest

from support import errors_of, transmit
from support.models import MODELS
from thzdet_golden import Design, Link, ThzdetError, ThzdetWarning, detect, prepare
from thzdet_golden.channels.fading import complex_normal

LINK = Link(rx=4, tx=3)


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
