"""The host's step for `dft`: from a band's channel estimates to the gains, the angles and the correction of each tone.

Each table is fitted to the ones before it as they were rounded, so that it takes out what it can of their errors.
Samples are counted in steps of their words, and symbols have energy 1. `decomposition` names the signals;
u is a sample after its antenna's factor. docs/host.md has the five steps, under the same numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.band import unbiased
from ...common.cordic import rotation
from ...common.decomposition import is_singular
from ...common.host import TINY
from ...common.turning import angles_of
from ...inputs.noise import Noise
from ...matrices import hermitian, largest_part, normalised
from ...spec.words import VARIANCE_BITS, VARIANCE_STEP_DB
from .coefficients import DftCoefficients
from .declaration import Dft
from .decomposition import antenna_factors, correction, neighbours, transform
from .fixed_model import coarse_shift, correction_matrix, gain_shift, transform_shift

CREST = 3.6
"""The least that y's full scale lies above the rms of a part, on the strongest antenna and tone."""
W_CREST = 2.8
"""The same for w, on average. Beyond the constellation, it has only noise to hold."""
GAIN_SPREAD = 1.5
"""An antenna or a layer gets at most this many times the gain of a typical one. A weaker one is left weak."""
COARSE_GAIN = 0.93
"""What the coarse copy of w keeps of it, since it is clipped."""
COARSE_CLIPPING = 0.012
"""And the power of what that clipping adds, over w's."""
FAIR_PRECISION = 5.0
"""That with which one bit in a thousand is wrong. The fit is judged with at least so much noise."""
LOUDEST_NOISE = 1e15
"""The most that the noise's deviation counts for, so that all products are finite."""
TIE = 1e-9
"""Radians. The first antenna's angle always lies midway between two, where a float's last bit must not decide."""
LIMIT_DB = 1.5
"""The `fit_loss_db` from which a tone is `limited`."""


class Levels(NamedTuple):
    """A band's scales, (B)."""

    y_gain: np.ndarray
    u_gain: np.ndarray
    """From y, as it is given, to u on an antenna of the mean strength."""


def _over_band(values: np.ndarray, tones: int, reduce: np.ufunc) -> np.ndarray:
    """(B) The largest, the least or the sum of `values` (B, …) in each one's band."""
    return reduce.reduce(values.reshape(len(values) // tones, -1), axis=1).repeat(tones)


def _levels(
    core: Dft, H: np.ndarray, covariance: np.ndarray, alpha: np.ndarray, y_gain: np.ndarray | None, tones: int
) -> Levels:
    """(1) The gains of y and of u. Each is as low as lets the weakest antenna, or layer, reach its level."""
    words = core.words
    size = core.link.tx
    turn = abs(rotation(words.phase_bits, words.turn_steps))
    largest_gain = 1 - 2.0**-words.scale_bits
    to_w = 2.0 ** -transform_shift(words, size)

    # A layer's amplitude after the DFT, and the rms of a part there, for u_gain = 1.
    amplitudes = abs(np.einsum("nm,bm,bmn->bn", transform(size), 1 / alpha, H)) * to_w
    noise = (covariance.diagonal(0, 1, 2).real / abs(alpha) ** 2).sum(axis=1) * to_w**2
    typical = np.sqrt(_over_band(amplitudes**2, tones, np.add) / (tones * size)) + TINY
    weakest = np.maximum(_over_band(amplitudes, tones, np.minimum), typical / GAIN_SPREAD)
    rms = np.sqrt((typical**2 + _over_band(noise, tones, np.add) / tones) / 2)
    on_grid = math.sqrt(core.link.constellation.energy) * 2**core.w.frac
    u_gain = np.minimum(on_grid / (turn * largest_gain * weakest), 2 ** (words.z_bits - 1) / (W_CREST * rms))

    if y_gain is None:
        powers = (abs(H) ** 2).sum(axis=2) + covariance.diagonal(0, 1, 2).real
        unclipped = 2 ** (words.y_bits - 1) / (
            CREST * np.sqrt(_over_band(powers, tones, np.maximum) / 2) + TINY
        )
        most = turn * largest_gain * 2.0 ** (words.scale_bits - gain_shift(words))
        faintest = np.maximum(_over_band(abs(alpha), tones, np.minimum), 1 / GAIN_SPREAD)
        y_gain = np.minimum(u_gain / (most * faintest), unclipped)
    return Levels(y_gain, u_gain)


def _polar(core: Dft, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gain and the angle that come nearest to a `wanted` factor, and the factor that they give.

    The core's CORDIC multiplies by a constant besides the turn, so that is divided out first.
    """
    words = core.words
    turn = rotation(words.phase_bits, words.turn_steps)
    steps = 1 << words.scale_bits
    gain = np.rint(np.minimum(abs(wanted / turn) * steps, steps - 1)).astype(np.int64)
    angle = angles_of(words, -np.angle(wanted / turn) - TIE)
    return gain, angle, turn * gain / steps * np.exp(-2j * np.pi * angle / (1 << words.phase_bits))


def _rounded_correction(core: Dft, C: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(3) The tables `line` and `rest`: (1 + j) C over `COARSE_GAIN`, rounded down since the core adds half a step."""
    size = C.shape[1]
    steps = C * (1 + 1j) / COARSE_GAIN * 2**core.words.correction_frac
    tables = []
    for sources, word in zip(neighbours(size), (core.line, core.rest), strict=True):
        entries = steps[:, np.arange(size)[:, None], sources]
        top = 1 << word.bits - 1
        tables.append(np.floor(np.stack([entries.real, entries.imag], axis=-1).clip(-top, top - 1)))
    return tables[0].astype(np.int64), tables[1].astype(np.int64)


def _rounding_noise(core: Dft, C: np.ndarray, power: np.ndarray) -> np.ndarray:
    """(B, N) The variance that the core's own arithmetic adds to w, whose mean `power` is (B, N).

    `coarse` is the rounding and clipping of the copy that C multiplies. `turning` is what one turn misses, by
    CORDIC's last step and by its angle's rounding. `sums` is the rounding in each step of both turns, and twice of w.
    """
    words = core.words
    size = core.link.tx
    mean_power = power.mean(axis=1, keepdims=True)
    coarse = 4.0 ** coarse_shift(words) / 6 + COARSE_CLIPPING * mean_power
    turning = (
        4.0 ** (1 - words.turn_steps) / 3 / 4 + (2 * np.pi / 2**words.phase_bits) ** 2 / 6
    ) * mean_power
    sums = (words.turn_steps + 1) / 6 * (size * 4.0 ** -transform_shift(words, size) + 1 / 4) + 1 / 3
    return coarse * (abs(C) ** 2).sum(axis=2) + 2 * turning + sums


def _fit_loss_db(core: Dft, H: np.ndarray, noise: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """(5) The mean ratio of each equalised symbol's `variance` (B, N) to what orthogonal columns would leave, in dB.

    H is whitened, and `noise` (B) is that of an antenna. At a high SNR any leak would count as a great loss though it
    causes no errors, so noise is added to both, down to `FAIR_PRECISION`.
    """
    ideal = noise[:, None] / ((abs(H) ** 2).sum(axis=1) + TINY)
    more = np.maximum(1 / (FAIR_PRECISION * core.link.constellation.energy) - ideal, 0)
    return 10 * np.log10(np.mean((variance + more) / (ideal + more), axis=1))


def prepare(core: Dft, H: np.ndarray, noise: Noise, y_gain: np.ndarray | None, tones: int) -> DftCoefficients:
    """The integers for channels (B, M, N) that are bands of this many `tones`."""
    words = core.words
    size = core.link.tx
    energy = core.link.constellation.energy
    H = H * math.sqrt(core.link.powers[0])
    peak = _over_band(largest_part(H, (1, 2)), tones, np.maximum)
    unit = 1 / np.where(peak > 0, peak, 1)
    H = H * unit[:, None, None]
    noise = noise._replace(variance=np.minimum(np.sqrt(noise.variance) * unit, LOUDEST_NOISE) ** 2)
    covariance = noise.covariance(size)
    alpha = antenna_factors(H)
    gain, u_gain = _levels(core, H, covariance, alpha, None if y_gain is None else y_gain / unit, tones)

    # (2) The antennas' factors. From here on, H and the noise are in steps of y, which its rounding adds to.
    to_u = 2.0 ** (words.scale_bits - gain_shift(words))
    antenna_gain, antenna_angle, a = _polar(core, (u_gain / gain / to_u)[:, None] / alpha)
    heard = H * gain[:, None, None]
    covariance = covariance * gain[:, None, None] ** 2 + np.eye(size) / 6
    front = transform(size) * a[:, None] * to_u * 2.0 ** -transform_shift(words, size)
    response = front @ heard
    covariance = front @ covariance @ hermitian(front)

    # (3) The correction, and C as the core then has it.
    line, rest = _rounded_correction(core, correction(response, covariance, tones))
    C = correction_matrix(line, rest) / (1 + 1j) * 2.0 ** -(words.correction_frac + 1)

    # (4) The layers' factors, and the error that is left.
    rows = np.eye(size) + COARSE_GAIN * C
    own = np.einsum("bnk,bkn->bn", rows, response)
    layer_gain, layer_angle, b = _polar(core, math.sqrt(energy) * 2**core.w.frac / (own + TINY))
    power = (abs(response) ** 2).sum(axis=2) + covariance.diagonal(0, 1, 2).real
    variance = unbiased(rows, response, covariance).variance + _rounding_noise(core, C, power) / (
        abs(own) ** 2 + TINY
    )
    variance += abs(b * own / (math.sqrt(energy) * 2**core.w.frac) - 1) ** 2
    precision = np.minimum(2**core.precision.frac / (variance * energy), (1 << core.precision.bits) - 1)
    top = (1 << VARIANCE_BITS - 1) - 1
    loss_db = _fit_loss_db(core, noise.white(H), noise.variance, variance)
    return DftCoefficients(
        y_gain=gain * unit,
        antenna_gain=antenna_gain,
        antenna_angle=antenna_angle,
        line=line,
        rest=rest,
        layer_gain=layer_gain,
        layer_angle=layer_angle,
        precision=np.rint(precision).astype(np.int64),
        variance=np.rint(10 * np.log10(variance) / VARIANCE_STEP_DB).clip(-top, top).astype(np.int64),
        fit_loss_db=loss_db,
        regularised=np.zeros(len(H), np.uint8),
        singular=is_singular(normalised(H)).astype(np.uint8),
        llr_scale=np.ones((len(H), size)),
        limited=(loss_db > LIMIT_DB).astype(np.uint8),
    )
