"""The linear detectors. `Family`, `ChipFamily` and `BandFamily` in `families` explain each name."""

from typing import cast

import numpy as np

from ...common.chip.estimates import Slot
from ...common.decomposition import LEAST_VARIANCE
from ...common.fixed_model import Output
from ...common.host import TINY, harmed, no_doubt
from ...common.kernels.plan import plan, plan_words
from ...common.kernels.turning import phasor_tiles
from ...common.piece import Found, Piece
from ...inputs.noise import Noise
from ...matrices import largest_part
from ...simd.tiling import Tiling
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from . import band, chip, declaration, host, signals
from .coefficients import LinearCoefficients
from .decomposition import mmse_equaliser
from .fixed_model import detect_integers
from .float_model import detect_streams
from .kernels.fixed_model import detect_fixed
from .kernels.float_model import detect_float, plan_layers
from .kernels.host import prepare as prepare_tiles

Declared = declaration.Linear
trace = signals.trace
ranges = signals.ranges
limited = no_doubt
decompose = chip.decompose
float_model = detect_streams
linear_receiver = band.linear_receiver
observe = band.observe
band_model = band.detect


def float_kernel(piece: Piece) -> Found:
    link, kind, H, y, noise_var, soft, prior = piece
    tiling = Tiling(*y.shape[:2])
    arrays = (
        tiling.channels(H),
        tiling.vectors(y),
        tiling.channels(np.sqrt(noise_var)),
        tiling.prior(prior, np.float64),
    )
    plans = *plan(link), plan_layers(link)
    bits = link.constellation.bits * soft
    labels, llr, singular = detect_float(*arrays, link.amplitudes[0], *plans, kind.augmented, bits)
    return Found(
        tiling.restore_vectors(labels), tiling.restore_vectors(llr), tiling.restore_channels(singular)
    )


def host_model(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise, y_gain: np.ndarray | None
) -> LinearCoefficients:
    return host.prepare(link, words, H, *noise, y_gain)


def host_kernel(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, sigma: np.ndarray, y_gain: np.ndarray
) -> LinearCoefficients:
    return prepare_tiles(H, sigma, y_gain, link.amplitudes[0], *plan(link), plan_words(link, words))


def limited_on_chip(
    link: Link, words: WordLengths, kind: Kind, slot: Slot, H: np.ndarray, noise: Noise
) -> np.ndarray:
    """Compares the error that the integers leave in each unbiased estimate with that of exact arithmetic."""
    loaded = cast(LinearCoefficients, slot.coefficients)
    energy = link.constellation.energy
    F = loaded.f @ [1, 1j] * 2.0 ** (loaded.exponent[..., None] - words.f_shift)
    heard = H * (loaded.y_gain * link.amplitudes[0])[:, None, None]
    variance = (np.sqrt(noise.variance) * loaded.y_gain)[:, None] ** 2
    c = np.maximum(loaded.precision / link.stretch - slot.scale[:, None] * link.stretch / energy, TINY)
    leaks = F @ heard - c[..., None] * np.eye(link.tx)
    total = (variance + 1 / 6) * (abs(F) ** 2).sum(axis=2) + energy * (abs(leaks) ** 2).sum(axis=2) + 1 / 6

    peak = np.maximum(largest_part(heard, (1, 2)), TINY)[:, None]
    exact = np.maximum(variance / peak**2, LEAST_VARIANCE)
    error = exact * mmse_equaliser(heard / peak[..., None], exact[:, 0] / energy).diagonal
    stated = error / np.maximum(1 - error / energy, TINY)
    return harmed(np.where(H.any(axis=1), link.stretch, np.inf), stated, total / c**2)


def fixed_model(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: LinearCoefficients,
    y: np.ndarray,
    soft: bool = False,
    prior: np.ndarray | None = None,
    skip: np.ndarray | None = None,
    angles: np.ndarray | None = None,
) -> Output:
    return detect_integers(loaded, y, link.constellation, words, soft, skip, angles)


def fixed_kernel(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: LinearCoefficients,
    y: np.ndarray,
    soft: bool,
    prior: np.ndarray,
    skip: np.ndarray,
    angles: np.ndarray | None = None,
) -> Output:
    bits = link.constellation.bits * soft
    phasors = phasor_tiles(words, angles)
    return Output(*detect_fixed(loaded, y, phasors, skip, plan(link)[0], plan_words(link, words), bits))
