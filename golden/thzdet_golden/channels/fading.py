"""Channels described by their statistics, or by samples of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..common.batch import as_channels
from ..inputs.errors import ThzdetError, number
from ..simd.compiling import kernel


@kernel
def _fill_normal(rng: np.random.Generator, out: np.ndarray, deviation: float) -> None:
    """The same numbers as NumPy draws, in half the time."""
    for k in range(len(out)):
        out[k] = rng.standard_normal() * deviation


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian samples of unit variance."""
    parts = np.empty((*shape, 2))
    _fill_normal(rng, parts.reshape(-1), np.sqrt(0.5))
    return parts.view(np.complex128)[..., 0]


@dataclass(frozen=True, kw_only=True)
class Rayleigh:
    """Gaussian entries of unit variance, with Kronecker correlation.

    Antennas i and k of one end correlate by that end's coefficient to the power |i − k|. With `spread_db`,
    the columns fall in equal steps from the last to the first, which is that much weaker.
    """

    rx: int
    tx: int
    rx_correlation: float = 0.0
    tx_correlation: float = 0.0
    spread_db: float = 0.0

    def __post_init__(self) -> None:
        for name in ["rx_correlation", "tx_correlation"]:
            number(name, getattr(self, name), 0, 0.999999)
        number("spread_db", self.spread_db, 0, 200)

    @cached_property
    def _gains(self) -> np.ndarray:
        return 10 ** (-np.linspace(0, self.spread_db, self.tx)[::-1] / 20)

    @property
    def mean_energy(self) -> float:
        """The mean of the sum of |h|² over one channel's entries."""
        return self.rx * float(self._gains @ self._gains)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, M, N) Independent channels."""
        H = complex_normal(rng, (count, self.rx, self.tx))
        if self.rx_correlation:
            H = _colouring(self.rx_correlation, self.rx) @ H
        if self.tx_correlation:
            H = H @ _colouring(self.tx_correlation, self.tx).T
        return H * self._gains if self.spread_db else H


def _colouring(correlation: float, size: int) -> np.ndarray:
    antennas = np.arange(size)
    return np.linalg.cholesky(correlation ** abs(antennas[:, None] - antennas))


class Stored:
    """Draws at random, with replacement, from the channels H (…, M, N). `normalise` gives each a mean |h|² of 1."""

    def __init__(self, H: ArrayLike, *, normalise: bool = False) -> None:
        self.H = as_channels(H)
        if normalise:
            rms = np.sqrt(np.mean(abs(self.H) ** 2, axis=(1, 2), keepdims=True))
            self.H = self.H / np.where(rms > 0, rms, 1)
        self.rx, self.tx = self.H.shape[1:]
        self.mean_energy = float(np.vdot(self.H, self.H).real) / len(self.H)
        if not self.mean_energy:
            raise ThzdetError("every channel is zero, so SNR has no meaning; check the variable that holds H")

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, M, N) Channels picked evenly at random, with replacement."""
        return self.H[rng.integers(len(self.H), size=count)]
