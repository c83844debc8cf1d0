"""The floating-point K-best detector, from channel to labels and LLRs."""

import numpy as np

from ....common.decomposition import LEAST_VARIANCE
from ....common.demapper import SLOPE_BITS
from ....common.host import LOUDEST
from ....common.kernels.decomposition import largest, multiply
from ....common.kernels.demapper import demap
from ....common.kernels.plan import Qam
from ....simd.compiling import inner, kernel, small
from ....simd.lanes import Lanes, Pair, buffer, cast, larger, pairs, plus, reals, smaller, where
from ....spec.constellation import LABEL
from ..linear_survivor import MIX_BITS
from .decomposition import dot, sort_layers
from .linear_survivor import Terms, join, linear_terms, raise_levels, terms_of
from .plan import Tree
from .search import Work, by_antenna, label_of, reliability, residual, search, workspace


@small
def _by_level(
    skips: np.ndarray, stretches: np.ndarray, level: np.ndarray, skip: np.ndarray, stretch: np.ndarray
) -> None:
    """Moves the antennas' `skips` and `stretches` to their levels, which differ from lane to lane."""
    for k in range(len(level)):
        skip[k] = cast(0, np.int32)
        stretch[k] = cast(1, np.float64)
        for n in range(len(level)):
            if skips[n]:
                skip[k] = where(level[n] == k, skips[n], skip[k])
                stretch[k] = where(level[n] == k, stretches[n], stretch[k])


@small
def _triangle(W: np.ndarray, columns: np.ndarray, stretch: np.ndarray, d: np.ndarray, b: np.ndarray) -> None:
    """Leaves the diagonal of W·H in `d`, and the entries to its left in `b`. H is the `columns`, each stretched."""
    for k in range(len(d)):
        for earlier in range(k):
            b[k * (k - 1) // 2 + earlier] = dot(W[k], columns[earlier]) * stretch[earlier]
        d[k] = larger(dot(W[k], columns[k]).real * stretch[k], 0)


@small
def join_floats(
    paths: np.ndarray,
    gaps: np.ndarray,
    layer: int,
    margin: Lanes,
    estimate: Pair,
    c: Lanes,
    skip: Lanes,
    qam: Qam,
    flips: np.ndarray,
    llrs: np.ndarray,
) -> Lanes:
    """One layer's label, from the survivors and its linear `estimate`. Leaves its `llrs`. `flips` is as in `join`."""
    linear = demap(estimate * (1 << SLOPE_BITS), c * (1 << SLOPE_BITS), skip, qam, llrs)[0]
    label = join(paths, gaps, layer, margin, linear, llrs, np.inf, qam, flips)
    for bit in range(len(llrs)):
        llrs[bit] *= 1 / (1 << MIX_BITS)
    return label


@inner
def _decide(
    paths: np.ndarray,
    work: Work,
    left: np.ndarray,
    terms: Terms,
    threshold: Lanes,
    noise: Lanes,
    stretch: np.ndarray,
    skip: np.ndarray,
    qam: Qam,
    labels: np.ndarray,
    llrs: np.ndarray,
) -> None:
    """As `linear_survivor.decide`: leaves `labels` and `llrs` by level, from the survivors and the residuals."""
    gaps = work.best
    for s in range(len(paths)):
        gaps[s] = (work.distances[s] - work.distances[0]) / noise
    margin = larger(threshold - work.distances[0] / noise, 0)
    if len(paths) > 1:
        margin = smaller(margin, gaps[len(paths) - 1] * 2)
    for k in range(len(left)):
        left[k] -= paths[0, k] * terms.leak[k]
        estimate = paths[0, k] * terms.precision[k] + left[k] * terms.d[k]
        for j in range(k):
            estimate = plus(estimate, terms.b[k * (k - 1) // 2 + j], left[j])
        c = larger(terms.precision[k] - stretch[k] * stretch[k] * (1 / qam.energy), 0)
        own_margin = smaller(margin, terms.ceiling[k])
        labels[k] = join_floats(paths, gaps, k, own_margin, estimate, c, skip[k], qam, work.tags, llrs[k])


@kernel
def detect_float(
    channels: np.ndarray,
    received: np.ndarray,
    sigma: np.ndarray,
    amplitude: float,
    stretches: np.ndarray,
    skips: np.ndarray,
    qam: Qam,
    plan: Tree,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """Tiled labels, LLRs of this many `bits`, and which channels are singular.

    `stretches` and `skips` are `Link.stretch` and `Link.skip`.
    """
    H, y = pairs(channels), pairs(received)
    groups, rx, tx = H.shape
    steps = y.shape[1]
    Q = pairs(buffer((tx, rx + tx, 2), np.float64))
    rows = pairs(buffer((tx, tx, 2), np.float64))
    W, columns = pairs(buffer((2, tx, rx, 2), np.float64))
    energy, d, level, stretch, gains = reals(buffer((5, tx), np.float64))
    shares = pairs(buffer((tx * plan.with_linear, tx, 2), np.float64))
    terms = terms_of(tx, np.float64)
    b = pairs(buffer((tx * tx // 2, 2), np.float64))
    nulled, left = pairs(buffer((2, tx, 2), np.float64))
    labels, skip = reals(buffer((2, tx), np.int32))
    by_level = reals(buffer((tx, qam.axes * qam.axis_bits), np.float64))
    work = workspace(plan.survivors, tx, np.float64)
    found = buffer((groups, steps, tx), LABEL)
    llrs = buffer((groups, steps, tx, bits), np.float64)
    singular = buffer((groups,), np.uint8)
    output, llr = reals(found), reals(llrs)

    for g in range(groups):
        unit = 1 / largest(H[g])
        deviation = smaller(reals(sigma)[g] * unit * (1 / amplitude), LOUDEST)
        ridge = deviation * deviation * (1 / qam.energy)
        noise = larger(deviation * deviation, LEAST_VARIANCE)
        bad, ridge = sort_layers(H[g], unit, ridge, Q, rows, energy, W, columns, level, shares)
        reals(singular)[g] = cast(bad, np.uint8)
        noise = larger(noise, ridge * qam.energy * (1 if plan.with_linear else 0))
        _by_level(skips, stretches, level, skip, stretch)
        threshold = cast(0, noise)
        if plan.with_linear:
            raise_levels(shares, level, ridge, W, terms, gains)
            threshold = linear_terms(terms, ridge, noise, gains, stretch, qam, plan, np.inf)
        _triangle(W, columns, stretch, d, b)
        for j in range(steps):
            multiply(W, y[g, j], nulled)
            for k in range(tx):
                nulled[k] *= unit * (1 / amplitude)
            best = work.paths[: search(nulled, d, b, skip, plan, 0, 0, work)]
            for k in range(tx if bits or plan.with_linear else 0):
                left[k] = residual(nulled, d, b, best[0], k)
            if plan.with_linear:
                _decide(best, work, left, terms, threshold, noise, stretch, skip, qam, labels, by_level)
            else:
                for k in range(tx):
                    labels[k] = label_of(best[0, k], qam)
                for k in range(tx if bits else 0):
                    reliability(best, work.distances, k, left[k], d[k] * 2, qam, plan, 0, by_level[k])
                    for bit in range(bits):
                        by_level[k, bit] = by_level[k, bit] * 0.5 / noise
            for n in range(tx):
                output[g, j, n] = cast(by_antenna(labels, level[n]), LABEL)
                for bit in range(bits):
                    llr[g, j, n, bit] = by_antenna(by_level[:, bit], level[n])
    return found, llrs, singular
