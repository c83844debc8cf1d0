"""Bit error rates in closed form: exact ones for a single layer, and the paper's approximations for detectors.

docs/paper.md says where the approximations are exact, and how far off they are elsewhere.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, erfc

from . import families
from .common.batch import as_channels
from .common.decomposition import column_order
from .families.punctured.decomposition import puncture
from .inputs.errors import ThzdetError, one_of, positive, whole
from .matrices import qrd
from .spec.constellation import Constellation
from .spec.link import Link

__all__ = ["awgn_ber", "conditional_ber", "diversity_ber", "rayleigh_ber"]

DETECTORS = ("nc", "cd", "pnc", "pcd")


@cache
def _terms(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Weights and gains such that the BER is ``Σ weight · Q(sqrt(2 · gain · snr))``, from the Gray mapping."""
    qam = Constellation(order)
    bits = qam.to_bits(qam.by_position[:, 0]).astype(int)
    wrong = abs(bits[:, None] - bits).sum(axis=-1)
    weights = np.zeros(qam.side - 1)
    for sent in range(qam.side):
        for steps in range(qam.side - 1 - sent):  # crossing a boundary changes the count of wrong bits by one
            weights[steps] += wrong[sent, sent + steps + 1] - wrong[sent, sent + steps]
    return 2 * weights / (qam.side * qam.axis_bits), (2 * np.arange(qam.side - 1) + 1) ** 2 / qam.energy


def awgn_ber(snr: ArrayLike, qam: int) -> np.ndarray:
    """The exact BER at a symbol energy of `snr` (linear) times the noise variance."""
    weights, gains = _terms(qam)
    return erfc(np.sqrt(np.asarray(snr)[..., None] * gains)) @ weights / 2


def diversity_ber(snr: ArrayLike, qam: int, branches: int) -> np.ndarray:
    """The paper's G: the exact BER over this many Rayleigh branches, each of mean `snr` (linear)."""
    weights, gains = _terms(qam)
    scaled = np.asarray(snr)[..., None] * gains
    one_branch = 0.5 / (
        (1 + scaled) * (1 + np.sqrt(scaled / (1 + scaled)))
    )  # (1 − μ)/2, without cancellation
    branches = whole("branches", branches, 1, 1 << 20)
    return betainc(branches, branches, one_branch) @ weights


def conditional_ber(link: Link, detector: str, H: ArrayLike, noise_var: float) -> np.ndarray:
    """The paper's approximate BER of each layer (B, ΣS_i), given channels H (B, M, N) or (M, N).

    The mean over a stream's layers is its BER a bit. The paper's formula for PCD is their sum.
    """
    channels = as_channels(H)
    detector = one_of("detector with a theory", detector, DETECTORS)
    if channels.shape[1:] != (link.rx, link.tx):
        raise ThzdetError(f"H is {channels.shape[1]}x{channels.shape[2]}; the link needs {link.rx}x{link.tx}")
    if detector.startswith("p"):
        diagonals = [puncture(channels).of(antennas).d for antennas in link.antennas]
    else:
        factors = (qrd(channels[..., column_order(link, antennas)])[1] for antennas in link.antennas)
        diagonals = [
            R.diagonal(0, 1, 2).real[:, -size:] for R, size in zip(factors, link.streams, strict=True)
        ]

    def layer(stream: int, n: int, snr: np.ndarray) -> np.ndarray:
        return awgn_ber(diagonals[stream][:, n, None] ** 2 * snr, link.qam)

    return _cascade(link, detector, layer, np.mean(abs(channels) ** 2, axis=(1, 2)), noise_var)


def rayleigh_ber(link: Link, detector: str, noise_var: float) -> np.ndarray:
    """As `conditional_ber`, but (ΣS_i) and averaged over Rayleigh channels with entries of unit variance."""
    detector = one_of("detector with a theory", detector, DETECTORS)

    def layer(stream: int, n: int, snr: np.ndarray) -> np.ndarray:
        below = (
            link.streams[stream] - 1 - n
        )  # each cancelled layer adds a branch; puncturing cancels only the root
        return diversity_ber(
            snr, link.qam, link.rx - link.tx + 1 + (min(below, 1) if detector[0] == "p" else below)
        )

    return _cascade(link, detector, layer, np.ones(1), noise_var)[0]


def _cascade(
    link: Link,
    detector: str,
    layer: Callable[[int, int, np.ndarray], np.ndarray],
    gain: np.ndarray,
    noise_var: float,
) -> np.ndarray:
    """Errors from stream to stream, and from layer to layer. `gain` (B) is the mean |h|², the paper's σ_H².

    A layer's noise depends only on how many of the layers cancelled from it are wrong. So this keeps the
    distribution of that count, where the paper sums over 2^N error patterns.
    """
    positive("noise_var", noise_var)
    bits = link.constellation.bits
    slip = 4 * np.array(link.powers) / max(bits - 1, 1) ** 2  # β², the energy of a wrong decision
    by_antenna = np.zeros((len(gain), link.tx))  # the BER of the stream cancelled before this one
    result = np.empty((len(gain), link.symbols))
    for i in reversed(range(len(link.streams))):
        antennas = link.antennas[i]
        power = link.powers[i]
        floor = np.full_like(by_antenna, link.powers[i - 1] if i else 0)
        if i + 1 < len(link.streams):
            floor += by_antenna * slip[i + 1]
        by_antenna = np.zeros_like(by_antenna)
        wrong = np.ones((len(gain), 1))  # the chance of each count
        for n in reversed(range(len(antennas))):
            is_root = n == len(antennas) - 1
            if is_root and families.DETECTORS[detector].compares and n:
                continue  # the paper takes a root that is searched to be right
            disturbance = floor[:, antennas[n], None] + slip[i] * np.arange(wrong.shape[1])
            errors = wrong * layer(i, n, power / (noise_var + gain[:, None] * disturbance))
            by_antenna[:, antennas[n]] = errors.sum(axis=1)
            if is_root or detector in ("nc", "cd"):
                wrong = np.pad(wrong - errors, [(0, 0), (0, 1)]) + np.pad(errors, [(0, 0), (1, 0)])
        result[:, link.slices[i]] = by_antenna[:, antennas]
    return result
