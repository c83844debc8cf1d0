"""The signals inside this family's fixed-point model, for `trace` and for the report of `tune`."""

import numpy as np

from ...common.fixed_model import Ranges, Traced
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from .coefficients import DftCoefficients
from .fixed_model import front, turn_layers


def trace(link: Link, words: WordLengths, kind: Kind, loaded: DftCoefficients, y: np.ndarray) -> Traced:
    """The turned samples u, the corrected ones w, and the equalised symbols z, with the loops' angles at 0."""
    ahead = front(words, loaded, y, 0)
    z = turn_layers(words, ahead.scaled, loaded.layer_angle[:, None])
    return {"u": ahead.u[0, 0], "w": ahead.w[0, 0], "z": z[0, 0]}


def ranges(
    link: Link, words: WordLengths, loaded: DftCoefficients, y: np.ndarray, labels: np.ndarray
) -> Ranges:
    """The correction's entries, and w."""
    return [
        ("line", loaded.line, words.line_bits - 1),
        ("rest", loaded.rest, words.rest_bits - 1),
        ("w", front(words, loaded, y, 0).w, words.z_bits - 1),
    ]
