"""From received samples to the nulled ones that a search starts from: ``ȳ = R̊ F y``.

Each step returns its result, and for each vector whether any of it saturated.
"""

import numpy as np

from ...common.arithmetic import multiply, round_shift, saturate
from ...spec.constellation import Constellation
from ...spec.orders import is_inner
from ...spec.words import WordLengths
from .coefficients import Augmentation
from .decomposition import Punctured


def rescale(z: np.ndarray, gain: np.ndarray | int, words: WordLengths) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the streams, moved from stream 1's grid to that of the stream with this `gain`."""
    return saturate(round_shift(z * gain, words.gain_bits), words.z_bits)


def coarsen(R: Punctured, shift: np.ndarray) -> Punctured:
    """The stored factor, scaled down by `shift` (B) bits to suit a stream's noise and interference."""
    d = np.maximum(round_shift(R.d, shift[:, None]), 1)
    return Punctured(d, round_shift(R.b, shift[:, None, None]))


def null(z: np.ndarray, R: Punctured, words: WordLengths) -> tuple[np.ndarray, np.ndarray]:
    """``ȳ = R̊ z`` rounded down, for z (B, J, S, 2) with the root last."""
    total = R.d[:, None, :, None] * z
    total[:, :, :-1] += multiply(R.b[:, None], z[:, :, -1:])
    return saturate(total >> words.z_frac, words.ybar_bits)


def bias(
    z: np.ndarray, extra: Augmentation, qam: Constellation, words: WordLengths, skip: np.ndarray | None = None
) -> np.ndarray:
    """What `assd` adds to the distance for each level l of the root's axes: ``2 l γ − α l²``, as (B, J, axes, side).

    γ is a weighted sum of z, which needs few bits. The term favours far candidates, whose squares grow faster
    but saturate. So it is counted down from its largest level, and stops well short of one saturated square.
    """
    z, _ = saturate(z >> words.z_frac - words.bias_z_frac, qam.axis_bits + 2 + words.bias_z_frac)
    alpha, weight = extra.alpha.T[:, :, None, None]
    gamma = multiply(extra.g[:, None], z[:, :, :-1]).sum(axis=2) + weight * z[:, :, -1]
    term = 2 * qam.levels * gamma[..., : qam.axes, None] - (
        alpha[..., None] * qam.levels**2 << words.bias_z_frac
    )
    term >>= words.bias_shift
    if skip is not None:  # a level that the root does not use copies that of +1
        term = np.where(is_inner(qam, skip, qam.levels)[:, None, None], term, term[..., qam.levels == 1])
    return np.maximum(term - term.max(axis=-1, keepdims=True) + (1 << words.bias_range) - 1, 0)
