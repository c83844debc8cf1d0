"""The fixed-point detectors: nulling in 64-bit lanes, and the search in 32-bit ones."""

from typing import NamedTuple

import numpy as np

from ....common.fixed_model import Output
from ....common.kernels.demapper import bit_gap, level_costs
from ....common.kernels.fixed_model import (
    DISTANCE_FLAG,
    FLAGS,
    Y_FLAG,
    YBAR_FLAG,
    Z_FLAG,
    convert,
    equalise,
    flag,
    round_shift,
    saturate,
)
from ....common.kernels.metric import square
from ....common.kernels.plan import Qam, Streams, Words
from ....simd.compiling import Extras, inner, kernel, small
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
from ....spec.constellation import LABEL
from ....spec.words import LLR_GAIN_FRAC
from ..coefficients import Coefficients
from ..variant import Variant
from .search import chase, least, nearest, pnc, point_of, slice_layer
from .soft import chase_with_costs, cost_of, decide


class _Work(NamedTuple):
    """The arrays of lanes in which one vector is worked on. From `ybar` on, they are in the order of a run's layers."""

    total: np.ndarray
    """The equaliser's output, less the streams that have been cancelled."""
    z: np.ndarray
    """That, on the grid of the stream in hand."""
    ybar: np.ndarray
    d: np.ndarray
    b: np.ndarray
    labels: np.ndarray
    winners: np.ndarray
    """The distance of each label's candidate."""
    distances: np.ndarray
    """That of each candidate of the root."""
    costs: np.ndarray
    """[layer, axis, level] The a-priori cost of each level. The last row has `assd`'s bias."""


@small
def _term(gamma: Lanes, alpha: Lanes, level: int, words: Words) -> Lanes:
    """``2γx − αx²`` for the level x."""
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
    """Leaves in `terms` what `assd` adds to a candidate's distance, for each axis and level of the root."""
    drop = words.z_frac - words.bias_z_frac
    top = (1 << words.bias_range) - 1
    coarse = gamma = zero(np.int64)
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
    """A difference of distances as an LLR word, rounded and saturated alike on both sides of zero."""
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
    extras: Extras,
) -> Lanes:
    """As `fixed_model.saturated`. The `costs` may be empty."""
    c = point_of(label, qam)
    drop = words.residual_shift
    top = (1 << words.residual_bits) - 1
    left = y[size - 1] - c * d[size - 1]
    worst = square(left.real, drop, top) + square(left.imag, drop, top)
    for n in range(size - 1):
        value = minus(y[n], b[n], c)
        if extras is not None and len(costs):
            worst = larger(worst, decide(value, d[n], costs[n], qam, drop, top)[0])
        else:
            left = slice_layer(value, d[n], qam)[2]
            worst = larger(worst, square(left.real, drop, top) + square(left.imag, drop, top))
    return cast(worst >= words.largest_square, np.int64)


@small
def _null(
    tables: Coefficients, g: int, stream: int, layers: np.ndarray, words: Words, augmented: bool, work: _Work
) -> Lanes:
    """Leaves ``ȳ = R̊z``, d and b for the root, which is the last of the `layers`. Returns where ȳ overflowed."""
    root = layers[len(layers) - 1]
    shift = reals(tables.shift)[g, stream]
    over = cast(0, np.int64)
    for k in range(len(layers)):
        n = layers[k]
        diagonal = reals(tables.d)[g, root, n]
        column = pairs(tables.b)[g, root, n]
        if len(words.gains) > 1:  # streams share one table, and each shifts it
            diagonal = larger((diagonal + ((1 << shift) >> 1)) >> shift, 1)
            column = round_shift(column, shift)
        own = reals(tables.own)[g, root, n] if augmented else diagonal
        exact = plus(work.z[n] * own, column, work.z[root])
        ybar, over = saturate(
            pair(exact.real >> words.z_frac, exact.imag >> words.z_frac), words.ybar_bits, over
        )
        work.ybar[k] = convert(ybar, np.int32)
        work.d[k] = cast(diagonal, np.int32)
        work.b[k] = convert(column, np.int32)
    return over


@small
def _search(
    tables: Coefficients,
    g: int,
    run: int,
    layers: np.ndarray,
    prior: np.ndarray,
    qam: Qam,
    words: Words,
    augmented: bool,
    soft: bool,
    extras: Extras,
    work: _Work,
) -> Lanes:
    """PCD on what `_null` left. Leaves the `run`'s label and winner, and returns where that distance saturated."""
    ybar = work.ybar
    d = work.d
    b = work.b
    distances = work.distances
    costs = work.costs
    size = len(layers)
    drop = words.residual_shift
    top = (1 << words.residual_bits) - 1
    every_distance = soft or len(prior) > 0 or augmented
    if extras is not None and len(prior):
        for k in range(size):
            level_costs(prior[(run + 1 + k) % size], cast(1 << words.llr_shift, np.int32), qam, costs[k])
        chase_with_costs(ybar, d, b, size, costs, qam, drop, top, distances)
    elif every_distance:
        chase(ybar, d, b, size, qam, drop, top, distances)
    if extras is not None and augmented:
        root = layers[size - 1]
        bias = costs[len(costs) - 1]
        _bias(work.z, pairs(tables.g)[g, root], reals(tables.alpha)[g, root], layers, qam, words, bias)
        for label in range(len(distances)):
            distances[label] += cost_of(bias, label, qam)
    if every_distance:
        work.labels[run], work.winners[run] = least(distances)
    else:
        work.labels[run], work.winners[run] = nearest(ybar, d, b, size, qam, drop, top, distances)
    if not anywhere(work.winners[run] >= words.largest_square):
        return cast(0, np.int64)
    return _saturated(
        ybar, d, b, size, work.labels[run], costs[: size if len(prior) else 0], qam, words, extras
    )


@small
def _llrs(
    distances: np.ndarray, prior: np.ndarray, run: int, gain: Lanes, qam: Qam, words: Words, llr: np.ndarray
) -> None:
    """Leaves the extrinsic LLRs of the `run`'s root."""
    for bit in range(len(llr)):
        difference = cast(bit_gap(distances, len(qam.grid) >> 1 + bit), np.int64)
        if len(prior):
            difference -= prior[run, bit] << words.llr_shift
        llr[bit] = _llr(difference * gain, words.llr_shift + LLR_GAIN_FRAC, words.llr_bits)


@small
def _detect_stream(
    tables: Coefficients,
    g: int,
    stream: int,
    prior: np.ndarray,
    qam: Qam,
    streams: Streams,
    words: Words,
    kind: Variant,
    extras: Extras,
    work: _Work,
    llr: np.ndarray,
) -> tuple[Lanes, Lanes]:
    """Leaves the stream's labels, winners and `llr`, from z. Returns where ȳ and where a distance overflowed."""
    size = streams.sizes[stream]
    ybar_over = distance_over = cast(0, np.int64)
    for run in range(0 if kind.every_root else size - 1, size):
        layers = streams.layers[stream, run, :size]
        ybar_over |= _null(tables, g, stream, layers, words, kind.augmented, work)
        if kind.search:
            soft = llr.shape[1] > 0
            distance_over |= _search(
                tables, g, run, layers, prior, qam, words, kind.augmented, soft, extras, work
            )
            _llrs(work.distances, prior, run, reals(tables.llr_gain)[g, stream], qam, words, llr[run])
        else:
            work.labels[run] = slice_layer(work.ybar[run], work.d[run], qam)[0]
    if not kind.every_root:  # the one root's label decides the other layers
        top = (1 << words.residual_bits) - 1
        distance = pnc(work.ybar, work.d, work.b, size, qam, words.residual_shift, top, work.labels)
        for k in range(size):
            work.winners[k] = distance
    return ybar_over, distance_over


@inner
def _detect_groups(
    tables: Coefficients,
    y: np.ndarray,
    priors: np.ndarray,
    qam: Qam,
    streams: Streams,
    words: Words,
    kind: Variant,
    extras: Extras,
    work: _Work,
    out: Output,
) -> None:
    """Equalises each vector, then detects and cancels its streams, the strongest first."""
    total = work.total
    for g in range(len(y)):
        f = pairs(tables.f)[g]
        exponent = reals(tables.exponent)[g]
        for j in range(y.shape[1]):
            prior = priors[g, j]  # without priors it has no rows, and is never read
            flags = reals(out.saturated)[g, j]
            flags[Y_FLAG], z_over = equalise(y[g, j], f, exponent, words, words.sum_bits, total)
            ybar_over = distance_over = cast(0, np.int64)
            for i in range(len(streams.sizes) - 1, -1, -1):
                size = streams.sizes[i]
                start = streams.starts[i]
                for n in range(len(total)):
                    scaled = round_shift(total[n] * words.gains[i], words.gain_bits) if i else total[n]
                    work.z[n], z_over = saturate(scaled, words.z_bits, z_over)
                llr = reals(out.llr)[g, j, start : start + size]
                in_ybar, in_distance = _detect_stream(
                    tables, g, i, prior, qam, streams, words, kind, extras, work, llr
                )
                ybar_over |= in_ybar
                distance_over |= in_distance
                for k in range(size):
                    reals(out.labels)[g, j, start + k] = cast(work.labels[k], LABEL)
                    reals(out.distances)[g, j, start + k] = work.winners[k]
                for k in range(size if i else 0):
                    n = streams.layers[i, size - 1, k]
                    symbol = convert(point_of(work.labels[k], qam), np.int64) * words.steps[i]
                    left = total[n] - round_shift(symbol, qam.axis_bits)
                    total[n], z_over = saturate(left, words.sum_bits, z_over)
            flags[Z_FLAG] = flag(z_over)
            flags[YBAR_FLAG] = flag(ybar_over)
            flags[DISTANCE_FLAG] = flag(distance_over)


@kernel
def detect(
    tables: Coefficients,
    received: np.ndarray,
    priors: np.ndarray,
    qam: Qam,
    streams: Streams,
    words: Words,
    kind: Variant,
    bits: int,
    extras: Extras,
) -> Output:
    """The output, tiled, with LLRs of this many `bits`. `priors` may be empty.

    An augmented detector, and `priors`, need the `extras`.
    """
    groups, tx = tables.f.shape[:2]
    vectors = groups, received.shape[1]
    symbols = streams.sizes.sum()
    work = _Work(
        total=pairs(buffer((tx, 2), np.int64)),
        z=pairs(buffer((tx, 2), np.int64)),
        ybar=pairs(buffer((tx, 2), np.int32)),
        d=reals(buffer((tx,), np.int32)),
        b=pairs(buffer((tx, 2), np.int32)),
        labels=reals(buffer((tx,), np.int32)),
        winners=reals(buffer((tx,), np.int32)),
        distances=reals(buffer((len(qam.grid),), np.int32)),
        costs=reals(buffer((tx + 1, 2, len(qam.levels)), np.int32)),
    )
    out = Output(
        labels=buffer((*vectors, symbols), LABEL),
        distances=buffer((*vectors, symbols), np.int32),
        saturated=buffer((*vectors, FLAGS), np.uint8),
        llr=buffer((*vectors, symbols, bits), np.int32),
    )
    _detect_groups(tables, pairs(received), reals(priors), qam, streams, words, kind, extras, work, out)
    return out
