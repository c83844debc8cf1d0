"""Finds the channels on which quantisation, and not noise, decides the errors.

The integers that were loaded say exactly what a residual holds besides its symbol: the noise, the rounding of
y, and whatever of the other symbols the equaliser lets through. A union bound over the nearest wrong decisions
turns that into a chance of error, once with the noise alone and once with everything.
"""

import numpy as np
from scipy.special import erfc

from ...common.decomposition import SINGULAR_RIDGE
from ...common.host import FLOOR, antenna_ranges
from ...inputs.noise import Noise
from ...matrices import hermitian, largest_part
from ...spec.constellation import Constellation
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from .coefficients import Coefficients
from .decomposition import puncture
from .host import half_differences, separation


def limited(
    link: Link, words: WordLengths, kind: Kind, loaded: Coefficients, H: np.ndarray, stated: Noise
) -> np.ndarray:
    """(B) Whether stream 1's chance of error is above `FLOOR`, and over twice what the noise alone gives."""
    qam = link.constellation
    layers = list(link.antennas[0])
    gain = loaded.y_gain[:, None, None]
    noise_var, whitening = stated
    F = loaded.f @ [1, 1j] * 2.0 ** (loaded.exponent[..., None] - words.f_shift - words.z_frac)
    leaked = (F @ (H * gain * link.amplitudes[0]) - np.eye(link.tx))[:, layers]
    F = F[:, layers]
    heard = F if whitening is None else F @ np.linalg.inv(whitening)
    noise = heard @ hermitian(heard) * (np.sqrt(noise_var)[:, None, None] * gain) ** 2
    rounding = (F @ hermitian(F) + 4.0**-words.z_frac * np.eye(len(layers))) / 6
    total = noise + rounding + leaked * antenna_ranges(link)[1] @ hermitian(leaked)

    unit = 2.0 ** -loaded.shift[:, :1, None]
    d, b = (table[:, layers][:, :, layers] * unit for table in (np.maximum(loaded.d, 1), loaded.b @ [1, 1j]))
    errors = np.minimum(_errors(kind, qam, d, b, total, 2.0**words.residual_shift), 1)
    marked = errors > np.maximum(FLOOR * qam.bits, 2 * _errors(kind, qam, d, b, noise, 0))

    # Regularising trades noise for a leak, so there the float detector itself must do better too.
    marked &= H.any(axis=(1, 2))
    again = np.flatnonzero(marked & (loaded.regularised > 0))
    if len(again):
        peak = largest_part(H[again], (1, 2))[:, None, None]
        F, d, b = puncture(
            stated.of(again).whiten(H[again], H[again].mT)[0] / peak, SINGULAR_RIDGE + 0 * again
        )
        noise = F @ hermitian(F) * (np.sqrt(noise_var[again])[:, None, None] / peak / link.amplitudes[0]) ** 2
        d, b, noise = (each[:, layers][:, :, layers] for each in (d, b, noise))
        marked[again] = errors[again] > 2 * _errors(kind, qam, d, b, noise, 0)
    return marked


def _errors(
    kind: Kind, qam: Constellation, d: np.ndarray, b: np.ndarray, covariance: np.ndarray, step: float
) -> np.ndarray:
    """(B) The union bound, where z has this `covariance` and residuals are rounded to this `step`."""
    layers = d.shape[-1]
    roots = slice(None) if kind.every_root else slice(-1, None)

    def chance(u: np.ndarray, step: float) -> np.ndarray:
        """That each root's residuals move past u, the midpoint between the right decision and a wrong one."""
        weights = u.conj() * d + (u.conj() * b).sum(axis=2, keepdims=True) * np.eye(layers)
        reach = (abs(u) ** 2).sum(axis=2)
        variance = (weights @ covariance * weights.conj()).sum(axis=2).real + reach * step**2 / 6
        return erfc(reach / np.sqrt(np.maximum(variance, 1e-100)))[:, roots].mean(axis=1) / 2

    found = np.zeros(len(d))
    for e in half_differences(qam) if kind.compares else ():
        allowed = (1 - e.real / qam.side) * (1 - e.imag / qam.side)  # of the symbols, to be off by 2e
        found += 2 * qam.axes * allowed * chance(separation(d, b, e, qam), step)
    for n in range(0 if kind.every_root else layers - kind.compares):  # layers that are only sliced
        found += 2 * qam.axes * chance(d * np.eye(layers)[n], min(step, 1)) / layers
    return found
