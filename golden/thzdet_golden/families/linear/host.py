"""The host's step for `mmse`, in the units of `common.host`. docs/host.md has the equations."""

import numpy as np

from ...common.arithmetic import parts
from ...common.decomposition import is_singular
from ...common.demapper import EstimateWord
from ...common.host import CREST, TINY, code, harmed, input_of
from ...matrices import largest_part
from ...spec.link import Link
from ...spec.words import WordLengths
from .coefficients import LinearCoefficients
from .decomposition import mmse_equaliser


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
    word = EstimateWord.of(qam, words)
    unit, variance, given = input_of(link, words, H, noise_var, whitening, y_gain, CREST)

    # (2) λ counts the rounding of F as noise too.
    noise = given.noise + given.energy * 4.0 ** (1 - words.f_bits) / (2 * link.rx)
    F, diagonal = mmse_equaliser(given.white, noise / qam.energy)
    F = F if whitening is None else F @ whitening
    true_precision = 1 / (noise[:, None] * diagonal)

    # (3) A row's factor is its precision in steps of that word, or less if either word would overflow.
    top = 2.0 ** (words.f_bits - 1) - 1
    gain = given.step[:, None] * 2.0**words.f_shift
    peak = largest_part(F, 2) * gain
    fit = np.minimum(top * 2.0**words.max_exponent / (peak + TINY), word.largest_precision)
    precision = np.minimum(true_precision * 2.0**word.frac, fit)
    exponent = np.minimum(np.ceil(np.log2(np.maximum(peak * precision / top, 1))), words.max_exponent)

    # Rounding an estimate adds a variance of 1/6 of a step², which is compared here with the noise in it.
    total = noise[:, None] * (1 + true_precision / (6 * precision**2))
    d = np.sqrt(np.maximum(true_precision - 1 / qam.energy, 0) * noise[:, None])
    return LinearCoefficients(
        y_gain=unit / (given.step * link.amplitudes[0]),
        f=parts(code(F * (gain * precision / 2**exponent)[..., None], words.f_bits)),
        exponent=exponent.astype(np.int64),
        precision=np.rint(precision).astype(np.int64),
        regularised=np.zeros(len(H), np.uint8),
        singular=is_singular(given.white).astype(np.uint8),
        llr_scale=np.ones((len(H), link.tx)),
        limited=harmed(d, variance[:, None], total).astype(np.uint8),
    )
