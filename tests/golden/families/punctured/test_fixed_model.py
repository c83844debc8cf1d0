from dataclasses import replace

import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import given
from hypothesis import strategies as st

from support import transmit
from support.words import WORDS
from thzdet_golden import (
    Design,
    Link,
    WordLengths,
    detect,
    prepare,
)
from thzdet_golden.common.fixed_model import equalise, quantise
from thzdet_golden.common.kernels.plan import plan, plan_words
from thzdet_golden.families import DETECTORS
from thzdet_golden.families.punctured import fixed_model as punctured
from thzdet_golden.families.punctured import nulling
from thzdet_golden.families.punctured.coefficients import Coefficients
from thzdet_golden.families.punctured.decomposition import Punctured
from thzdet_golden.families.punctured.fixed_streams import detect_integers
from thzdet_golden.families.punctured.kernels import fixed_model as kernel
from thzdet_golden.families.punctured.variant import Variant
from thzdet_golden.simd.compiling import extras_if
from thzdet_golden.simd.tiling import Tiling
from thzdet_sim.benches.stimulus import any_size, extremes

LINK = Link(rx=2, tx=2)
SEEDS, DRAWS = st.integers(0, 2**32), st.sampled_from([any_size, extremes])


def word(codes, bits, frac):
    return Fxp(np.asarray(codes), True, bits, frac, raw=True)


def floored(value, bits, frac):
    return Fxp(value.get_val(), True, bits, frac, rounding="floor", overflow="saturate").val


@given(SEEDS, DRAWS)
def test_fxpmath_agrees_on_the_equaliser(seed, draw):
    rng, w = np.random.default_rng(seed), WORDS
    y, f = draw(rng, w.y_bits, (4, 2, 2)), draw(rng, w.f_bits, (4, 2, 2))
    exponent = int(rng.integers(w.max_exponent + 1))
    found, _ = equalise(y[:, None], f[:, None], np.full((4, 1), exponent), w)
    (yr, yi), (fr, fi) = (
        (word(y[..., k], w.y_bits, 0) for k in (0, 1)),
        (word(f[..., k], w.f_bits, w.f_shift - exponent) for k in (0, 1)),
    )
    for part, products in enumerate([fr * yr - fi * yi, fr * yi + fi * yr]):
        assert np.array_equal(
            found[:, 0, 0, part], floored(products[:, 0] + products[:, 1] + Fxp(0.5), w.z_bits, 0)
        )


@given(SEEDS, DRAWS)
def test_fxpmath_agrees_on_nulling(seed, draw):
    rng, w = np.random.default_rng(seed), WORDS
    z, b, d = (
        draw(rng, w.z_bits, (6, 2, 2)),
        draw(rng, w.r_bits, (6, 1, 2)),
        rng.integers(1 << w.r_bits - 1, size=(6, 2)),
    )
    found = nulling.null(z[:, None], Punctured(d, b), w)[0][:, 0]
    (nr, ni), (tr, ti) = ([word(z[:, n, k], w.z_bits, w.z_frac) for k in (0, 1)] for n in (0, 1))
    br, bi, dn, dt = (word(each, w.r_bits, w.r_frac) for each in (b[:, 0, 0], b[:, 0, 1], d[:, 0], d[:, 1]))
    exact = [dn * nr + (br * tr - bi * ti), dn * ni + (br * ti + bi * tr), dt * tr, dt * ti]
    assert np.array_equal(found.reshape(6, 4).T, [floored(each, w.ybar_bits, w.r_frac) for each in exact])


@given(SEEDS, DRAWS, st.sampled_from([2, 4, 16, 64, 256]))
def test_folding_agrees_with_a_search_and_fxpmath(seed, draw, order):
    """A sample stands for itself plus half a step, and so does the magnitude that is squared."""
    rng, w, qam = np.random.default_rng(seed), WORDS, Link(rx=2, tx=2, qam=order).constellation
    y, b, d = (
        draw(rng, w.ybar_bits, (8, 2, 2)),
        any_size(rng, w.r_bits, (8, 1, 2)),
        1 + rng.integers(40, size=(8, 2)),
    )
    root = int(rng.integers(order))
    found = punctured.pnc(punctured.Run(y[:, None], Punctured(d, b)), qam, w, root)
    centres = (y + 0.5) @ [1, 1j]
    misses = (centres[:, 0] - b[:, 0] @ [1, 1j] * qam.grid[root])[:, None] - d[:, :1] * qam.grid
    nearest = abs(misses).argmin(axis=1)
    left = np.stack([misses[range(8), nearest], centres[:, 1] - d[:, 1] * qam.grid[root]], axis=1).view(float)
    m = Fxp(
        abs(left) / 2**w.r_frac,
        False,
        w.residual_bits,
        w.residual_frac,
        rounding="floor",
        overflow="saturate",
    ).val
    assert np.array_equal(found.labels[:, 0, 0], nearest)
    assert np.array_equal(found.distance[:, 0], (((m + 0.5) ** 2 - 0.25) / 2).sum(axis=1))


def test_halves_and_full_scale():
    halves = np.array([-1.5, -0.5, 0.5, 1.5, -1e9, 1e9])
    loaded = prepare(Design(LINK, WORDS), np.eye(2), 0.1)._replace(y_gain=np.ones(1))
    codes = quantise(WORDS, loaded.y_gain, halves[None, :, None] + 0j)[0, :, 0, 0]
    assert (
        codes.tolist()
        == Fxp(halves, True, WORDS.y_bits, 0, rounding="around", overflow="saturate").val.tolist()
    )
    assert codes[:4].tolist() == [-2, 0, 0, 2]

    w = replace(WORDS, z_bits=30)
    one, f = np.array([[[[1 << w.y_bits - 2, 0]]]]), np.array([[[[k, 0]] for k in (-3, -1, 1, 3)]])
    assert equalise(one, f, np.full((1, 4), 2), w)[0][0, 0, :, 0].tolist() == [-1, 0, 1, 2]
    y, f = np.full((1, 1, 1, 2), -(1 << w.y_bits - 1)), np.full((1, 1, 1, 2), -(1 << w.f_bits - 1))
    assert equalise(y, f, np.zeros((1, 1), int), w)[0].ravel().tolist() == [
        0,
        1 << w.f_bits - 2,
    ]  # (−1−j)² = 2j


@given(SEEDS, DRAWS, st.sampled_from(["pnc", "pcd", "ssd"]), st.booleans())
def test_the_kernel_equals_the_model_on_any_integers(seed, draw, detector, widest):
    link = Link(rx=3, tx=3, streams=(3, 2), powers=(1, 100))
    rng, w, kind = np.random.default_rng(seed), WordLengths.derive(link), DETECTORS[detector]
    if widest:
        w = replace(
            w,
            y_bits=30,
            f_bits=30,
            z_bits=35,
            power_bits=4,
            gain_bits=23,
            r_bits=26,
            ybar_bits=28,
            exponent_bits=5,
        )
    loaded = prepare(Design(link, w), transmit(link, 0, 5, 1)[0], 0.1)
    b = draw(rng, w.r_bits, loaded.b.shape) * (1 - np.eye(3, dtype=int))[..., None]
    d, exponent = (
        np.clip(abs(draw(rng, w.r_bits, loaded.d.shape)), 1, (1 << w.r_bits - 1) - 1),
        rng.integers(32, size=(5, 3)),
    )
    loaded = loaded._replace(
        f=draw(rng, w.f_bits, loaded.f.shape), b=b, d=d, exponent=exponent, shift=rng.integers(4, size=(5, 2))
    )
    y, tiling = draw(rng, w.y_bits, (5, 7, 3, 2)), Tiling(5, 7)
    arrays = (
        Coefficients(*map(tiling.channels, loaded)),
        tiling.vectors(y),
        np.empty((0, 0, 0, 0, 16), np.int64),
    )
    soft = kind.soft and kind.compares  # PNC's LLRs have no kernel
    fast = kernel.detect(
        *arrays, *plan(link), plan_words(link, w), Variant.of(kind), 4 * soft, extras_if(kind.augmented)
    )
    slow = detect_integers(link, w, kind, loaded, y, soft)
    assert all(np.array_equal(tiling.restore_vectors(a), b) for a, b in zip(fast, slow, strict=True))

    # Python's integers do not wrap, so this shows that int64 did not.
    unbounded = equalise(y.astype(object), loaded.f.astype(object), exponent.astype(object), w)[0]
    assert np.array_equal(unbounded, equalise(y, loaded.f, exponent, w)[0])


@pytest.mark.parametrize(
    "link", [Link(rx=4, tx=4), Link(rx=2, tx=2, qam=256), Link(rx=4, tx=4, streams=(4, 2), powers=(1, 1e6))]
)
def test_default_word_lengths_leave_no_error_floor(link):
    H, y, labels = transmit(link, 0, 20000, 4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        found = detect(H, y, 0, model="fixed", design=Design(link, WordLengths.derive(link)))
    exact = detect(H, y, 0, design=Design(link, WordLengths.derive(link)))
    sent = link.constellation.to_bits(labels)
    assert (found.bits != sent).mean() <= (exact.bits != sent).mean() * 1.2 + 1e-5


def test_saturation_is_counted():
    assert detect(np.eye(2), [[100, 0], [0.3, 0.3]], 0.01, model="fixed").saturations["y"] == 1
