"""The fast twin of `host`, for white noise. `equaliser` has steps 2 and 3."""

import numpy as np

from ....common.host import LEAST_STEPS
from ....common.kernels.decomposition import part
from ....common.kernels.host import code, input_of
from ....common.kernels.plan import Qam, Streams, Words
from ....simd.compiling import Extras, inner, kernel, small
from ....simd.lanes import (
    Lanes,
    anywhere,
    buffer,
    cast,
    conj,
    fabs,
    larger,
    pairs,
    power,
    reals,
    rint,
    rint_integer,
    smaller,
    sqrt,
    where,
)
from ....spec.words import ALPHA_EXTRA_BITS, LLR_GAIN_FRAC
from ..coefficients import Coefficients
from ..host import (
    BIAS_ATTEMPTS,
    MAX_K,
    is_doubtful,
    largest_scale,
    noise_scale,
    residual_span,
    shared_scale,
    stream_scale,
    whole_diagonal,
)
from .equaliser import Work, leak, regularise, round_equaliser


@inner
def _stream_noise(
    d: np.ndarray,
    b: np.ndarray,
    noise: np.ndarray,
    error: np.ndarray,
    qam: Qam,
    streams: Streams,
    words: Words,
    seen: np.ndarray,
) -> None:
    weaker = 0.0
    for i in range(len(streams.sizes)):
        size = streams.sizes[i]
        ratio = streams.ratios[i]
        more = weaker + (ratio**2 * 4.0**-words.z_frac / 6 if i else 0.0)
        seen[i] = (noise + leak(d, b, error, more, streams.layers[i, size - 1, :size])) * (1 / ratio**2)
        weaker += qam.energy * ratio**2


@small
def _left(pushed: Lanes, reach: int) -> Lanes:
    left = pushed - larger(smaller(rint(pushed), reach), -reach)
    return left * left


@inner
def _least_deviation(
    columns: np.ndarray,
    d: np.ndarray,
    b: np.ndarray,
    cleanest: Lanes,
    qam: Qam,
    words: Words,
    ratios: np.ndarray,
    floor: np.ndarray,
) -> Lanes:
    """Leaves the `floor` of each root, wherever it is above the `cleanest` stream's noise. Returns the least d."""
    reach = (1 << qam.axis_bits) - 1
    weakest = d[0, 0]
    per_step = 2.0**words.residual_frac / LEAST_STEPS
    for t in range(len(d)):
        diagonals = cast(0, cleanest)
        for n in range(len(d)):
            diagonals += d[t, n] * d[t, n]
        span = residual_span(columns[t], diagonals * (1 / len(d)))
        most = span * 2.0 ** (words.residual_frac - words.residual_bits)
        weakest = smaller(weakest, d[t, t])
        floor[t] = most
        # No two candidates are closer than d[t, t], so the search is seldom needed.
        needed = (most * most > cleanest) & (most > d[t, t] * per_step)
        if not anywhere(needed):
            continue
        for n in range(len(d)):
            ratios[n] = b[t, n] * (1 / d[t, n])
        # Only a pair that is closer than this lowers the floor, so most need no sum over the layers.
        closest = harmless = where(needed, most * most * (1 / per_step**2), 0)
        for real in range(1, reach + 1):
            for imag in range(reach * (qam.axes - 1) + 1):
                total = d[t, t] * d[t, t] * (real * real + imag * imag)
                for n in range(len(d) if anywhere(total < closest) else 0):
                    pushed = ratios[n] * complex(real, imag)
                    left = _left(pushed.real, reach) + _left(pushed.imag, reach * (qam.axes - 1))
                    total += left * d[t, n] * d[t, n]
                closest = smaller(closest, total)
        floor[t] = where(closest < harmless, sqrt(closest) * per_step, most)
    return weakest


@inner
def _largest_scale(d: np.ndarray, b: np.ndarray, qam: Qam, words: Words) -> Lanes:
    entry = cast(0, d[0, 0])
    row = cast(0, d[0, 0])
    for t in range(len(d)):
        for n in range(len(d)):
            entry = larger(entry, larger(d[t, n], part(b[t, n])))
            row = larger(row, d[t, n] + fabs(b[t, n].real) + fabs(b[t, n].imag))
    return largest_scale(entry, row, qam, words)


@inner
def _scales(
    seen: np.ndarray,
    floor: np.ndarray,
    fit: Lanes,
    streams: Streams,
    words: Words,
    scales: np.ndarray,
    shift: np.ndarray,
    gain: np.ndarray,
    rest: np.ndarray,
) -> None:
    """As `host.scales`. Leaves each root's scale, each stream's `shift` and `gain`, and the `rest` for each symbol."""
    if len(seen) == 1:
        ideal = noise_scale(seen[0], cast(0, fit), words)
        shift[0] = cast(0, np.int64)
        gain[0] = cast(1 << LLR_GAIN_FRAC, np.int64)
        for t in range(len(floor)):
            scales[t] = smaller(fit, noise_scale(seen[0], floor[t], words))
        for k, t in enumerate(streams.layers[0, len(rest) - 1, : len(rest)]):
            rest[k] = ideal * ideal / (scales[t] * scales[t])
        return

    least = floor[0]
    cleanest = seen[0]
    for t in range(len(floor)):
        least = smaller(least, floor[t])
    for i in range(len(seen)):
        cleanest = smaller(cleanest, seen[i])
    scale = shared_scale(noise_scale(seen[0], least, words), noise_scale(cleanest, least, words), fit)
    for t in range(len(floor)):
        scales[t] = scale
    for i in range(len(seen)):
        own_shift, own_gain, own_rest = stream_scale(scale, seen[i], least, words)
        shift[i] = rint_integer(own_shift)
        gain[i] = rint_integer(own_gain)
        for k in range(streams.sizes[i]):
            rest[streams.starts[i] + k] = own_rest


@inner
def _round_factors(
    d: np.ndarray,
    b: np.ndarray,
    scales: np.ndarray,
    fit: Lanes,
    words: Words,
    d_code: np.ndarray,
    b_code: np.ndarray,
) -> None:
    for t in range(len(d)):
        for n in range(len(d)):
            rounded = whole_diagonal(d[t, n], scales[t], fit)
            d_code[t, n] = rint_integer(rounded)
            b_code[t, n] = code(b[t, n] * (rounded / d[t, n]), 2.0 ** (words.r_bits - 1) - 1)


@inner
def _complete_square(
    d: np.ndarray, b: np.ndarray, ridge: Lanes, k: np.ndarray, g: np.ndarray, sums: np.ndarray
) -> None:
    """Scale each row above a root by √k, as in `float_model._complete_square`, and find the root's weights."""
    for t in range(len(d)):
        sums[t] = cast(0, ridge)
        for n in range(len(d)):
            share = ridge / (d[t, n] * d[t, n]) * int(n != t)
            k[t, n] = 1 / larger(1 - share, 1 / MAX_K)
            d[t, n], b[t, n] = d[t, n] * sqrt(k[t, n]), b[t, n] * sqrt(k[t, n])
            g[t, n] = conj(b[t, n]) * (share * d[t, n])
            sums[t] += power(b[t, n]) * share


@inner
def _round_bias(
    k: np.ndarray,
    g: np.ndarray,
    sums: np.ndarray,
    ridge: Lanes,
    scales: np.ndarray,
    words: Words,
    out: Coefficients,
    group: int,
) -> Lanes:
    """`out.d` has nulling's diagonal, which becomes `own`. Returns the lanes whose weights do not fit."""
    d_code = reals(out.d)[group]
    own = reals(out.own)[group]
    g_code = pairs(out.g)[group]
    alpha = reals(out.alpha)[group]
    top = 2.0 ** (words.bias_bits + ALPHA_EXTRA_BITS) - 1
    heaviest = cast(0, ridge)
    for t in range(len(k)):
        weight = scales[t] * scales[t] * 2.0 ** (words.bias_frac - 2 * words.r_frac)
        for n in range(len(k)):
            own[t, n] = d_code[t, n]
            d_code[t, n] = cast(larger(rint(cast(own[t, n], ridge) / k[t, n]), 1), np.int64)
            g_code[t, n] = code(g[t, n] * weight, 2.0 ** (words.bias_bits - 1) - 1)
            heaviest = larger(heaviest, part(g[t, n]) * weight)
        alpha[t, 0] = cast(rint(smaller((sums[t] + ridge) * weight, top)), np.int64)
        alpha[t, 1] = cast(rint(smaller(sums[t] * weight, top)), np.int64)
        heaviest = larger(heaviest, (sums[t] + ridge) * weight * 2.0 ** (-1 - ALPHA_EXTRA_BITS))
    return heaviest > 2.0 ** (words.bias_bits - 1) - 1


@inner
def _prepare_groups(
    channels: np.ndarray,
    sigma: np.ndarray,
    given_gain: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    words: Words,
    extras: Extras,
    work: Work,
    out: Coefficients,
) -> None:
    """`host.prepare`, step for step, for one group of lanes after another."""
    augmented = extras is not None
    d = work.d
    b = work.b
    seen = work.seen
    scales = work.scales
    bias_of_ridge = 0 if augmented else streams.most_energy
    for g in range(len(channels)):
        H = pairs(channels)[g]
        gain = reals(given_gain)[g]
        given = input_of(H, reals(sigma)[g], gain, amplitude, qam, streams, words, np.inf, work.columns)
        noise = given.noise
        reals(out.y_gain)[g] = given.y_gain
        wanted = noise * (augmented / qam.energy)
        for _ in range(BIAS_ATTEMPTS):
            ridge, presumed, singular = regularise(H, given, wanted, streams.most_reach, words, work)
            f = pairs(out.f)[g]
            exponent = reals(out.exponent)[g]
            round_equaliser(H, given, presumed, streams, words, work, f, exponent)
            _stream_noise(d, b, noise + ridge * bias_of_ridge, work.error, qam, streams, words, seen)
            cleanest = seen[0] if len(seen) == 1 else cast(0, noise)
            weakest = _least_deviation(work.columns, d, b, cleanest, qam, words, work.Q[0], work.floor)
            weights, sums = work.R, work.error  # neither is needed any longer
            if extras is not None:
                _complete_square(d, b, ridge, work.k, weights, sums)
            fit = _largest_scale(d, b, qam, words)
            shift = reals(out.shift)[g]
            llr_gain = reals(out.llr_gain)[g]
            llr_scale = reals(out.llr_scale)[g]
            _scales(seen, work.floor, fit, streams, words, scales, shift, llr_gain, llr_scale)
            _round_factors(d, b, scales, fit, words, reals(out.d)[g], pairs(out.b)[g])

            unwanted = where(ridge > wanted, ridge * (augmented * qam.energy), 0)
            doubtful = is_doubtful(weakest, given.stated, seen[0] + unwanted, fit, words)
            reals(out.regularised)[g] = cast(ridge > wanted, np.uint8)
            reals(out.singular)[g] = cast(singular, np.uint8)
            reals(out.limited)[g] = cast(doubtful, np.uint8)
            if extras is None:
                break
            heavy = _round_bias(work.k, weights, sums, ridge, scales, words, out, g)
            if not anywhere(heavy):
                break
            wanted = where(heavy, wanted * 0.25, wanted)


@kernel
def prepare(
    channels: np.ndarray,
    sigma: np.ndarray,
    given_gain: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    words: Words,
    extras: Extras,
) -> Coefficients:
    """The coefficients, tiled, for tiled channels and noise standard deviations. A gain of 0 is left to the host.

    With the `extras`, they are those of the augmented detector.

    It only allocates: Numba counts references in such a function, which takes longer than a small channel does.
    """
    groups, rx, tx = pairs(channels).shape
    count = len(streams.sizes)
    biased = 0 if extras is None else tx
    work = Work(
        Q=pairs(buffer((tx, rx + tx, 2), np.float64)),
        R=pairs(buffer((tx, tx, 2), np.float64)),
        rows=reals(buffer((tx,), np.float64)),
        F=pairs(buffer((tx, rx, 2), np.float64)),
        d=reals(buffer((tx, tx), np.float64)),
        b=pairs(buffer((tx, tx, 2), np.float64)),
        k=reals(buffer((tx, tx), np.float64)),
        columns=reals(buffer((tx,), np.float64)),
        error=reals(buffer((tx,), np.float64)),
        floor=reals(buffer((tx,), np.float64)),
        scales=reals(buffer((tx,), np.float64)),
        gains=pairs(buffer((rx, tx, 2), np.float64)),
        seen=reals(buffer((count,), np.float64)),
    )
    out = Coefficients(
        y_gain=buffer((groups,), np.float64),
        f=buffer((groups, tx, rx, 2), np.int64),
        exponent=buffer((groups, tx), np.int64),
        d=buffer((groups, tx, tx), np.int64),
        b=buffer((groups, tx, tx, 2), np.int64),
        shift=buffer((groups, count), np.int64),
        llr_gain=buffer((groups, count), np.int64),
        own=buffer((groups, biased, biased), np.int64),
        g=buffer((groups, biased, biased, 2), np.int64),
        alpha=buffer((groups, biased, 2), np.int64),
        regularised=buffer((groups,), np.uint8),
        singular=buffer((groups,), np.uint8),
        llr_scale=buffer((groups, streams.sizes.sum()), np.float64),
        limited=buffer((groups,), np.uint8),
    )
    _prepare_groups(channels, sigma, given_gain, amplitude, qam, streams, words, extras, work, out)
    return out
