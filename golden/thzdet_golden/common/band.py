"""What a family is given, and what it returns, when it detects OFDM frames: tracked, tone by tone, or equalised."""

from typing import Any, NamedTuple

import numpy as np

from .chip.estimates import Reports, Slot
from .decomposition import LEAST_VARIANCE

MOST_TONES = 1 << 12
GROUP = 4
"""The neighbouring tones that a host loads together into a core with `tones`, and that share what they can."""
_NONE = np.zeros(0, np.int64)
_UNHEARD = 1e-30  # a layer's gain, under which nothing of it arrives


class Tones(NamedTuple):
    """What a core holds for B channels, which are the K tones of each of F frames."""

    loaded: Any
    """The family's coefficients, (B, …)."""
    slot: Slot | None = None
    """In a core with slots, all that it made of those channels."""
    skip: np.ndarray = _NONE
    """(B, N) The bits of an axis that each antenna leaves out."""
    used: np.ndarray = _NONE
    """(B, N) In a core with slots, the antennas that have a layer."""

    def of(self, some: slice | np.ndarray) -> "Tones":
        """The same for `some` of the channels."""
        loaded = type(self.loaded)(*(each[some] for each in self.loaded))
        slot = self.slot and self.slot._replace(
            reports=self.slot.reports and Reports(*(each[some] for each in self.slot.reports)),
            further={name: each[some] for name, each in self.slot.further.items()},
        )
        return Tones(loaded, slot, *(each[some] if each.size else each for each in (self.skip, self.used)))


class Turns(NamedTuple):
    """The angles by which samples are turned back. Their leading axes broadcast against those of the samples."""

    layers: np.ndarray
    """(…, N)"""
    antennas: np.ndarray
    """(…, M)"""
    doubt: np.ndarray = _NONE
    """(…) For one OFDM symbol, as `Tracker.doubt`."""


class Equalised(NamedTuple):
    """Unbiased estimates of the symbols, as the words that leave a core."""

    symbols: np.ndarray
    """(B, J, N, 2) For a mean energy of 1, with `SYMBOL_FRAC` fraction bits."""
    variance: np.ndarray
    """(B, N) Of their error, in steps of `VARIANCE_STEP_DB`."""


class LinearReceiver(NamedTuple):
    """A linear detector in floating point, for symbols of energy 1."""

    F: np.ndarray
    """(B, N, M) ``F y`` is an unbiased estimate of the symbols."""
    variance: np.ndarray
    """(B, N) Of its error."""


def unbiased(F: np.ndarray, H: np.ndarray, covariance: np.ndarray) -> LinearReceiver:
    """Any equaliser (B, N, M), scaled to a gain of 1 on each layer. `covariance` (B, M, M) is that of the noise."""
    response = F @ H
    gains = response.diagonal(0, 1, 2)
    heard = abs(gains) > _UNHEARD
    scale = np.divide(1, gains, out=np.zeros_like(gains), where=heard)[..., None]
    F = F * scale
    leaks = (abs(response * scale - np.eye(H.shape[2])) ** 2).sum(axis=2)
    noise = (F @ covariance * F.conj()).sum(axis=2).real
    return LinearReceiver(F, np.where(heard, np.maximum(leaks + noise, LEAST_VARIANCE), 1 / LEAST_VARIANCE))
