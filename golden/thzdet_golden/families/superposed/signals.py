"""The signals inside this family's fixed-point model, for `trace` and for the report of `tune`."""

import numpy as np

from ...common.fixed_model import Ranges, Traced
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from ..tree import signals as tree
from .coefficients import SuperposedCoefficients
from .fixed_model import cancelled, shortened


def trace(
    link: Link, words: WordLengths, kind: Kind, loaded: SuperposedCoefficients, y: np.ndarray
) -> Traced:
    """The strongest stream's pass."""
    strongest = loaded.of_stream(-1)
    short = shortened(y, loaded.y_shift[:, -1], words)
    found: Traced = {
        "f": strongest.f[0],
        "exponent": strongest.exponent[0],
        "h": loaded.h[0, -1],
        "short_y": short[0, 0],
    }
    return found | tree.trace(link, words.of_one_pass, kind, strongest, short)


def ranges(
    link: Link, words: WordLengths, loaded: SuperposedCoefficients, y: np.ndarray, labels: np.ndarray
) -> Ranges:
    """For the pass of stream 1, once the symbols that the others sent are cancelled."""
    sent = np.zeros((len(link.streams), *labels.shape[:2], link.tx), labels.dtype)
    for stream, (antennas, part) in enumerate(zip(link.antennas, link.slices, strict=True)):
        sent[stream][..., antennas] = labels[..., part]
    for stream in range(1, len(link.streams)):
        y = cancelled(
            y, loaded.h[:, stream - 1], loaded.h_shift[:, stream - 1], sent[stream], link.constellation, words
        )
    short = shortened(y, loaded.y_shift[:, 0], words)
    of_search = tree.ranges(link, words.of_one_pass, loaded.of_stream(0), short, sent[0])
    return [("y of a pass", short, words.pass_bits - 1), *of_search]
