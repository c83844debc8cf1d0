"""The host's step for a tree with several streams, in the units of `common.host`.

The numbers are the steps of `thzdet_hw/families/superposed/host.c`, which has the equations.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.arithmetic import parts
from ...common.decomposition import is_singular
from ...common.host import CREST, TINY, Input, code, equaliser_noise, harmed, input_of
from ...inputs.noise import Noise
from ...matrices import hermitian, largest_part
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.words import WordLengths
from ..tree import host as tree
from ..tree.coefficients import AnyTree
from .coefficients import MOST_CHANNEL_SHIFT, SuperposedCoefficients, by_stream, on_antennas

_ROUNDING = 1 / 6  # the variance that rounding a complex number to whole parts adds


class _Canceller(NamedTuple):
    """The table that takes one stream off y."""

    h: np.ndarray
    shift: np.ndarray
    rounding: np.ndarray
    """(B) The variance that its rounding, and that of the product, leave on each antenna."""


def _channel_of(link: Link, H: np.ndarray, stream: int) -> np.ndarray:
    """What one grid unit of a stream adds to y from each antenna. It is 0 where the stream is not sent."""
    return H * np.isin(range(link.tx), link.antennas[stream]) * (link.amplitudes[stream] / link.amplitudes[0])


def _canceller(link: Link, words: WordLengths, given: Input, stream: int) -> _Canceller:
    """(2) An entry has as many bits below y's last as fit its word."""
    in_steps = _channel_of(link, given.H, stream) / given.step[:, None, None]
    room = (2.0 ** (words.y_bits - 1) - 1) / (largest_part(in_steps, (1, 2)) + TINY)
    shift = np.floor(np.log2(room)).clip(0, MOST_CHANNEL_SHIFT)
    h = parts(code(in_steps * 2 ** shift[:, None, None], words.y_bits))
    symbols = link.streams[stream] * link.constellation.energy
    return _Canceller(h, shift.astype(np.int64), given.step**2 * _ROUNDING * (1 + symbols / 4**shift))


def _whitening(interference: np.ndarray, white: np.ndarray) -> np.ndarray:
    """(4) The T that takes ``interference·interferenceᴴ + white·I`` to ``white·I``, for (B, M, K) and (B)."""
    U, s, _ = np.linalg.svd(interference)
    powers = np.pad(s**2, [(0, 0), (0, U.shape[1] - s.shape[1])])
    return hermitian(U) / np.sqrt(1 + powers / white[:, None])[..., None]


def _root_of(colour: np.ndarray) -> np.ndarray:
    """A matrix whose product with its own conjugate transpose is this covariance."""
    powers, directions = np.linalg.eigh(colour)
    return directions * np.sqrt(np.maximum(powers, 0))[:, None]


def _pass(
    link: Link, words: WordLengths, kind: Kind, given: Input, thermal: np.ndarray
) -> tuple[AnyTree, np.ndarray]:
    """(4–6) The tables for the strongest stream of `link`, and whether quantisation then decides its errors.

    `given` has the step of the short word, and a noise that counts every rounding of y; `thermal` is the stated noise.
    """
    qam = link.constellation
    *weaker, amplitude = link.amplitudes / link.amplitudes[0]
    antennas = link.antennas[-1]
    white = given.noise + equaliser_noise(given.energy, link.rx, words)
    energies = np.zeros(link.tx)  # that the weaker streams send from each antenna
    for each, used in zip(weaker, link.antennas, strict=False):
        energies[list(used)] += qam.energy * each**2
    others = given.H * np.sqrt(energies)
    coloured = (
        others if np.isscalar(given.colour) else np.dstack([others, _root_of(np.asarray(given.colour))])
    )

    # (5) The tree's step works on the stream's own grid.
    own = given._replace(
        H=given.H[..., antennas],
        whitening=_whitening(coloured, white) if coloured.any() else None,
        step=given.step / amplitude,
        noise=white / amplitude**2,
    )
    loaded, levels = tree.tables(qam, words, kind, own)

    # (6) The weaker streams have a peak, unlike noise. So they narrow a level's margin, and only the rest has a tail.
    margin = max(1 - (qam.side - 1) * sum(weaker) / amplitude, 0)
    with_tail = np.maximum(white[:, None] - np.linalg.norm(levels.W @ others, axis=2) ** 2, 0) / amplitude**2
    stated = with_tail * (thermal / white)[:, None]
    limited = harmed(levels.d * margin, stated, with_tail + levels.rounding)
    return on_antennas(loaded, antennas, link.tx), limited


def prepare(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise, y_gain: np.ndarray | None
) -> SuperposedCoefficients:
    """The integers that load the core for the channels `H`, (B, M, N)."""
    streams = len(link.streams)
    short = words.of_one_pass
    unit, thermal, long = input_of(link, words, H, *noise, y_gain, CREST)
    cancellers = [_canceller(link, words, long, stream) for stream in range(1, streams)]
    passes, shifts, marks = [], [], []
    for stream in range(streams):
        # (3) A pass sees its own stream and the weaker ones, and what rounding has left of the stronger.
        seen = replace(
            link, streams=(), antennas=link.antennas[: stream + 1], powers=link.powers[: stream + 1]
        )
        *_, fitted = input_of(seen, short, H, *noise, None, CREST)
        shift = np.ceil(np.log2(fitted.step / long.step)).clip(0, words.y_bits - short.y_bits)
        step = long.step * 2**shift
        rounded = (
            long.noise
            + sum(each.rounding for each in cancellers[stream:])
            + step**2 * _ROUNDING * (shift > 0)
        )
        loaded, limited = _pass(seen, short, kind, fitted._replace(step=step, noise=rounded), thermal)
        passes.append(loaded)
        shifts.append(shift)
        marks.append(limited)
    return SuperposedCoefficients(
        y_gain=unit / (long.step * link.amplitudes[0]),
        regularised=np.zeros(len(H), np.uint8),
        singular=is_singular(long.white).astype(np.uint8),
        llr_scale=np.ones((len(H), link.symbols)),
        limited=np.any(marks, axis=0).astype(np.uint8),
        y_shift=np.array(shifts, np.int64).T,
        h=np.array([each.h for each in cancellers], np.int64).reshape(-1, *H.shape, 2).swapaxes(0, 1),
        h_shift=np.array([each.shift for each in cancellers], np.int64).reshape(-1, len(H)).T,
        **by_stream(passes),
    )
