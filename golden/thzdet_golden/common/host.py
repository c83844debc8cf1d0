"""The start of the host's step in any family: the input word's full scale, and the noise that the core sees.

Everything is in units of stream 1's grid, after the channel is scaled to a largest part of 1.
Each `rule`, here and in a family's `host`, serves the kernel too.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..inputs.noise import Noise, colour_of
from ..matrices import largest_part
from ..simd.lanes import WIDTH
from ..simd.rules import Values, rule
from ..simd.tiling import Tiling
from ..spec.kinds import Kind
from ..spec.link import Link
from ..spec.words import WordLengths

_Tables = TypeVar("_Tables", bound=Any)

TAIL = 4.5  # standard deviations of noise that y and z leave room for
CREST = 5.5  # deviations of a sum of many symbols, where that is less than its peak
COLUMNS = 2  # a residual's word spans this many column norms,
DIAGONALS = 3  # or this many rms diagonals of R̊
LEAST_STEPS = 8  # of a residual, between the two closest candidates and their midpoint
NOTICEABLE = 1.5  # how many times the stated noise the core must see, with its roundings, to be `limited`
SAFE = 11.5  # d²/σ², from which slicing a layer errs less than once in a million
FLOOR = 1e-6  # a chance of error below this counts as none
SLACK = 1e-6  # by which a whole d may exceed what fits, so that a float's last bit does not decide it
TINY = 1e-30  # keeps a divisor above 0
LOUDEST = 1e30  # the most that a noise's deviation counts for, so that its square is finite


class Input(NamedTuple):
    """A channel as the core meets it, (B, …)."""

    H: np.ndarray
    whitening: np.ndarray | None  # T, with ‖T‖ = 1, which makes the noise white
    step: np.ndarray  # of the input word
    noise: np.ndarray  # σ², after whitening, with the rounding of y
    energy: np.ndarray  # E‖y‖²
    colour: np.ndarray | float  # the noise's covariance, less its white part

    @property
    def white(self) -> np.ndarray:
        """The whitened channel."""
        return self.H if self.whitening is None else self.whitening @ self.H


def antenna_ranges(link: Link) -> tuple[np.ndarray, np.ndarray]:
    """The largest part, and the mean energy, that each antenna sends."""
    qam = link.constellation
    used = np.array([np.isin(range(link.tx), each) for each in link.antennas])
    ratios = link.amplitudes / link.amplitudes[0]
    return ratios @ used * (qam.side - 1), ratios**2 @ used * qam.energy


def code(values: np.ndarray, bits: int) -> np.ndarray:
    """The nearest complex numbers with whole parts within ±(2^(bits−1) − 1)."""
    top = 2.0 ** (bits - 1) - 1
    return np.rint(values.real.clip(-top, top)) + 1j * np.rint(values.imag.clip(-top, top))


@rule
def input_step(peak: Values, deviation: Values, words: WordLengths) -> Values:
    """(1) The step at which the input word holds a noiseless `peak`, and `TAIL` times a part's share of the noise."""
    full_scale = np.maximum(peak, 1) + deviation * (TAIL / math.sqrt(2))
    return full_scale * (1 / (2.0 ** (words.y_bits - 1) - 2))


@rule
def equaliser_noise(energy: Values, rx: int, words: WordLengths) -> Values:
    """(2) The white noise that does as much harm as the rounding of the equaliser, to samples of this `energy`."""
    return energy * (4.0 ** (1 - words.f_bits) / (2 * rx))


@rule
def fitting_exponent(peak: Values, weight: Values, bits: int, most: int) -> tuple[Values, Values]:
    """How often a row's `weight` must be halved, up to `most`, for its `peak` to fit these `bits`; and the result."""
    top = 2.0 ** (bits - 1) - 1
    exponent = peak * 0
    for _ in range(most):
        over = peak * weight > top
        if not np.any(over):
            break
        weight = np.where(over, weight * 0.5, weight)
        exponent = np.where(over, exponent + 1, exponent)
    return exponent, weight


@rule
def largest_weight(peak: Values, words: WordLengths) -> Values:
    """The most that a row of the equaliser with this `peak` can be multiplied by, at the largest exponent."""
    return (2.0 ** (words.f_bits - 1) - 1) * 2.0**words.max_exponent / (peak + TINY)


def round_rows(rows: np.ndarray, weight: Values, bits: int, most: int) -> tuple[np.ndarray, ...]:
    """`rows` (B, N, M) times their `weight`, as mantissas of these `bits` and exponents (B, N) up to `most`.

    Also returns what each row was multiplied by, (B, N), which is its weight over 2^exponent.
    """
    peak = largest_part(rows, 2)
    exponent, weight = fitting_exponent(peak, np.broadcast_to(weight, peak.shape), bits, most)
    return code(rows * weight[..., None], bits), exponent.astype(np.int64), weight


def input_of(
    link: Link,
    words: WordLengths,
    H: np.ndarray,
    noise_var: np.ndarray,
    whitening: np.ndarray | None,
    y_gain: np.ndarray | None = None,
    crest: float = np.inf,
) -> tuple[np.ndarray, np.ndarray, Input]:
    """(1) Full scale is the largest noiseless part of y, or `crest` deviations of it, and `TAIL` deviations of noise.

    A given `y_gain` sets it instead. Also returns what H was scaled by, and the stated noise on that scale.
    """
    reach, energy = antenna_ranges(link)
    peak = largest_part(H, (1, 2))
    unit = 1 / np.where(peak > 0, peak, 1)
    H = H * unit[:, None, None]
    variance = np.minimum(np.sqrt(noise_var) * unit / link.amplitudes[0], LOUDEST) ** 2
    colour = 0.0
    each = np.ones(link.rx) * variance[:, None]
    if whitening is not None:
        colour = variance[:, None, None] * (colour_of(whitening) - np.eye(link.rx))
        each = each + np.einsum("bmm->bm", colour).real
    deviation = np.sqrt(abs(H) ** 2 @ energy / link.constellation.axes + TINY)
    peak = np.minimum((abs(H.real) + abs(H.imag)) @ reach, min(crest, words.crest) * deviation).max(axis=1)
    step = input_step(peak, np.sqrt(each.max(axis=1)), words)
    step = step if y_gain is None else unit / (y_gain * link.amplitudes[0])
    total = (abs(H) ** 2 @ energy + each + step[:, None] ** 2 / 6).sum(axis=1)
    return unit, variance, Input(H, whitening, step, variance + step**2 / 6, total, colour)


@rule
def is_harmed(d: Values, stated: Values, total: Values) -> Values:
    """Whether a layer's `total` variance, in place of the `stated`, makes errors likely and twice as likely.

    `d` is half the distance between its points.
    """
    doubled = d * d * (total - stated) > total * stated * math.log(2)
    return (total > stated * NOTICEABLE) & doubled & (d * d < total * SAFE)


def harmed(d: np.ndarray, stated: np.ndarray, total: np.ndarray) -> np.ndarray:
    """(B) Whether any of the layers (B, N) `is_harmed`."""
    return is_harmed(d, stated, total).any(axis=1)


def no_doubt(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise, prepare: object
) -> np.ndarray:
    """`Family.limited`, for a host's step whose marks are final."""
    return np.ones(len(H), bool)


def channel_by_channel(
    prepare: Callable[[np.ndarray, Noise, np.ndarray | None], _Tables],
    H: np.ndarray,
    sigma: np.ndarray,
    y_gain: np.ndarray,
) -> _Tables:
    """A host's step that has no lanes, on tiles. Lanes that repeat their neighbour share its work."""
    tiling = Tiling(len(H) * WIDTH)
    pairs, sigma, y_gain = map(tiling.restore_channels, (H, sigma, y_gain))
    fresh = np.ones(len(sigma), bool)
    fresh[1:] = (pairs[1:] != pairs[:-1]).any(axis=(1, 2, 3)) | (np.diff(sigma) != 0) | (np.diff(y_gain) != 0)
    loaded = prepare(
        pairs[fresh] @ [1, 1j], Noise(sigma[fresh] ** 2), y_gain[fresh] if y_gain.all() else None
    )
    return type(loaded)(*(tiling.channels(each[fresh.cumsum() - 1]) for each in loaded))
