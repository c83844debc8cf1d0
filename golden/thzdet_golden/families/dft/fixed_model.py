"""`dft` in integers, bit for bit what the hardware computes. `decomposition` has the equations.

From the antenna's gain on, a value stands for its integer plus ½, as in `common.cordic`. So does an entry of C.
"""

from typing import NamedTuple

import numpy as np

from ...common.arithmetic import parts, rescaled, saturate
from ...common.band import Equalised, Turns
from ...common.cordic import halves_lacking, rotated
from ...common.demapper import SLOPE_BITS, Demapped, demap, labels_of
from ...common.fixed_model import Output, at_full_scale
from ...spec.words import WordLengths
from .coefficients import DftCoefficients
from .declaration import Dft
from .decomposition import neighbours, transform

HEADROOM_BITS = 1
"""By which y's word reaches beyond that of a sample after its antenna's gain."""


class Front(NamedTuple):
    """A vector's way from its input words to its layers' last turn, as (B, J, N, 2)."""

    u: np.ndarray
    w: np.ndarray
    """After the correction."""
    scaled: np.ndarray
    """And after the layer's gain, with one more fraction bit."""
    saturated: np.ndarray
    """(B, J)"""


def gain_shift(words: WordLengths) -> int:
    """The right shift from a sample times its antenna's gain."""
    return words.y_bits + words.scale_bits - HEADROOM_BITS - words.turn_bits


def transform_shift(words: WordLengths, antennas: int) -> int:
    """The right shift from the DFT's sums to w. Those grow by about the root of the number of antennas."""
    return words.turn_bits - words.z_bits + (antennas.bit_length() - 1) // 2


def coarse_shift(words: WordLengths) -> int:
    """The right shift from w to its coarse copy, which has half of its range."""
    return words.z_bits - 1 - words.coarse_bits


def correction_shift(words: WordLengths) -> int:
    """The right shift from the sum of `correct` to w. It may be negative."""
    return words.correction_frac + 2 - coarse_shift(words)


def turn_antennas(
    words: WordLengths, y: np.ndarray, gain: np.ndarray, angle: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """u, and whether it saturated, from input words (…, M, 2) and each antenna's gain and angle (…, M)."""
    scaled, over = saturate(y * gain[..., None] >> gain_shift(words), words.turn_bits)
    return rotated(scaled, angle, words.phase_bits, words.turn_steps), over


def transformed(values: np.ndarray, steps: int, *, inverse: bool = False) -> np.ndarray:
    """The exact DFT of complex integers (…, N, 2) that these `steps` of CORDIC made, with the halves that they lack."""
    W = transform(values.shape[-2])
    return parts((values + halves_lacking(steps) / 2) @ [1, 1j] @ (W.conj() if inverse else W))


def to_layers(words: WordLengths, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """w before its correction, and whether it saturated."""
    return saturate(transformed(u, words.turn_steps) >> transform_shift(words, u.shape[-2]), words.z_bits)


def correction_matrix(line: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """(B, N, N) What the two tables hold, as complex odd integers in half steps, and 0 on the diagonal."""
    size = line.shape[1]
    matrix = np.zeros((len(line), size, size), complex)
    for table, sources in zip((line, rest), neighbours(size), strict=True):
        matrix[:, np.arange(size)[:, None], sources] = (2 * table + 1) @ [1, 1j]
    return matrix


def correct(words: WordLengths, w: np.ndarray, line: np.ndarray, rest: np.ndarray) -> tuple[np.ndarray, ...]:
    """``w + C q``, and whether it saturated, where q is the coarse copy of w (B, J, N, 2).

    Each bit of q's two parts stands for ±1 ± j, which is 1 + j times a quarter turn. The tables hold (1 + j) C, so
    the hardware only swaps and inverts their parts, and adds them up.
    """
    coarse = saturate(w >> coarse_shift(words), words.coarse_bits)[0]
    matrix = correction_matrix(line, rest)
    coarser = 2 * (coarse | 1)  # without its last bit, for the small entries of `rest`
    along_lines = np.zeros(matrix.shape[1:], bool)
    np.put_along_axis(along_lines, neighbours(len(along_lines))[0], True, axis=1)
    products = (2 * coarse + 1) @ [1, 1j] @ (matrix * along_lines).mT + coarser @ [1, 1j] @ (
        matrix * ~along_lines
    ).mT
    total = parts(products * (0.5 - 0.5j))
    shift = correction_shift(words)
    change = total + (1 << shift - 1) >> shift if shift > 0 else total << -shift
    return saturate(w + change, words.z_bits)


def scale_layers(words: WordLengths, w: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """w (…, N, 2) times each layer's gain (…, N), with one more fraction bit."""
    return (2 * w + 1) * gain[..., None] >> words.scale_bits


def front(
    words: WordLengths, loaded: DftCoefficients, y: np.ndarray, antenna_angles: np.ndarray | int
) -> Front:
    """All that comes before the layers' turn, for input words (B, J, M, 2)."""
    angle = loaded.antenna_angle[:, None] + antenna_angles
    u, loud = turn_antennas(words, y, loaded.antenna_gain[:, None], angle)
    plain, wide = to_layers(words, u)
    w, over = correct(words, plain, loaded.line, loaded.rest)
    return Front(u, w, scale_layers(words, w, loaded.layer_gain[:, None]), loud | wide | over)


def turn_layers(words: WordLengths, scaled: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """z, from the scaled samples (…, N, 2) and the angles (…, N) by which they are turned back."""
    return rotated(scaled, angle, words.phase_bits, words.turn_steps)


def sliced(core: Dft, z: np.ndarray) -> Demapped:
    """The nearest points to z (B, J, N, 2), and the sizes that their LLRs would have at a precision of 1."""
    layers = z.shape[0], z.shape[2]
    return demap(z, np.full(layers, 1 << core.z.frac), np.zeros(layers, int), core.link.constellation)


def decide(core: Dft, z: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, ...]:
    """Labels, LLRs and residuals, from z (B, J, N, 2) and each layer's precision (B, N)."""
    found = sliced(core, z)
    frac = core.z.frac + core.precision.frac - SLOPE_BITS
    sizes = rescaled(
        found.sizes * precision[:, None, :, None], frac, core.words.llr_frac, core.words.llr_bits - 1
    )
    return labels_of(found.ones), np.where(found.ones, sizes, -sizes), found.residual


def symbol_factor(core: Dft) -> int:
    """What takes the grid to a mean energy of 1, with the fraction bits of a symbol."""
    return round(2**core.symbol.frac / core.link.constellation.energy**0.5)


def symbols_of(core: Dft, z: np.ndarray) -> np.ndarray:
    """z, with the half that it stands for, as the symbols that leave the core."""
    return saturate((2 * z + 1) * symbol_factor(core) >> core.z.frac + 1, core.symbol.bits)[0]


def detect_integers(
    core: Dft, loaded: DftCoefficients, y: np.ndarray, turns: Turns | None, soft: bool
) -> tuple[Output, Equalised]:
    """Run the detector on input words (B, J, M, 2), with any angles from the loops."""
    words = core.words
    ahead = front(words, loaded, y, turns.antennas if turns else 0)
    z = turn_layers(words, ahead.scaled, loaded.layer_angle[:, None] + (turns.layers if turns else 0))
    if soft:
        labels, llr, residual = decide(core, z, loaded.precision)
    else:
        found = sliced(core, z)
        labels, llr, residual = labels_of(found.ones), found.sizes[..., :0], found.residual
    never = np.zeros_like(ahead.saturated)
    saturated = np.stack([at_full_scale(y, words), ahead.saturated, never, never], axis=-1)
    return Output(labels, residual, saturated, llr), Equalised(symbols_of(core, z), loaded.variance)
