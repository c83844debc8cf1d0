"""The host's step: from a channel and its noise to the integers that the hardware is loaded with.

docs/host.md has the same equations, under the same numbers. `kernels.host` is the fast twin. Everything is
in units of stream 1's grid, after the channel is scaled to a largest part of 1.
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
)
from ...matrices import hermitian, largest_part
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


def regularise(
    link: Link, words: WordLengths, given: Input, wanted: np.ndarray
) -> tuple[Factors, np.ndarray, np.ndarray, np.ndarray]:
    """(2) The factors of ``[H; √λ I]``, for nearly the least λ from `wanted` up at which F and z fit.

    Also returns λ, the noise that was presumed, and which channels are singular.
    """
    H = given.white
    top = 2.0 ** (words.f_bits - 1) - 1
    room = 2.0 ** (words.sum_bits - 1 - words.z_frac) - antenna_ranges(link)[0].max()
    largest_entry = top * np.minimum(
        2.0 ** (words.max_exponent - words.f_shift - words.z_frac) / given.step,
        F_ERROR * np.sqrt(6 / given.energy),
    )

    def largest_row(noise: np.ndarray) -> np.ndarray:
        return room / TAIL * np.sqrt(2 / (noise + given.energy * 4.0 ** (1 - words.f_bits) / 6))

    def sure(noise: np.ndarray) -> np.ndarray:
        """No row of F is longer than 1/(2√λ)."""
        return 0.25 / np.minimum(largest_entry, largest_row(noise)) ** 2

    ridge = np.where(is_singular(H, wanted), np.maximum(wanted, sure(given.noise)), wanted)
    for attempt in range(RIDGE_ATTEMPTS + 1):
        white, d, b = puncture(H, ridge)
        F = white if given.whitening is None else white @ given.whitening
        span = np.minimum(
            COLUMNS * np.linalg.norm(H, axis=1).min(axis=1), DIAGONALS * np.sqrt(np.mean(d**2, axis=(1, 2)))
        )
        presumed = np.maximum(given.noise, (PRESUMED * span) ** 2)
        excess = np.maximum(
            largest_part(F, (1, 2)) / largest_entry,
            np.linalg.norm(white, axis=2).max(axis=1) / largest_row(presumed),
        )
        if attempt == RIDGE_ATTEMPTS or (excess <= 1).all():
            break
        # The weakest direction has the gain s/(s² + λ), and s² + λ is about 1/trace P.
        raised = ridge + (RIDGE_MARGIN * excess - 1) / (np.einsum("btt->bt", d) ** -2).sum(axis=1)
        last = attempt == RIDGE_ATTEMPTS - 1
        ridge = np.where(excess > 1, np.maximum(raised, sure(presumed) * last), ridge)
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
    scale = given.step[:, None] * 2.0 ** (words.z_frac + words.f_shift)
    over = largest_part(F, 2) * scale / (2.0 ** (words.f_bits - 1) - 1)
    exponent = np.minimum(np.ceil(np.log2(np.maximum(over, 1))), words.max_exponent)
    scale = scale / 2**exponent
    exact = F * scale[..., None]

    def error(energy: np.ndarray) -> np.ndarray:
        return (energy[:, None] / scale**2 + 4.0**-words.z_frac) / 6

    shows = leak(d, b, error(given.energy)) > given.noise / 4
    f = code(exact, words.f_bits)
    energy = given.energy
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
    return parts(f), exponent.astype(np.int64), error(energy)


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
    span = np.minimum(COLUMNS * np.linalg.norm(H, axis=1), DIAGONALS * np.sqrt(np.mean(d**2, axis=2)))
    step = np.minimum(span / 2**words.residual_bits, closest / LEAST_STEPS)
    return step * 2**words.residual_frac


def largest_scale(link: Link, words: WordLengths, d: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The scale at which R̊ fills its words, or ȳ does."""
    entry = np.maximum(d, np.maximum(abs(b.real), abs(b.imag)))
    row = d + abs(b.real) + abs(b.imag)
    return np.minimum(
        (2.0 ** (words.r_bits - 1) - 1) / entry.max(axis=(1, 2)),
        2.0 ** (words.ybar_bits - 1 - link.constellation.axis_bits) / row.max(axis=(1, 2)),
    )


def scales(
    link: Link, words: WordLengths, seen: np.ndarray, floor: np.ndarray, fit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """(6) Each root's scale (B, N), each stream's shift and LLR gain, and each symbol's `llr_scale`."""
    ideal = 2.0**words.r_frac / np.sqrt(seen)
    one = 2.0**LLR_GAIN_FRAC
    if len(link.streams) == 1:
        scale = np.minimum(np.minimum(fit[:, None], ideal), 2.0**words.r_frac / np.maximum(floor, 1e-100))
        return scale, np.zeros(seen.shape), np.full(seen.shape, one), (ideal / scale) ** 2

    # Streams share one table. It has stream 1's scale, doubled as often as a cleaner stream can use.
    floored = 2.0**words.r_frac / np.maximum(np.sqrt(seen), floor.min(axis=1, keepdims=True))
    scale = np.minimum(fit, floored[:, 0])
    most = np.minimum(fit, MIDWAY * floored.max(axis=1))
    scale = (scale * 2 ** np.floor(np.log2(most / scale)).clip(0, MAX_STREAM_SHIFT))[:, None]
    shift = np.ceil(np.log2(scale / floored / MIDWAY)).clip(0, MAX_STREAM_SHIFT)
    gain = one * (ideal * 2**shift / scale) ** 2
    top = 2.0**LLR_GAIN_BITS - 1
    rest = np.repeat(np.maximum(gain / top, 1), link.streams, axis=1)
    return np.repeat(scale, link.tx, axis=1), shift, np.rint(np.minimum(gain, top)), rest


def round_factors(
    words: WordLengths, d: np.ndarray, b: np.ndarray, scale: np.ndarray, fit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(7) b follows the rounded d, since their ratio is what nulls the noise. It must still fit if d goes up."""
    rounded = np.rint(d * scale[..., None])
    rounded = np.maximum(rounded - (rounded > d * fit[:, None, None] + SLACK), 1)
    return rounded, code(b * rounded / d, words.r_bits)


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
        fit = largest_scale(link, words, d, b)
        scale, shift, llr_gain, llr_scale = scales(link, words, seen, floor, fit)
        d_code, b_code = round_factors(words, d, b, scale, fit)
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

    # Quantisation adds half as much as the noise, and even zero forcing is not safe from the two.
    total = (
        seen[:, 0]
        + (2.0**words.residual_shift / fit) ** 2 / 6
        + ridge * augmented * regularised * link.constellation.energy
    )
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
        limited=((total > NOTICEABLE * variance) & (weakest**2 < TAIL**2 * total)).astype(np.uint8),
    )
