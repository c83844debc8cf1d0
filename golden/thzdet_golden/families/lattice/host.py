"""The host's step for the `-lattice` trees, in the units of `common.host`.

The numbers are the steps of `thzdet_hw/families/lattice/host.c`, which has the equations.
"""

from functools import partial

import numpy as np

from ...common.arithmetic import parts
from ...common.decomposition import is_singular
from ...common.demapper import EstimateWord
from ...common.host import CREST, SAFE, TAIL, TINY, code, equaliser_noise, harmed, input_of, round_rows
from ...inputs.noise import Noise
from ...matrices import largest_part
from ...spec.constellation import Constellation
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from ..tree.coefficients import GAP_BITS, GAP_FRAC, THRESHOLD_BITS
from ..tree.host import common_scale, level_scale, word
from .coefficients import LatticeCoefficients
from .decomposition import Factors, factorise, weights_of

_AMPLIFICATION = 2
"""About how much more the rounding of F adds to the noise than that of a tree's W, since R multiplies it."""
_SAMPLE_SHARE = 15 / 16  # of its word, which leaves room for the rounding of R
_NOISE_STEP = 4
_MOST_STEPS = 8


def _reach(matrix: np.ndarray, largest: np.ndarray | int, variance: np.ndarray | float) -> np.ndarray:
    """(B, N) How far the parts of ``matrix @ v`` go: their peak, or `CREST` deviations if that is less.

    The parts of v have this `largest` value and this `variance`, which may be (B, 1, N).
    """
    return np.minimum(
        weights_of(matrix * largest), CREST * np.sqrt((abs(matrix) ** 2 * variance).sum(axis=2))
    )


def _fits(qam: Constellation, words: WordLengths, A: np.ndarray, U: np.ndarray) -> np.ndarray:
    """(B) Whether U fits its word, and each coordinate fits z with room for its estimate's error."""
    reach = _reach(A, qam.side - 1, qam.energy / 2).max(axis=1) + qam.side
    return (largest_part(U, (1, 2)) < 1 << words.basis_bits - 1) & (
        reach <= 1 << words.z_bits - words.z_frac - 1
    )


def _equaliser(
    F: np.ndarray, step: np.ndarray, words: WordLengths
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """F's mantissas, the exponent of each row, and the matrix that those stand for."""
    gain = step[:, None] * 2.0 ** (words.f_shift + words.z_frac)
    f, exponent, weight = round_rows(F, gain, words.f_bits, words.max_exponent)
    return f, exponent, f / weight[..., None]


def _largest_scales(
    factors: Factors, noise: np.ndarray, qam: Constellation, words: WordLengths
) -> np.ndarray:
    """For each level, the largest scale at which its row of R and its sample fit their words.

    An offset is within ±1 on a mixed level, and about as large as a symbol on a plain one. A sample that overflows
    erases its vector, so there is room for the estimates to stray as far as a decision boundary.
    """
    mixed = factors.mixed[:, None]
    reach = _reach(factors.R, np.where(mixed, 1, qam.side), np.where(mixed, 1 / 3, qam.energy / 2))
    room = 2.0 ** (words.ybar_bits - 1) * _SAMPLE_SHARE
    of_r = (2.0 ** (words.r_bits - 1) - 1) / largest_part(factors.R, 2)
    return np.minimum(of_r, room / (reach + TAIL * np.sqrt(noise / 2)[:, None]))


def _roundings(
    factors: Factors, leaks: np.ndarray, scale: np.ndarray, qam: Constellation, words: WordLengths
) -> np.ndarray:
    """(B, N) The variance that each level gets from rounding F, z, R and its residual.

    `leaks` (B, N, N) is what the error in F takes from each symbol into each estimate. Rounding a complex number to
    whole parts adds a variance of 1/6.
    """
    of_f = qam.energy * (abs(factors.R @ leaks) ** 2).sum(axis=2)
    of_z = 4.0**-words.z_frac / 6 * (abs(factors.R) ** 2).sum(axis=2)
    return of_f + of_z + (np.where(factors.mixed, 0, qam.energy) + 4.0**words.residual_shift) / (6 * scale**2)


def _attempt(
    link: Link,
    words: WordLengths,
    kind: Kind,
    H: np.ndarray,
    stated: Noise,
    y_gain: np.ndarray | None,
    factor: float,
    compiled: bool,
) -> tuple[LatticeCoefficients, np.ndarray, np.ndarray]:
    """The coefficients, with the noise counted as this `factor` larger. The steps have the manual's numbers.

    Also returns the sum of the levels' noise over r², and whether roundings do harm beyond the noise as it is counted.
    """
    qam = link.constellation
    unit, variance, given = input_of(link, words, H, *stated, y_gain, CREST)

    # (2, 3) λ counts the rounding of F as noise too.
    noise = given.noise + _AMPLIFICATION * equaliser_noise(given.energy, link.rx, words)
    fits = partial(_fits, qam, words)
    factors, noise = factorise(link, kind.survivors, given.white, noise * factor, fits, compiled)

    # (4)
    F = factors.F if stated.whitening is None else factors.F @ stated.whitening
    f, exponent, rounded = _equaliser(F, given.step, words)

    # (5) The levels' scales are found as for any tree.
    d = np.maximum(factors.d, TINY)
    common, boost = common_scale(d.max(axis=1), d.min(axis=1), noise, words)
    scale = level_scale(d, _largest_scales(factors, noise, qam, words), common[:, None])
    R = code(factors.R * scale[..., None], words.r_bits)

    estimate = EstimateWord.of(qam, words)
    roundings = _roundings(factors, (rounded - F) @ given.H, scale, qam, words)
    total = (noise if factor > 1 else given.noise)[:, None] + roundings
    may_err = (d**2 < SAFE * total).any(axis=1)
    loaded = LatticeCoefficients(
        y_gain=unit / (given.step * link.amplitudes[0]),
        f=parts(f),
        exponent=exponent,
        mixed=factors.mixed.astype(np.int64),
        odd=factors.odd.astype(np.int64),
        r=np.einsum("bkk->bk", R).real.astype(np.int64),
        d=word(d * scale, words.r_bits - 1, 0),
        b=parts(R[:, *np.tril_indices(link.tx, -1)]),
        basis=parts(factors.basis.U),
        weighted=(factors.weights > 0).astype(np.int64),
        precision=word(factors.precision, estimate.precision_bits, estimate.frac),
        threshold=word(factors.threshold, THRESHOLD_BITS, GAP_FRAC),
        ceiling=word(factors.ceiling, GAP_BITS, GAP_FRAC),
        llr_boost=boost.astype(np.int64),
        regularised=(factors.basis.held_back & may_err).astype(np.uint8),
        singular=is_singular(given.white).astype(np.uint8),
        llr_scale=np.ones((len(H), link.tx)),
        limited=harmed(d, variance[:, None], total).astype(np.uint8),
    )
    r = np.einsum("bkk->bk", factors.R).real
    return loaded, (total / r**2).sum(axis=1), harmed(d, noise[:, None], noise[:, None] + roundings)


def prepare(
    link: Link,
    words: WordLengths,
    kind: Kind,
    H: np.ndarray,
    noise: Noise,
    y_gain: np.ndarray | None,
    compiled: bool,
) -> LatticeCoefficients:
    """The integers that load a lattice core for the channels `H`, (B, M, N).

    At a high SNR, F of an ill-conditioned channel can be too large for its words. Where its rounding or clipping
    does harm, the noise is counted as larger, in steps, and the best of those attempts is kept.
    """
    best, least, harm = _attempt(link, words, kind, H, noise, y_gain, 1, compiled)
    waiting = np.flatnonzero(harm)
    for step in range(1, _MOST_STEPS):
        if not len(waiting):
            break
        gain = None if y_gain is None else y_gain[waiting]
        other, total, harm = _attempt(
            link, words, kind, H[waiting], noise.of(waiting), gain, _NOISE_STEP**step, compiled
        )
        better = total < least[waiting]
        least[waiting[better]] = total[better]
        for kept, found in zip(best, other, strict=True):
            kept[waiting[better]] = found[better]
        waiting = waiting[harm]
    return best
