"""The integers that a punctured core is loaded with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...inputs.textfile import Table
from .decomposition import Punctured


class Coefficients(NamedTuple):
    """What `prepare` makes of B channels. Integers are int64, with (real, imaginary) on the last axis.

    Read the fields by name: a later release may add some.
    """

    y_gain: np.ndarray
    """(B) The float that scales a received sample to the input word, as a gain control would."""
    f: np.ndarray
    """(B, N, M, 2) Mantissas of the equaliser."""
    exponent: np.ndarray
    """(B, N) The exponent of each row of `f`."""
    d: np.ndarray
    """(B, N, N) r̊_nn at [t, n], for root t."""
    b: np.ndarray
    """(B, N, N, 2) r̊_nt at [t, n]; zero where n is t."""
    shift: np.ndarray
    """(B, streams) The right shift of `d` and `b` for each stream."""
    llr_gain: np.ndarray
    """(B, streams) What each stream's LLRs are multiplied by, in sixteenths."""
    own: np.ndarray
    """(B, N, N) For `assd`, what takes the place of `d` in nulling. This and the next two are empty otherwise."""
    g: np.ndarray
    """(B, N, N, 2) For `assd`, the weight of z_n in root t's term; zero where n is t."""
    alpha: np.ndarray
    """(B, N, 2) For `assd`, the weights of −|c|² and of z_t in root t's term."""
    regularised: np.ndarray
    """(B) 1 where the channel was too ill-conditioned for the word lengths, and was regularised to fit."""
    singular: np.ndarray
    """(B) 1 where the channel has no inverse even in floating point."""
    llr_scale: np.ndarray
    """(B, ΣS_i) The float that takes each symbol's LLR words to their true scale. It is 1 until the SNR is high."""
    limited: np.ndarray
    """(B) 1 where quantisation, and not the noise, decides the errors."""

    def of(self, layers: Sequence[int]) -> Punctured:
        """The rows of these layers, for the root that is last among them."""
        return Punctured(self.d[:, layers[-1], layers], self.b[:, layers[-1], list(layers[:-1])])

    def widened(self, tx: int) -> "Coefficients":
        """For a core with more antennas. Those before ours get zeros."""
        more = tx - self.f.shape[1]
        antenna_axes = {"f": 1, "exponent": 1, "d": 2, "b": 2}
        antenna_axes |= {"own": 2, "g": 2, "alpha": 1} if self.own.size else {}
        padded: Table = {}
        for name, count in antenna_axes.items():
            table = getattr(self, name)
            padded[name] = np.pad(table, [(more * (0 < axis <= count), 0) for axis in range(table.ndim)])
        return self._replace(**padded)

    def augmentation(self, layers: Sequence[int]) -> "Augmentation | None":
        """As `of`, for what `assd` adds."""
        if not self.own.size:
            return None
        t = layers[-1]
        return Augmentation(self.own[:, t, layers], self.g[:, t, list(layers[:-1])], self.alpha[:, t])


class Augmentation(NamedTuple):
    """The tables that only `assd` has, for one root. `Coefficients` explains each."""

    own: np.ndarray  # (B, S)
    g: np.ndarray  # (B, S - 1, 2)
    alpha: np.ndarray  # (B, 2)
