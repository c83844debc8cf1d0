"""The signals inside this family's fixed-point model, for `trace` and for the report of `tune`."""

import numpy as np

from ...common.fixed_model import Ranges, Traced, equalise
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from . import fixed_model as lattice
from .coefficients import LatticeCoefficients
from .fixed_model import centred


def trace(link: Link, words: WordLengths, kind: Kind, loaded: LatticeCoefficients, y: np.ndarray) -> Traced:
    """From the coordinates' estimates to the final distances."""
    qam = link.constellation
    z, lost = equalise(y, loaded.f, loaded.exponent, words)
    found = lattice.search(loaded, z, lost, kind.survivors, qam, words)
    return {
        "d": loaded.d[0],
        "b": loaded.b[0],
        "basis": loaded.basis[0],
        "z": z[0, 0],
        "centre": found.given.centres[0, 0],
        "offset": found.given.offsets[0, 0],
        "ybar": found.given.samples[0, 0],
        "distance": found.paths.distances[0, 0],
        "precision": loaded.precision[0],
        "estimate": lattice.linear_estimate(loaded, found.given, qam, words)[0, 0],
    }


def ranges(
    link: Link, words: WordLengths, loaded: LatticeCoefficients, y: np.ndarray, labels: np.ndarray
) -> Ranges:
    """Those before the search."""
    z, _ = equalise(y, loaded.f, loaded.exponent, words)
    return [
        ("z", z, words.sum_bits - 1),
        ("U", loaded.basis, words.basis_bits - 1),
        ("R", np.append(loaded.r, loaded.b), words.r_bits - 1),
        ("ybar", centred(loaded, z, link.constellation, words).samples, words.ybar_bits - 1),
    ]
