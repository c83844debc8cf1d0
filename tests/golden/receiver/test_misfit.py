import warnings
from dataclasses import replace

import numpy as np
import pytest

from support import received, transmit
from thzdet_golden import (
    Design,
    Link,
    ThzdetWarning,
    detect,
)
from thzdet_golden.channels import Rayleigh
from thzdet_golden.channels.fading import complex_normal

LINK = Link(rx=4, tx=4)


@pytest.mark.parametrize("preset", ["4x4-coded", "32x4-mmse"])
@pytest.mark.parametrize("qam", [4, 16, 256])
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
@pytest.mark.usefixtures("undiagnosed")
def test_misfit_flags_an_interferer_and_not_the_noise(preset, qam):
    design = Design.load(preset)
    link = replace(design.link, qam=qam)

    def detected(snr_db, interferer_db=-np.inf):
        H, y, noise, bits = received(link, snr_db, 500)
        rng = np.random.default_rng(1)
        y = y + complex_normal(rng, (500, 4, 1)) * complex_normal(rng, (500, 1, link.rx)) * 10 ** (
            interferer_db / 20
        )
        found = detect(
            H, y, noise, qam=qam, model="fixed", design=design, y_gain=2.0 ** (design.words.y_bits - 6)
        )
        return (found.bits != bits).any(axis=(2, 3)), found.misfit

    for snr_db in (5, 15, 25, 35, 80):
        wrong, flagged = detected(snr_db)
        assert (flagged & ~wrong).mean() < 0.002 and flagged.mean() < 0.02
    wrong, flagged = detected(50, interferer_db=10)
    assert wrong.sum() > 200 and flagged[wrong].mean() > 0.95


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


@pytest.mark.parametrize(("rx", "tx"), [(4, 4), (8, 2), (2, 2)])
@pytest.mark.parametrize("error_db", [15, 30, 45, 70])
@pytest.mark.filterwarnings("error")
def test_overstated_noise_is_named(rx, tx, error_db):
    H, y, _ = transmit(Link(rx=rx, tx=tx), 1e-4, 24, 12)
    with pytest.warns(ThzdetWarning, match=r"stated noise is at least \d+ dB above") as said:
        detect(H, y, 1e-4 * 10 ** (error_db / 10), detector="tree4")
    assert 10 <= int(str(said[0].message).split("at least ")[1].split()[0]) <= error_db + 1
    detect(H, y, 4e-4, detector="tree4")  # a margin for the estimate's error is no mistake


@pytest.mark.parametrize("step", [0.2, 0.9, np.pi / 4])
@pytest.mark.filterwarnings("error")
def test_a_phase_for_each_symbol_is_named(step):
    H, y, _ = transmit(LINK, 0.005, 24, 14)
    with pytest.warns(ThzdetWarning, match="y does not fit H.*a phase that H lacks"):
        detect(H, y * np.exp(1j * step * np.arange(14))[:, None], 0.005)


@pytest.mark.filterwarnings("error")
def test_a_burst_in_one_symbol_is_named():
    H, y, _ = transmit(LINK, 0.002, 24, 14)
    y[:, 5] += complex_normal(np.random.default_rng(1), (24, 4))
    with pytest.warns(ThzdetWarning, match="y does not fit H.*Only some"):
        detect(H, y, 0.002)
