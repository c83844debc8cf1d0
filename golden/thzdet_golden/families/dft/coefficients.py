"""The integers that a `dft` core is loaded with."""

from typing import NamedTuple

import numpy as np


class DftCoefficients(NamedTuple):
    """What `prepare` makes of B tones for `dft`. The marks are as in `Coefficients`."""

    y_gain: np.ndarray
    """(B) It is the same for all tones of a band."""
    antenna_gain: np.ndarray
    """(B, M) The size of the factor a on each antenna's sample."""
    antenna_angle: np.ndarray
    """(B, M) The angle by which a turns it back."""
    line: np.ndarray
    """(B, N, …, 2) The correction that each layer takes from the others in its row and its column of the array."""
    rest: np.ndarray
    """(B, N, …, 2) And from all the rest. Four neighbouring tones share both tables."""
    layer_gain: np.ndarray
    """(B, N) The size of the factor b that takes each layer to its grid."""
    layer_angle: np.ndarray
    precision: np.ndarray
    """(B, N) One over the variance of each equalised symbol's error, on the grid."""
    variance: np.ndarray
    """(B, N) That variance over a symbol's mean energy, in half decibels."""
    fit_loss_db: np.ndarray
    """(B) How much SINR the tone's layers lose, against a channel of their strength with orthogonal columns."""
    regularised: np.ndarray
    """(B) 0: this detector takes any channel as it is."""
    singular: np.ndarray
    llr_scale: np.ndarray
    """(B, N) 1: the core scales its own LLRs."""
    limited: np.ndarray
    """(B) Where that loss is so large that another detector would do better."""

    def widened(self, tx: int) -> "DftCoefficients":
        """The same: a core of this family takes only channels of its own size."""
        return self
