"""The host's step: its two forms, and its floor under the noise."""

import numpy as np
import pytest
from fxpmath import Fxp

from support import errors_of, transmit
from support.channels import fading, noise_at, sight
from thzdet_golden import (
    Design,
    Link,
    ThzdetWarning,
    WordLengths,
    detect,
    prepare,
)
from thzdet_golden.families.punctured import host
from thzdet_golden.families.punctured.decomposition import puncture
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver import dispatch

LINK = Link(rx=2, tx=2)


def test_coefficients_are_the_rounded_factors():
    link = Link(rx=6, tx=4)
    w, H, noise_var = WordLengths.derive(link), transmit(link, 0, 30, 1)[0], 0.05
    loaded, exact = prepare(Design(link, w), H, noise_var), puncture(H * link.amplitudes[0])
    scale = 2.0 ** (w.z_frac + w.f_shift - loaded.exponent[..., None]) / loaded.y_gain[:, None, None]
    wanted = Fxp((exact.F * scale).view(float), True, w.f_bits, 0, rounding="around").val
    assert np.array_equal(loaded.f.reshape(wanted.shape), wanted)
    sigma = np.sqrt(noise_var * loaded.llr_scale)[..., None]  # the floor raises it for a few strong roots
    assert np.median(loaded.llr_scale) == 1
    assert np.allclose(loaded.d, exact.d / sigma * 2**w.r_frac, atol=0.5, rtol=2e-3)
    assert abs(loaded.b - (exact.b / exact.d * loaded.d)[..., None].view(float)).max() <= 0.5


def test_an_ill_conditioned_channel_is_regularised_with_a_warning():
    H = np.array([[1, 1], [1, 1 + 1e-5]]) * [1, 0.3j]
    _, y, labels = transmit(LINK, 1e-4, 1, 200, H=H[None])
    with pytest.warns(ThzdetWarning, match="channel 0 is too ill-conditioned for the word lengths"):
        found = detect(H, y[0], 1e-4, model="fixed", design=Design.load("2x2-16qam"))
    assert found.regularised.tolist() == [True] and not any(found.saturations.values())
    assert np.allclose(found.symbols, LINK.modulate(labels[0]))


@pytest.mark.parametrize(
    "name", ["4x4-16qam", "4x4-soft", "8x8-streams", "6x3-64qam", "3x3-bpsk", "1x1-256qam"]
)
@pytest.mark.parametrize("noise_var", [0, 1e-4, 0.1])
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_the_kernel_equals_its_twin(name, noise_var):
    design = Design.load(name)
    link, H, noise = design.link, fading(design.link, 200, 0.9), np.full(200, float(noise_var))
    for detector in ["ssd", "assd"][: 1 + (len(link.streams) == 1)]:
        fast = dispatch.prepare(link, dispatch.Fixed(design.words), detector, H, Noise(noise))
        slow = host.prepare(link, design.words, detector == "assd", H, noise)
        for field in set(fast._fields) - {"limited"}:
            assert np.allclose(getattr(fast, field), getattr(slow, field), rtol=1e-9, atol=0), field
        assert (fast.limited <= slow.limited).all()


@pytest.mark.parametrize(
    ("rx", "tx", "qam", "snr_db", "channel"),
    [
        (1, 1, 16, 20, {}),
        (2, 2, 4, 8, {}),
        (2, 2, 256, 40, {}),
        (4, 4, 2, 10, {}),
        (4, 4, 16, 16, {}),
        (4, 4, 16, 28, {}),
        (4, 4, 16, 42, {"correlation": 0.9}),
        (4, 4, 16, 30, {"spread_db": 60}),
        (8, 4, 64, 20, {}),
        (16, 16, 4, 15, {}),
        (16, 16, 16, 25, {}),
    ],
)
@pytest.mark.parametrize("detector", ["pcd", "ssd", "assd"])
@pytest.mark.usefixtures("undiagnosed")
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_understated_noise_costs_fixed_point_little(rx, tx, qam, snr_db, channel, detector):
    link = Link(rx=rx, tx=tx, qam=qam)
    H = fading(link, 64000 // tx**2, **channel)
    H, y, labels = transmit(link, noise := noise_at(H, snr_db), len(H), 8, H=H)
    for stated in (noise, noise / 10, noise / 1000, 0):
        exact, fixed = (
            errors_of(link, labels, detect(H, y, stated, detector=detector, model=model, qam=qam)).sum()
            for model in ("float", "fixed")
        )
        assert exact > 30 and fixed <= 1.5 * exact


@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_understated_noise_with_superposed_streams():
    link = Link(rx=4, tx=4, streams=(4, 2), powers=(1, 1e4))
    H, y, labels = transmit(link, 0.02, 3000, 8)
    exact, fixed = (
        errors_of(link, labels, detect(H, y, 0, model=model, streams=link.streams, powers=link.powers)).sum()
        for model in ("float", "fixed")
    )
    assert exact > 100 and fixed <= 1.5 * exact


@pytest.mark.parametrize(("tuning", "snr_db"), [(0.3, 48), (0.2, 64), (0.1, 87)])
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_the_floor_spares_ill_conditioned_channels(tuning, snr_db):
    """Their closest candidates are far nearer than any column's norm, or any diagonal of R̊."""
    link, H = Link(rx=4, tx=4), sight(2, tuning)
    _, y, labels = transmit(link, noise := noise_at(H, snr_db), 1, 40000, H=H)
    for stated in (noise, 0):
        exact, fixed = (
            errors_of(link, labels, detect(H, y, stated, model=m)).sum() for m in ("float", "fixed")
        )
        assert exact > 100 and fixed <= 1.2 * exact


@pytest.mark.parametrize("snr_db", [20, 28, 33])
@pytest.mark.parametrize("signal", [{}, {"streams": (4, 2), "powers": (1, 1e4)}])
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_llrs_keep_their_true_scale(snr_db, signal):
    link = Link(rx=4, tx=4, **signal)
    H, y, _ = transmit(link, noise := 4 * 10 ** (-snr_db / 10), 30000, 4)
    exact, fixed = (
        detect(H, y, noise, model=m, soft=True, **signal).llr[:, :, :4] for m in ("float", "fixed")
    )
    open_ = abs(exact) < 20
    assert open_.sum() > 100 and abs(fixed).max() == 31.75
    assert fixed[open_] @ exact[open_] / (exact[open_] @ exact[open_]) == pytest.approx(1, abs=0.08)


@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_a_saturated_winner_is_counted():
    design, H = Design.load("2x2-16qam"), np.array([[1, 0.5], [0.2, 1]])
    y = np.array([[0.3, 0.3], [0.9, -0.9], [0.9 + 0.9j, -1.9 - 1.9j]]) @ [[1, 0], [0, 1]]
    for compiled in (True, False):
        found = detect(H, y, 1e-3, model="fixed", design=design, compiled=compiled)
        assert found.saturations["distance"] == 1
    H, y, _ = transmit(Link(rx=16, tx=16), 0.04, 500, 8)
    assert detect(H, y, 0.04, model="fixed").saturations["distance"] == 0
