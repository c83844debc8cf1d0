"""The fast twin of `host`, for white noise."""

import numpy as np

from ....common.demapper import PRECISION_WHOLE_BITS
from ....common.host import CREST, TINY, equaliser_noise, fitting_exponent, is_harmed, largest_weight
from ....common.kernels.decomposition import largest_in, part
from ....common.kernels.host import code, input_of, round_row
from ....common.kernels.plan import Qam, Streams, Words
from ....simd.compiling import allocating, inner, kernel, small
from ....simd.lanes import (
    Lanes,
    buffer,
    cast,
    fabs,
    larger,
    pair,
    pairs,
    power,
    reals,
    rint_integer,
    smaller,
)
from ..coefficients import (
    GAP_BITS,
    GAP_FRAC,
    INVERSE_EXPONENT_BITS,
    THRESHOLD_BITS,
    LinearTables,
    TreeCoefficients,
    inverse_frac,
    leak_format,
)
from ..host import common_scale, largest_scale, level_rounding, level_scale
from .decomposition import dot, sort_layers
from .linear_survivor import Terms, linear_terms, raise_levels, terms_of
from .plan import Tree


@inner
def _fit(
    w: np.ndarray, columns: np.ndarray, noise: Lanes, gain: Lanes, qam: Qam, words: Words
) -> tuple[Lanes, Lanes]:
    """For the last of these levels, whose row of W is `w`: its d, and the largest scale that fits."""
    entry = parts_sum = energy = d = cast(0, noise)
    for column in columns:
        r = dot(w, column)
        entry = larger(entry, part(r))
        parts_sum = parts_sum + fabs(r.real) + fabs(r.imag)
        energy = energy + power(r)
        d = larger(r.real, TINY)
    fit = largest_scale(larger(entry, d), parts_sum, energy, noise, qam, words)
    return d, smaller(fit, largest_weight(largest_in(w) * gain, words))


@small
def _round_level(
    w: np.ndarray, columns: np.ndarray, gain: Lanes, scale: Lanes, words: Words, out: TreeCoefficients, g: int
) -> None:
    """Step 5 for the last of these levels, into group `g`. Its row `w` becomes what the mantissas stand for."""
    k = len(columns) - 1
    top = 2.0 ** (words.r_bits - 1) - 1
    f = pairs(out.f)[g, k]
    reals(out.exponent)[g, k], weight = round_row(w, gain * scale, words.f_bits, words.max_exponent, f)
    for m in range(len(w)):
        w[m] = pair(cast(f[m].real, scale), cast(f[m].imag, scale)) * (scale / weight)
    for earlier in range(k):
        pairs(out.b)[g, k * (k - 1) // 2 + earlier] = code(dot(w, columns[earlier]), top)
    reals(out.d)[g, k] = larger(code(dot(w, columns[k]), top).real, 0)


@allocating
def _empty_tables(groups: int, tx: int) -> LinearTables:
    return LinearTables(
        leak=buffer((groups, tx), np.int64),
        inverse_exponent=buffer((groups, tx), np.int64),
        inverse_d=buffer((groups, tx), np.int64),
        inverse_b=buffer((groups, tx * (tx - 1) // 2, 2), np.int64),
        precision=buffer((groups, tx), np.int64),
        threshold=buffer((groups,), np.int64),
        ceiling=buffer((groups, tx), np.int64),
    )


@small
def _word(value: Lanes, bits: int, frac: int) -> Lanes:
    return rint_integer(smaller(value * 2.0**frac, 2.0**bits - 1))


@inner
def _linear_tables(terms: Terms, threshold: Lanes, qam: Qam, words: Words, out: LinearTables, g: int) -> None:
    """As `host._linear_tables`, into group `g`."""
    top = 2.0 ** (words.inverse_bits - 1) - 1
    steps = cast(2.0 ** inverse_frac(words), threshold)
    leak_bits, leak_frac = leak_format(qam, words)
    frac = words.estimate.frac
    reals(out.threshold)[g] = _word(threshold, THRESHOLD_BITS, GAP_FRAC)
    for k in range(len(terms.d)):
        row = k * (k - 1) // 2
        peak = larger(terms.d[k], largest_in(terms.b[row : row + k]))
        exponent, weight = fitting_exponent(peak, steps, words.inverse_bits, (1 << INVERSE_EXPONENT_BITS) - 1)
        for j in range(k):
            pairs(out.inverse_b)[g, row + j] = code(terms.b[row + j] * weight, top)
        reals(out.inverse_exponent)[g, k] = rint_integer(exponent)
        reals(out.inverse_d)[g, k] = _word(terms.d[k] * weight, words.inverse_bits - 1, 0)
        reals(out.leak)[g, k] = _word(terms.leak[k], leak_bits, leak_frac)
        reals(out.precision)[g, k] = _word(terms.precision[k], frac + PRECISION_WHOLE_BITS, frac)
        reals(out.ceiling)[g, k] = _word(terms.ceiling[k], GAP_BITS, GAP_FRAC)


@kernel
def prepare(
    channels: np.ndarray,
    sigma: np.ndarray,
    given_gain: np.ndarray,
    amplitude: float,
    qam: Qam,
    streams: Streams,
    words: Words,
    plan: Tree,
    exhaustive: int,
) -> tuple[TreeCoefficients, LinearTables]:
    """The coefficients, tiled, for tiled channels and noise standard deviations. A gain of 0 is left to the host.

    The linear estimate's tables are empty unless the `plan` has one.
    """
    H = pairs(channels)
    groups, rx, tx = H.shape
    Q = pairs(buffer((tx, rx + tx, 2), np.float64))
    rows = pairs(buffer((tx, tx, 2), np.float64))
    W, columns = pairs(buffer((2, tx, rx, 2), np.float64))
    energy, level, d, fit, gains, stretch = reals(buffer((6, tx), np.float64))
    shares = pairs(buffer((tx * plan.with_linear, tx, 2), np.float64))
    terms = terms_of(tx, np.float64)
    linear = _empty_tables(groups * plan.with_linear, tx)
    out = TreeCoefficients(
        y_gain=buffer((groups,), np.float64),
        f=buffer((groups, tx, rx, 2), np.int64),
        exponent=buffer((groups, tx), np.int64),
        d=buffer((groups, tx), np.int64),
        b=buffer((groups, tx * (tx - 1) // 2, 2), np.int64),
        level=buffer((groups, tx), np.int64),
        llr_boost=buffer((groups,), np.int64),
        regularised=buffer((groups,), np.uint8),
        singular=buffer((groups,), np.uint8),
        llr_scale=buffer((groups, tx), np.float64),
        limited=buffer((groups,), np.uint8),
    )
    out.llr_scale[:] = 1
    out.regularised[:] = 0

    for g in range(groups):
        given = input_of(
            H[g], reals(sigma)[g], reals(given_gain)[g], amplitude, qam, streams, words, CREST, energy
        )
        noise = given.noise + equaliser_noise(given.energy, rx, words)
        ridge = noise * (1 / qam.energy)
        singular, ridge = sort_layers(H[g], given.unit, ridge, Q, rows, energy, W, columns, level, shares)
        for k in range(tx):
            gains[k] = stretch[k] = cast(1, noise)
        if plan.with_linear:
            raise_levels(shares, level, ridge, W, terms, gains)
        gain = given.step * 2.0**words.f_shift
        strongest = cast(0, noise)
        weakest = cast(np.inf, noise)
        for k in range(tx):
            d[k], fit[k] = _fit(W[k], columns[: k + 1], noise, gain, qam, words)
            strongest = larger(strongest, d[k])
            weakest = smaller(weakest, d[k]) if k >= exhaustive else weakest
        common, boost = common_scale(strongest, weakest, noise, words)

        limited = cast(0, np.uint8)
        for k in range(tx):
            scale = level_scale(d[k], fit[k], common)
            _round_level(W[k], columns[: k + 1], gain, scale, words, out, g)
            reals(out.level)[g, k] = cast(level[k], np.int64)
            limited |= cast(
                is_harmed(d[k], given.stated, noise + level_rounding(k, scale, qam, words)), np.uint8
            )
            gains[k] *= scale * 2.0**-words.r_frac
        if plan.with_linear:
            most = 2**PRECISION_WHOLE_BITS - 2.0**-words.estimate.frac
            threshold = linear_terms(terms, ridge, noise, gains, stretch, qam, plan, most)
            _linear_tables(terms, threshold, qam, words, linear, g)
        reals(out.y_gain)[g] = given.y_gain
        reals(out.llr_boost)[g] = rint_integer(boost)
        reals(out.singular)[g] = cast(singular, np.uint8)
        reals(out.limited)[g] = limited
    return out, linear
