"""The fixed-point detectors: nulling in 64-bit lanes, and the search in 32-bit ones."""

import numpy as np

from ....common.kernels.fixed_model import convert, equalise, flag, round_shift, saturate
from ....common.kernels.metric import square
from ....common.kernels.plan import Qam, Streams, Words
from ....simd.compiling import inner, kernel, small
from ....simd.lanes import (
    Lanes,
    anywhere,
    buffer,
    cast,
    larger,
    minus,
    pair,
    pairs,
    plus,
    reals,
    smaller,
    where,
    zero,
)
from ....spec.kinds import Kind
from ....spec.words import LLR_GAIN_FRAC
from ..coefficients import Coefficients
from .search import chase, least, nearest, pnc, point_of, slice_layer
from .soft import chase_with_costs, cost_of, decide, level_costs, max_log


@small
def _term(gamma: Lanes, alpha: Lanes, level: int, words: Words) -> Lanes:
    return (gamma * (2 * level) - alpha * (level * level << words.bias_z_frac)) >> words.bias_shift


@inner
def _bias(
    z: np.ndarray,
    g: np.ndarray,
    alpha: np.ndarray,
    layers: np.ndarray,
    qam: Qam,
    words: Words,
    terms: np.ndarray,
) -> None:
    gamma, drop, top = zero(np.int64), words.z_frac - words.bias_z_frac, (1 << words.bias_range) - 1
    coarse = gamma
    for n in layers:
        coarse, _ = saturate(
            pair(z[n].real >> drop, z[n].imag >> drop), qam.axis_bits + 2 + words.bias_z_frac, alpha[0]
        )
        gamma = plus(gamma, g[n], coarse)
    gamma += coarse * alpha[1]
    terms[1, 0] = cast(0, np.int32)
    for axis in range(qam.axes):
        part = gamma.imag if axis else gamma.real
        peak = _term(part, alpha[0], qam.levels[0], words)
        for level in qam.levels:
            peak = larger(peak, _term(part, alpha[0], level, words))
        for index, level in enumerate(qam.levels):
            terms[axis, index] = cast(larger(_term(part, alpha[0], level, words) - peak + top, 0), np.int32)


@small
def _llr(difference: Lanes, shift: int, bits: int) -> Lanes:
    size = smaller((larger(difference, difference * -1) + ((1 << shift) >> 1)) >> shift, (1 << bits - 1) - 1)
    return cast(where(difference < 0, size * -1, size), np.int32)


@inner
def _saturated(
    y: np.ndarray,
    d: np.ndarray,
    b: np.ndarray,
    size: int,
    label: Lanes,
    costs: np.ndarray,
    qam: Qam,
    words: Words,
) -> Lanes:
    """As `fixed_model.saturated`. The `costs` may be empty."""
    c, drop, top = point_of(label, qam), words.residual_shift, (1 << words.residual_bits) - 1
    left = y[size - 1] - c * d[size - 1]
    worst = square(left.real, drop, top) + square(left.imag, drop, top)
    for n in range(size - 1):
        value = minus(y[n], b[n], c)
        if len(costs):
            worst = larger(worst, decide(value, d[n], costs[n], qam, drop, top)[0])
        else:
            left = slice_layer(value, d[n], qam)[2]
            worst = larger(worst, square(left.real, drop, top) + square(left.imag, drop, top))
    return cast(worst >= words.largest_square, np.int64)


@kernel
def detect(
    coefficients: Coefficients,
    received: np.ndarray,
    priors: np.ndarray,
    qam: Qam,
    streams: Streams,
    words: Words,
    kind: Kind,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """The fields of `Output`, tiled, with LLRs of this many `bits`. `priors` may be empty."""
    y, prior, f, exponent = (
        pairs(received),
        reals(priors),
        pairs(coefficients.f),
        reals(coefficients.exponent),
    )
    all_d, all_b, shifts = reals(coefficients.d), pairs(coefficients.b), reals(coefficients.shift)
    own, all_g, alpha = reals(coefficients.own), pairs(coefficients.g), reals(coefficients.alpha)
    groups, tx, _ = f.shape
    shape, superposed = (groups, y.shape[1], streams.sizes.sum()), len(streams.sizes) > 1
    total, z = pairs(buffer((2, tx, 2), np.int64))
    ybar, b = pairs(buffer((2, tx, 2), np.int32))
    d, labels, winners = reals(buffer((3, tx), np.int32))
    distances = reals(buffer((len(qam.grid),), np.int32))
    costs = reals(buffer((tx + 1, 2, len(qam.levels)), np.int32))
    found, found_distances, llrs = (
        buffer(shape, np.uint8),
        buffer(shape, np.int32),
        buffer((*shape, bits), np.int32),
    )
    saturated = buffer((groups, y.shape[1], 4), np.uint8)
    output, output_distances, flags, llr = reals(found), reals(found_distances), reals(saturated), reals(llrs)
    drop, top = words.residual_shift, (1 << words.residual_bits) - 1
    every_distance = bits > 0 or len(prior) > 0 or kind.augmented

    for g in range(groups):
        for j in range(y.shape[1]):
            ybar_over = distance_over = cast(0, np.int64)
            flags[g, j, 0], z_over = equalise(y[g, j], f[g], exponent[g], words, words.sum_bits, total)
            for i in range(len(streams.sizes) - 1, -1, -1):
                size, start, shift = streams.sizes[i], streams.starts[i], shifts[g, i]
                for n in range(tx):
                    scaled = round_shift(total[n] * words.gains[i], words.gain_bits) if i else total[n]
                    z[n], z_over = saturate(scaled, words.z_bits, z_over)
                for run in range(0 if kind.every_root else size - 1, size):
                    layers = streams.layers[i, run, :size]
                    t = layers[size - 1]
                    for k in range(size):
                        n = layers[k]
                        diagonal, column = all_d[g, t, n], all_b[g, t, n]
                        if superposed:
                            diagonal, column = (
                                larger((diagonal + ((1 << shift) >> 1)) >> shift, 1),
                                round_shift(column, shift),
                            )
                        exact = plus(z[n] * (own[g, t, n] if kind.augmented else diagonal), column, z[t])
                        exact = pair(exact.real >> words.z_frac, exact.imag >> words.z_frac)
                        exact, ybar_over = saturate(exact, words.ybar_bits, ybar_over)
                        ybar[k], d[k], b[k] = (
                            convert(exact, np.int32),
                            cast(diagonal, np.int32),
                            convert(column, np.int32),
                        )
                    if not kind.search:
                        labels[run] = slice_layer(ybar[run], d[run], qam)[0]
                        continue
                    if len(prior):
                        for k in range(size):
                            level_costs(
                                prior[g, j, (run + 1 + k) % size],
                                cast(1 << words.llr_shift, np.int32),
                                qam,
                                costs[k],
                            )
                        chase_with_costs(ybar, d, b, size, costs, qam, drop, top, distances)
                    elif every_distance:
                        chase(ybar, d, b, size, qam, drop, top, distances)
                    if kind.augmented:
                        _bias(z, all_g[g, t], alpha[g, t], layers, qam, words, costs[tx])
                        for label in range(len(distances)):
                            distances[label] += cost_of(costs[tx], label, qam)
                    labels[run], winners[run] = (
                        least(distances)
                        if every_distance
                        else nearest(ybar, d, b, size, qam, drop, top, distances)
                    )
                    if anywhere(winners[run] >= words.largest_square):
                        used = costs[: size if len(prior) else 0]
                        distance_over |= _saturated(ybar, d, b, size, labels[run], used, qam, words)
                    for bit in range(bits):
                        difference = cast(max_log(distances, bit, qam), np.int64)
                        if len(prior):
                            difference -= prior[g, j, run, bit] << words.llr_shift
                        difference *= reals(coefficients.llr_gain)[g, i]
                        llr[g, j, start + run, bit] = _llr(
                            difference, words.llr_shift + LLR_GAIN_FRAC, words.llr_bits
                        )
                if not kind.every_root:
                    distance = pnc(ybar, d, b, size, qam, drop, top, labels)
                    for k in range(size):
                        winners[k] = distance
                for k in range(size):
                    output[g, j, start + k] = cast(labels[k], np.uint8)
                    output_distances[g, j, start + k] = winners[k]
                    if i:
                        n = streams.layers[i, size - 1, k]
                        symbol = convert(point_of(labels[k], qam), np.int64) * words.steps[i]
                        total[n], z_over = saturate(
                            total[n] - round_shift(symbol, qam.axis_bits), words.sum_bits, z_over
                        )
            flags[g, j, 1], flags[g, j, 2], flags[g, j, 3] = (
                flag(z_over),
                flag(ybar_over),
                flag(distance_over),
            )
    return found, found_distances, saturated, llrs
