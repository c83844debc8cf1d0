"""The signals inside this family's fixed-point model, for `trace` and for the report of `tune`."""

import numpy as np

from ...common.demapper import EstimateWord
from ...common.fixed_model import Ranges, Traced, equalise
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from .coefficients import LinearCoefficients


def trace(link: Link, words: WordLengths, kind: Kind, loaded: LinearCoefficients, y: np.ndarray) -> Traced:
    """Each layer's estimate, and its precision."""
    bits = EstimateWord.of(link.constellation, words).bits
    estimate = equalise(y, loaded.f, loaded.exponent, words, bits)[0]
    return {"precision": loaded.precision[0], "estimate": estimate[0, 0]}


def ranges(
    link: Link, words: WordLengths, loaded: LinearCoefficients, y: np.ndarray, labels: np.ndarray
) -> Ranges:
    """Only the estimate can saturate."""
    bits = EstimateWord.of(link.constellation, words).bits
    return [("estimate", equalise(y, loaded.f, loaded.exponent, words, bits)[0], bits - 1)]
