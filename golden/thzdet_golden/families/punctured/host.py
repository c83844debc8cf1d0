"""The host's step: from a channel and its noise to the integers that the hardware is loaded with.

The numbers are the steps of the C in `thzdet_hw/families/punctured`, which has the equations. `kernels.host` is the
fast twin. Everything is in units of stream 1's grid, after the channel is scaled to a largest part of 1.
"""

import numpy as np

from ...common.arithmetic import parts
from ...common.decomposition import is_singular
from ...common.host import (
    COLUMNS,
    DIAGONALS,
    LEAST_STEPS,
    NOTICEABLE,
    SLACK,
    TAIL,
    Input,
    antenna_ranges,
    code,
    input_of,
    round_rows,
)
from ...matrices import hermitian, largest_part
from ...simd.rules import Values, rule
from ...spec.constellation import Constellation
from ...spec.link import Link
from ...spec.words import ALPHA_EXTRA_BITS, LLR_GAIN_BITS, LLR_GAIN_FRAC, SHIFT_BITS, WordLengths
from .coefficients import Coefficients
from .decomposition import Factors, puncture

PRESUMED = 1 / 12  # of that span: the noise that z and F allow for, however little is stated
F_ERROR = 0.25  # grid units: the most that plain rounding of F may add to z
RIDGE_ATTEMPTS, RIDGE_MARGIN = 8, 1.1
LEAST_FEEDBACK = 1e-9  # of ‖H‖², on the diagonal of what error feedback inverts
MAX_K = 256  # bounds the scaling of a layer that is nearly all noise
MIDWAY = 2**0.5  # a stream takes the shift that is nearest to its ideal scale
BIAS_ATTEMPTS = 6
MAX_STREAM_SHIFT = (1 << SHIFT_BITS) - 1


@rule
def equaliser_limits(
    step: Values, noise: Values, energy: Values, reach: float, words: WordLengths
) -> tuple[Values, Values]:
    """(2) The squares of the largest part that F may have, and of the longest row.

    F must fit its word, and be rounded finely enough for samples of this `energy`. z must hold the `reach` of what
    is sent, and `TAIL` deviations of the `noise`.
    """
    of_word = 2.0 ** (words.max_exponent - words.f_shift - words.z_frac) / step
    entry = np.minimum(of_word, F_ERROR * np.sqrt(6 / energy)) * (2.0 ** (words.f_bits - 1) - 1)
    room = 2.0 ** (words.sum_bits - 1 - words.z_frac) - reach
    rounding = energy * (4.0 ** (1 - words.f_bits) / 6)
    return entry * entry, 2 * (room / TAIL) ** 2 / (noise + rounding)


@rule
def sure_ridge(limits: tuple[Values, Values]) -> Values:
    """The λ that keeps any F within its `equaliser_limits`, since no row is longer than 1/(2√λ)."""
    return 0.25 / np.minimum(limits[0], limits[1])


@rule
def residual_span(column: Values, diagonal_energy: Values) -> Values:
    """What a residual's word should span, from the norm of a `column` of H and the mean square of R̊'s diagonal."""
    return np.minimum(column * COLUMNS, np.sqrt(diagonal_energy) * DIAGONALS)


@rule
def z_error(energy: Values, weight: Values, words: WordLengths) -> Values:
    """(3) The variance that rounding leaves in z: its own, and that of a row of F which has this `weight`."""
    return (energy / (weight * weight) + 4.0**-words.z_frac) * (1 / 6)


@rule
def largest_scale(entry: Values, row: Values, qam: Constellation, words: WordLengths) -> Values:
    """The scale at which R̊'s largest part, `entry`, fills its word, or ȳ does. `row` is the largest Σ |Re| + |Im|."""
    return np.minimum(
        (2.0 ** (words.r_bits - 1) - 1) / entry, 2.0 ** (words.ybar_bits - 1 - qam.axis_bits) / row
    )


@rule
def noise_scale(variance: Values, floor: Values, words: WordLengths) -> Values:
    """(6) The scale that suits noise of this `variance`, whose deviation counts as the `floor` at least."""
    return 2.0**words.r_frac / np.maximum(np.sqrt(variance), floor)


@rule
def shared_scale(first: Values, cleanest: Values, fit: Values) -> Values:
    """(6) That of the streams' one table: the `first`'s `noise_scale`, doubled as often as the `cleanest` can use."""
    scale = np.minimum(fit, first)
    most = np.minimum(fit, cleanest * MIDWAY)
    for _ in range(MAX_STREAM_SHIFT):
        scale = np.where(scale * 2 > most, scale, scale * 2)
    return scale


@rule
def stream_scale(
    shared: Values, seen: Values, floor: Values, words: WordLengths
) -> tuple[Values, Values, Values]:
    """(6) A stream's shift from the `shared` scale, its LLR gain, and the `llr_scale` that the gain's word leaves."""
    limit = noise_scale(seen, floor, words) * MIDWAY
    scale = shared
    shift = limit * 0
    for _ in range(MAX_STREAM_SHIFT):
        shift = np.where(scale > limit, shift + 1, shift)
        scale = np.where(scale > limit, scale * 0.5, scale)
    gain = 2.0**LLR_GAIN_FRAC * 4.0**words.r_frac / (seen * scale * scale)
    top = 2.0**LLR_GAIN_BITS - 1
    return shift, np.rint(np.minimum(gain, top)), np.maximum(gain * (1 / top), 1)


@rule
def whole_diagonal(d: Values, scale: Values, fit: Values) -> Values:
    """(7) d at this `scale`, as a whole number from 1. It goes up only if its row would still `fit`."""
    rounded = np.rint(d * scale)
    return np.maximum(np.where(rounded > d * fit + SLACK, rounded - 1, rounded), 1)


@rule
def is_doubtful(weakest: Values, stated: Values, seen: Values, fit: Values, words: WordLengths) -> Values:
    """Whether quantisation adds half as much as the `stated` noise, and even zero forcing is not safe from the two."""
    total = seen + 4.0**words.residual_shift / 6 / (fit * fit)
    return (total > stated * NOTICEABLE) & (weakest * weakest < total * TAIL**2)


def regularise(
    link: Link, words: WordLengths, given: Input, wanted: np.ndarray
) -> tuple[Factors, np.ndarray, np.ndarray, np.ndarray]:
    """(2) The factors of ``[H; √λ I]``, for nearly the least λ from `wanted` up at which F and z fit.

    Also returns λ, the noise that was presumed, and which channels are singular.
    """
    H = given.white
    reach = antenna_ranges(link)[0].max()
    sure = sure_ridge(equaliser_limits(given.step, given.noise, given.energy, reach, words))
    ridge = np.where(is_singular(H, wanted), np.maximum(wanted, sure), wanted)
    for attempt in range(RIDGE_ATTEMPTS + 1):
        white, d, b = puncture(H, ridge)
        F = white if given.whitening is None else white @ given.whitening
        span = residual_span(np.linalg.norm(H, axis=1).min(axis=1), np.mean(d**2, axis=(1, 2)))
        presumed = np.maximum(given.noise, (PRESUMED * span) ** 2)
        limits = equaliser_limits(given.step, presumed, given.energy, reach, words)
        longest = (abs(white) ** 2).sum(axis=2).max(axis=1)
        excess = np.sqrt(np.maximum(largest_part(F, (1, 2)) ** 2 / limits[0], longest / limits[1]))
        if attempt == RIDGE_ATTEMPTS or (excess <= 1).all():
            break
        # The weakest direction has the gain s/(s² + λ), and s² + λ is about 1/trace P.
        raised = ridge + (RIDGE_MARGIN * excess - 1) / (np.einsum("btt->bt", d) ** -2).sum(axis=1)
        last = attempt == RIDGE_ATTEMPTS - 1
        ridge = np.where(excess > 1, np.maximum(raised, sure_ridge(limits) * last), ridge)
    return Factors(F, d, b), ridge, presumed, is_singular(H)


def leak(d: np.ndarray, b: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The most that independent errors (B, N) of z add to the variance of any residual."""
    return (d**2 * error[:, None, :] + abs(b) ** 2 * error[:, :, None]).max(axis=(1, 2))


def round_equaliser(
    link: Link, words: WordLengths, given: Input, factors: Factors, presumed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(3) Mantissas and exponents, and the variance of the error that they and rounding leave in each z.

    Where that error would show, the entries of a row are rounded in turn, and each makes up for those before it.
    """
    F, d, b = factors
    gain = given.step[:, None] * 2.0 ** (words.z_frac + words.f_shift)
    f, exponent, weight = round_rows(F, gain, words.f_bits, words.max_exponent)
    exact = F * weight[..., None]
    energy = given.energy
    shows = leak(d, b, z_error(energy[:, None], weight, words)) > given.noise / 4
    if shows.any():
        signal = given.H * antenna_ranges(link)[1] @ hermitian(given.H)
        white = presumed + LEAST_FEEDBACK * given.energy
        L = np.linalg.cholesky(signal + given.colour + white[:, None, None] * np.eye(link.rx))
        shaped = exact.copy()
        for m in reversed(range(link.rx)):
            carried = ((shaped - exact) @ L[:, :, m, None])[..., 0] / L[:, m, m, None]
            shaped[..., m] = code(exact[..., m] - carried, words.f_bits)
        f = np.where(shows[:, None, None], shaped, f)
        energy = np.where(shows, (np.einsum("bmm->bm", L).real ** 2).sum(axis=1), energy)
    return parts(f), exponent, z_error(energy[:, None], weight, words)


def stream_noise(
    link: Link, words: WordLengths, d: np.ndarray, b: np.ndarray, noise: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """(4) What each stream's noisiest residual holds besides the stream, in its own grid: (B, streams)."""
    ratios = link.amplitudes / link.amplitudes[0]
    seen = []
    for i, antennas in enumerate(map(list, link.antennas)):
        weaker = link.constellation.energy * (ratios[:i] ** 2).sum()
        rounding = ratios[i] ** 2 * 4.0**-words.z_frac / 6 if i else 0
        rows = d[:, antennas][:, :, antennas], b[:, antennas][:, :, antennas]
        seen.append((noise + leak(*rows, error[:, antennas] + weaker + rounding)) / ratios[i] ** 2)
    return np.stack(seen, axis=1)


def half_differences(qam: Constellation) -> np.ndarray:
    """Half of what one point can differ from another by, up to right angles."""
    return (np.arange(1, qam.side)[:, None] + 1j * np.arange(qam.side ** (qam.axes - 1))).ravel()


def separation(d: np.ndarray, b: np.ndarray, e: complex, qam: Constellation) -> np.ndarray:
    """(B, N, N) Half of what each root's residuals are left with, if the root is off by 2e and nothing else is."""
    pushed = b * e / d
    slipped = np.rint(pushed.real).clip(1 - qam.side, qam.side - 1) + 0j
    slipped += 1j * np.rint(pushed.imag).clip(1 - qam.side, qam.side - 1) * (qam.axes - 1)
    return d * (pushed - slipped + e * np.eye(d.shape[-1]))


def least_deviation(
    link: Link, words: WordLengths, H: np.ndarray, d: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """(5) The floor under σ for each root, (B, N).

    Noise that was not stated then fits in a residual's word until the float detector fails too, and the word
    still tells the two closest candidates apart.
    """
    qam = link.constellation
    closest = np.min(
        [np.linalg.norm(separation(d, b, e, qam), axis=2) for e in half_differences(qam)], axis=0
    )
    span = residual_span(np.linalg.norm(H, axis=1), np.mean(d**2, axis=2))
    step = np.minimum(span / 2**words.residual_bits, closest / LEAST_STEPS)
    return step * 2**words.residual_frac


def scales(
    link: Link, words: WordLengths, seen: np.ndarray, floor: np.ndarray, fit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """(6) Each root's scale (B, N), each stream's shift and LLR gain, and each symbol's `llr_scale`."""
    if len(link.streams) == 1:
        scale = np.minimum(fit[:, None], noise_scale(seen, floor, words))
        rest = (noise_scale(seen, 0, words) / scale) ** 2
        return scale, np.zeros(seen.shape), np.full(seen.shape, 2.0**LLR_GAIN_FRAC), rest
    least = floor.min(axis=1, keepdims=True)
    own = noise_scale(seen, least, words)
    scale = shared_scale(own[:, 0], own.max(axis=1), fit)[:, None]
    shift, gain, rest = stream_scale(scale, seen, least, words)
    return np.repeat(scale, link.tx, axis=1), shift, gain, np.repeat(rest, link.streams, axis=1)


def bias_weights(
    words: WordLengths, d: np.ndarray, b: np.ndarray, share: np.ndarray, ridge: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(8) The weights g and alpha of what `assd`'s folding leaves, before rounding. `share` is λ over each row's d²."""
    weight = scale**2 * 2.0 ** (words.bias_frac - 2 * words.r_frac)
    g = b.conj() * share * d * weight[..., None]
    sums = (abs(b) ** 2 * share).sum(axis=2)
    return g, np.stack([sums + ridge[:, None], sums], axis=-1) * weight[..., None]


def prepare(
    link: Link,
    words: WordLengths,
    augmented: bool,
    H: np.ndarray,
    noise_var: np.ndarray,
    whitening: np.ndarray | None = None,
    y_gain: np.ndarray | None = None,
) -> Coefficients:
    """For channels (B, M, N). Its `limited` marks only where to look: `limits.limited` has the last word."""
    unit, variance, given = input_of(link, words, H, noise_var, whitening, y_gain)
    wanted = given.noise / link.constellation.energy * augmented
    others = 1 - np.eye(link.tx)
    own = np.empty((len(H), 0, 0))  # these three stay empty without `assd`
    g = np.empty((len(H), 0, 0), complex)
    alpha = np.empty((len(H), 0, 2))
    for _ in range(BIAS_ATTEMPTS):
        factors, ridge, presumed, singular = regularise(link, words, given, wanted)
        regularised = ridge > wanted
        _, d, b = factors
        f, exponent, error = round_equaliser(link, words, given, factors, presumed)
        bias = 0 if augmented else ridge * antenna_ranges(link)[1].max()
        seen = stream_noise(link, words, d, b, given.noise + bias, error)
        floor = least_deviation(link, words, given.white, d, b)
        weakest = d.min(axis=(1, 2))

        # (8) `assd` folds each layer's −λ|x|² into its row. Without it, k is 1.
        share = (ridge * augmented)[:, None, None] / d**2 * others
        k = 1 / np.maximum(1 - share, 1 / MAX_K)
        d, b = d * np.sqrt(k), b * np.sqrt(k)
        entry = np.maximum(d.max(axis=(1, 2)), largest_part(b, (1, 2)))
        row = (d + abs(b.real) + abs(b.imag)).max(axis=(1, 2))
        fit = largest_scale(entry, row, link.constellation, words)
        scale, shift, llr_gain, llr_scale = scales(link, words, seen, floor, fit)
        d_code = whole_diagonal(d, scale[..., None], fit[:, None, None])
        b_code = code(b * d_code / d, words.r_bits)  # their ratio is what nulls the noise
        if not augmented:
            break
        g, alpha = bias_weights(words, d, b, share, ridge, scale)
        own = d_code
        d_code = np.maximum(np.rint(d_code / k), 1)
        # Any λ makes a sound detector, so where the weights do not fit, a smaller one is tried.
        heaviest = np.maximum(largest_part(g, (1, 2)), alpha.max(axis=(1, 2)) / 2 ** (ALPHA_EXTRA_BITS + 1))
        heavy = heaviest > 2.0 ** (words.bias_bits - 1) - 1
        if not heavy.any():
            break
        wanted = np.where(heavy, wanted / 4, wanted)

    unwanted = ridge * augmented * regularised * link.constellation.energy
    return Coefficients(
        y_gain=unit / (given.step * link.amplitudes[0]),
        f=f,
        exponent=exponent,
        d=d_code.astype(np.int64),
        b=parts(b_code),
        shift=shift.astype(np.int64),
        llr_gain=llr_gain.astype(np.int64),
        own=own.astype(np.int64),
        g=parts(code(g, words.bias_bits)),
        alpha=np.rint(np.minimum(alpha, 2.0 ** (words.bias_bits + ALPHA_EXTRA_BITS) - 1)).astype(np.int64),
        regularised=regularised.astype(np.uint8),
        singular=singular.astype(np.uint8),
        llr_scale=llr_scale,
        limited=is_doubtful(weakest, variance, seen[:, 0] + unwanted, fit, words).astype(np.uint8),
    )
