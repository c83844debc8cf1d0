"""The fast twin of `host`, for white noise."""

import numpy as np

from ....common.host import COLUMNS, CREST, LEAST_STEPS, TAIL
from ....common.kernels.decomposition import largest
from ....common.kernels.host import code, input_of, part
from ....common.kernels.plan import Qam, Streams, Words
from ....simd.compiling import inner, kernel, small
from ....simd.lanes import (
    Lanes,
    Pair,
    buffer,
    cast,
    fabs,
    larger,
    pair,
    pairs,
    plus,
    power,
    reals,
    rint,
    smaller,
    sqrt,
    where,
    zero,
)
from ....spec.words import LLR_BOOST_BITS
from ..host import SAFE
from .decomposition import sort_layers


@small
def _product(row: np.ndarray, column: np.ndarray) -> Pair:
    total = zero(np.float64)
    for m in range(len(row)):
        total = plus(total, row[m], column[m])
    return total


@inner
def _fit(
    w: np.ndarray, columns: np.ndarray, noise: Lanes, gain: Lanes, qam: Qam, words: Words
) -> tuple[Lanes, Lanes, Lanes]:
    """For the last of these levels: its d, the largest scale that fits, and the largest part of its row of W."""
    entry = linear = energy = d = peak = cast(0, noise)
    for column in columns:
        r = _product(w, column)
        entry = larger(entry, part(r))
        linear = linear + fabs(r.real) + fabs(r.imag)
        energy = energy + power(r)
        d = larger(r.real, 1e-30)
    for m in range(len(w)):
        peak = larger(peak, part(w[m]))
    reach = smaller(linear * ((1 << qam.axis_bits) - 1), sqrt(energy * (qam.energy / qam.axes)) * CREST)
    fit = smaller(
        (2.0 ** (words.r_bits - 1) - 1) / larger(entry, d),
        2.0 ** (words.ybar_bits - 1) / (reach + sqrt(noise * 0.5) * TAIL),
    )
    return (
        d,
        smaller(fit, (2.0 ** (words.f_bits - 1) - 1) * 2.0**words.max_exponent / (peak * gain + 1e-30)),
        peak,
    )


@kernel
def prepare(
    channels: np.ndarray,
    sigma: np.ndarray,
    given_gain: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    words: Words,
    exhaustive: int,
) -> tuple[np.ndarray, ...]:
    """The fields of `TreeCoefficients`, tiled, for tiled channels and noise standard deviations."""
    H = pairs(channels)
    groups, rx, tx = H.shape
    Q, rows = pairs(buffer((tx, rx + tx, 2), np.float64)), pairs(buffer((tx, tx, 2), np.float64))
    W, columns = pairs(buffer((tx, rx, 2), np.float64)), pairs(buffer((tx, rx, 2), np.float64))
    energy, level, d, fit, peak = reals(buffer((5, tx), np.float64))
    y_gain, llr_scale = buffer((groups,), np.float64), buffer((groups, tx), np.float64)
    f, exponent = buffer((groups, tx, rx, 2), np.int64), buffer((groups, tx), np.int64)
    d_code, b_code = buffer((groups, tx), np.int64), buffer((groups, tx * (tx - 1) // 2, 2), np.int64)
    levels, boosts = buffer((groups, tx), np.int64), buffer((groups,), np.int64)
    regularised, singular = buffer((groups,), np.uint8), buffer((groups,), np.uint8)
    limited = buffer((groups,), np.uint8)
    llr_scale[:], regularised[:] = 1, 0
    top, r_top = 2.0 ** (words.f_bits - 1) - 1, 2.0 ** (words.r_bits - 1) - 1

    for g in range(groups):
        unit = 1 / largest(H[g])
        stated = smaller(reals(sigma)[g] * unit * (1 / amplitude), 1e30)
        on_grid = reals(given_gain)[g] * amplitude
        step, noise, heard = input_of(
            H[g], unit, stated, on_grid, qam, streams, words.y_bits, min(CREST, words.crest), energy
        )
        reals(y_gain)[g] = unit / (step * amplitude)
        gain = step * 2.0**words.f_shift
        stated = stated * stated
        noise += heard * (4.0 ** (1 - words.f_bits) / (2 * rx))
        bad = sort_layers(H[g], unit, noise * (1 / qam.energy), Q, rows, energy, W, columns, level)
        strongest, weakest = cast(0, unit), cast(np.inf, unit)
        for k in range(tx):
            d[k], fit[k], peak[k] = _fit(W[k], columns[: k + 1], noise, gain, qam, words)
            strongest = larger(strongest, d[k])
            weakest = smaller(weakest, d[k]) if k >= exhaustive else weakest
        floor = smaller(strongest * (COLUMNS / 2**words.residual_bits), weakest * (1 / LEAST_STEPS))
        floor *= 2.0**words.residual_frac
        variance = noise
        boost = cast(0, np.int64)
        for _ in range((1 << LLR_BOOST_BITS) - 1):
            short = variance * np.sqrt(2) < floor * floor
            variance = where(short, variance * 2, variance)
            boost = boost + cast(short, np.int64)
        common = 2.0**words.r_frac / where(boost < (1 << LLR_BOOST_BITS) - 1, sqrt(variance), floor)

        harmed = cast(0, np.uint8)
        for k in range(tx):
            scale = smaller(fit[k], common)
            whole = rint(d[k] * scale)
            whole = where(whole > d[k] * fit[k] + 1e-6, whole - 1, whole)
            scale = where(whole >= LEAST_STEPS, whole / d[k], scale)
            weight = gain * scale
            count = cast(0, np.int64)
            for _ in range(words.max_exponent):
                over = peak[k] * weight > top
                weight = where(over, weight * 0.5, weight)
                count = count + cast(over, np.int64)
            for m in range(rx):
                pairs(f)[g, k, m] = rounded = code(W[k, m] * weight, top)
                W[k, m] = pair(cast(rounded.real, unit), cast(rounded.imag, unit)) * (scale / weight)
            for earlier in range(k):
                pairs(b_code)[g, k * (k - 1) // 2 + earlier] = code(_product(W[k], columns[earlier]), r_top)
            reals(d_code)[g, k] = larger(code(_product(W[k], columns[k]), r_top).real, 0)
            reals(exponent)[g, k], reals(levels)[g, k] = count, cast(level[k], np.int64)
            total = noise + (k * qam.energy + 4.0**words.residual_shift) / (scale * scale * 6)
            margin = d[k] * d[k]
            shows = (total > stated * 1.5) & (margin * (total - stated) > total * stated * np.log(2))
            harmed |= cast(shows & (margin < total * SAFE), np.uint8)
        reals(boosts)[g] = boost
        reals(singular)[g] = cast(bad, np.uint8)
        reals(limited)[g] = harmed
    return y_gain, f, exponent, d_code, b_code, levels, boosts, regularised, singular, llr_scale, limited
