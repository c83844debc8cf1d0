"""The host's step for `mmse`, in the units of `common.host`.

The numbers are the steps of `thzdet_hw/families/linear/host.c`, which has the equations.
"""

import numpy as np

from ...common.arithmetic import parts
from ...common.decomposition import is_singular
from ...common.demapper import PRECISION_WHOLE_BITS, EstimateWord
from ...common.host import CREST, equaliser_noise, input_of, is_harmed, largest_weight, round_rows
from ...matrices import largest_part
from ...simd.rules import Values, rule
from ...spec.constellation import Constellation
from ...spec.link import Link
from ...spec.words import WordLengths
from .coefficients import LinearCoefficients
from .decomposition import mmse_equaliser


@rule
def stored_precision(true_precision: Values, peak: Values, frac: int, words: WordLengths) -> Values:
    """(3) A layer's precision in steps of 2^−`frac`, or less if its word or its row of F would overflow.

    That row is multiplied by it. `peak` is the row's largest part, as a code of exponent 0.
    """
    fit = np.minimum(largest_weight(peak, words), 2.0 ** (frac + PRECISION_WHOLE_BITS) - 1)
    return np.minimum(true_precision * 2.0**frac, fit)


@rule
def is_limited(
    true_precision: Values, stored: Values, noise: Values, stated: Values, qam: Constellation
) -> Values:
    """Whether a layer `is_harmed` by the `noise` that the core sees, and by the rounding of its estimate.

    That adds a variance of 1/6 of a step².
    """
    total = noise * (true_precision / (stored * stored * 6) + 1)
    d = np.sqrt(np.maximum(true_precision - 1 / qam.energy, 0) * noise)
    return is_harmed(d, stated, total)


def prepare(
    link: Link,
    words: WordLengths,
    H: np.ndarray,
    noise_var: np.ndarray,
    whitening: np.ndarray | None = None,
    y_gain: np.ndarray | None = None,
) -> LinearCoefficients:
    """The integers that load an `mmse` core for the channels `H`, (B, M, N). The steps have the manual's numbers."""
    qam = link.constellation
    unit, variance, given = input_of(link, words, H, noise_var, whitening, y_gain, CREST)

    # (2) λ counts the rounding of F as noise too.
    noise = given.noise + equaliser_noise(given.energy, link.rx, words)
    F, diagonal = mmse_equaliser(given.white, noise / qam.energy)
    F = F if whitening is None else F @ whitening
    true_precision = 1 / (noise[:, None] * diagonal)

    gain = given.step[:, None] * 2.0**words.f_shift
    frac = EstimateWord.of(qam, words).frac
    precision = stored_precision(true_precision, largest_part(F, 2) * gain, frac, words)
    f, exponent, _ = round_rows(F, gain * precision, words.f_bits, words.max_exponent)
    limited = is_limited(true_precision, precision, noise[:, None], variance[:, None], qam)
    return LinearCoefficients(
        y_gain=unit / (given.step * link.amplitudes[0]),
        f=parts(f),
        exponent=exponent,
        precision=np.rint(precision).astype(np.int64),
        regularised=np.zeros(len(H), np.uint8),
        singular=is_singular(given.white).astype(np.uint8),
        llr_scale=np.ones((len(H), link.tx)),
        limited=limited.any(axis=1).astype(np.uint8),
    )
