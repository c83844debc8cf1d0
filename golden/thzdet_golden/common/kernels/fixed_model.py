"""What the fixed-point kernels of the families share: rounding, saturation, the input word and the equaliser."""

import numpy as np

from ...simd.compiling import inner, kernel, small
from ...simd.lanes import Lanes, Pair, buffer, cast, larger, pair, plus, reals, rint_integer, smaller, zero
from ..fixed_model import SATURATIONS
from .plan import Words

FLAGS = len(SATURATIONS)
Y_FLAG, Z_FLAG, YBAR_FLAG, DISTANCE_FLAG = map(SATURATIONS.index, ("y", "z", "ybar", "distance"))
"""Their places in `Output.saturated`."""


@small
def saturate(value: Pair, bits: int, over: Lanes) -> tuple[Pair, Lanes]:
    """The clipped value, and `over` with some bit set in each lane that overflowed."""
    top = 1 << bits - 1
    real, imag = larger(smaller(value.real, top - 1), -top), larger(smaller(value.imag, top - 1), -top)
    return pair(real, imag), over | (real ^ value.real) | (imag ^ value.imag)


@small
def round_shift(value: Pair, shift: Lanes | int) -> Pair:
    """As `common.arithmetic.round_shift`."""
    half = (cast(1, value.real) << shift) >> 1
    return pair((value.real + half) >> shift, (value.imag + half) >> shift)


@small
def convert(value: Pair, like: Lanes | type) -> Pair:
    """`cast` for complex lanes."""
    return pair(cast(value.real, like), cast(value.imag, like))


@small
def _narrow(value: Pair) -> Pair:
    """Says that 64-bit lanes hold words of at most 32 bits. Their product then takes one instruction, not eight."""
    return convert(convert(value, np.int32), np.int64)


@small
def flag(over: Lanes) -> Lanes:
    """1 in the lanes that `saturate` marked, and 0 elsewhere."""
    return 1 - cast(over == 0, np.uint8)


@kernel
def quantise(received: np.ndarray, y_gain: np.ndarray, y_bits: int) -> np.ndarray:
    """As `common.fixed_model.quantise`, on tiles."""
    groups, steps, rx = received.shape[:3]
    words = buffer((groups, steps, rx, 2), np.int64)
    y, codes = reals(received).reshape(groups, -1), reals(words).reshape(groups, -1)
    top = 2.0 ** (y_bits - 1)
    for g in range(groups):
        gain = reals(y_gain)[g]
        for k in range(y.shape[1]):
            codes[g, k] = rint_integer(larger(smaller(y[g, k] * gain, top - 1), -top))
    return words


@inner
def equalise(
    y: np.ndarray, f: np.ndarray, exponent: np.ndarray, words: Words, bits: int, z: np.ndarray
) -> tuple[Lanes, Lanes]:
    """As `common.fixed_model.equalise`. Returns the flag of a sample at full scale, and the lanes that saturated."""
    over = peak = cast(0, np.int64)
    for m in range(len(y)):
        real, imag = y[m].real, y[m].imag
        peak = larger(peak, larger(real ^ (real >> 63), imag ^ (imag >> 63)))
    for n in range(len(z)):
        total = zero(np.int64)
        for m in range(len(y)):
            total = plus(total, _narrow(f[n, m]), _narrow(y[m]))
        shift = words.f_shift - smaller(exponent[n], words.max_exponent)
        z[n], over = saturate(round_shift(total, shift), bits, over)
    return cast(peak == (1 << words.y_bits - 1) - 1, np.uint8), over
