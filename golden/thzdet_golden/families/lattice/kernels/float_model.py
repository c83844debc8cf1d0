"""The fast twin of `float_model.detect`."""

from typing import NamedTuple

import numpy as np

from ....common.kernels.decomposition import multiply
from ....common.kernels.plan import Qam
from ....simd.compiling import kernel, small
from ....simd.lanes import Lanes, buffer, cast, larger, pair, pairs, reals, rint, smaller, where, zero
from ....spec.constellation import LABEL
from ...tree.kernels.float_model import join_floats
from ...tree.kernels.plan import Tree
from ...tree.kernels.search import search, workspace
from .symbols import clip, row_times, slack, winner_first


class Tables(NamedTuple):
    """Tiles of `decomposition.Factors`, with R and the triangle in units of σ."""

    F: np.ndarray
    mixed: np.ndarray
    odd: np.ndarray
    R: np.ndarray
    d: np.ndarray
    b: np.ndarray
    skip: np.ndarray
    U: np.ndarray
    weights: np.ndarray
    precision: np.ndarray
    threshold: np.ndarray
    ceiling: np.ndarray


@small
def _centre(estimate: Lanes, mixed: Lanes, odd: Lanes) -> Lanes:
    """As `float_model.centres_of`: a tie goes up."""
    nearest = rint((estimate - odd) * 0.5) * 2 + odd
    return where(estimate - nearest >= 1, nearest + 2, nearest) * mixed


@kernel
def detect_float(
    tables: Tables,
    received: np.ndarray,
    skips: np.ndarray,
    priors: np.ndarray,
    qam: Qam,
    plan: Tree,
    bits: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Tiled labels, and LLRs of this many `bits`. Each antenna has its skip and its 1/Es, the `priors`.

    The `plan` is for the window.
    """
    y = pairs(received)
    groups, steps, _ = y.shape
    tx = len(skips)
    side = 1 << qam.axis_bits
    estimate, centres, offsets, samples = pairs(buffer((4, tx, 2), np.float64))
    symbols = pairs(buffer((plan.survivors, tx, 2), np.float64))
    gaps, outside = reals(buffer((2, plan.survivors), np.float64))
    sizes = reals(buffer((2 * qam.axis_bits,), np.float64))
    work = workspace(plan.survivors, tx, np.float64)
    found = buffer((groups, steps, tx), LABEL)
    llrs = buffer((groups, steps, tx, bits), np.float64)

    for g in range(groups):
        F, R, b, U = pairs(tables.F)[g], pairs(tables.R)[g], pairs(tables.b)[g], pairs(tables.U)[g]
        mixed, odd, precision = reals(tables.mixed)[g], reals(tables.odd)[g], reals(tables.precision)[g]
        for j in range(steps):
            multiply(F, y[g, j], estimate)
            for k in range(tx):
                z = estimate[k]
                centres[k] = pair(_centre(z.real, mixed[k], odd[k]), _centre(z.imag, mixed[k], odd[k]))
                offsets[k] = z - centres[k]
                samples[k] = row_times(R[k, : k + 1], offsets, zero(np.float64))
            alive = search(samples, reals(tables.d)[g], b, reals(tables.skip)[g], plan, 0, 0, work)

            least = work.distances[0]
            for s in range(alive):
                outside[s] = cast(0, least)
                for k in range(tx):
                    offsets[k] = centres[k] + work.paths[s, k]
                for n in range(tx):
                    x = row_times(U[n], offsets, zero(np.float64))
                    symbols[s, n], outside[s] = clip(x, (side >> skips[n]) - 1, outside[s])
                shortfall = slack(symbols[s], reals(tables.weights)[g], 2 * (side - 1) ** 2)
                gaps[s] = work.distances[s] - least + shortfall
            ahead = winner_first(symbols[:alive], gaps, outside, np.inf)
            margin = where(outside[0] > 0, 0, larger(reals(tables.threshold)[g] - least - ahead, 0))
            if alive > 1:
                margin = smaller(margin, (work.distances[alive - 1] - least) * 2)

            for n in range(tx):
                linear = row_times(U[n], estimate, zero(np.float64)) * precision[n]
                c = larger(precision[n] - priors[n], 0)
                own_margin = smaller(margin, reals(tables.ceiling)[g, n])
                skip = cast(skips[n], np.int32)
                label = join_floats(
                    symbols[:alive], gaps, n, own_margin, linear, c, skip, qam, work.tags, sizes
                )
                reals(found)[g, j, n] = cast(label, LABEL)
                for bit in range(bits):
                    reals(llrs)[g, j, n, bit] = sizes[bit]
    return found, llrs
