"""Rounding and saturation, stated once for the model and the hardware.

A complex integer is an int64 array whose last axis holds the real and the imaginary part.
"""

import numpy as np


def saturate(values: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Complex `values` (…, S, 2) clipped to two's complement of this width, and whether any of the S was."""
    clipped = np.clip(values, -(1 << bits - 1), (1 << bits - 1) - 1)
    return clipped, np.asarray((clipped != values).any(axis=(-2, -1)))


def round_shift(values: np.ndarray, shift: np.ndarray | int) -> np.ndarray:
    """``values / 2^shift`` to the nearest integer; a half goes up."""
    return (values + (1 << shift >> 1)) >> shift


def rescaled(sizes: np.ndarray, frac: int, wanted_frac: int, bits: int) -> np.ndarray:
    """Unsigned numbers with `frac` fraction bits, rounded to have `wanted_frac` and saturated to these `bits`."""
    more = wanted_frac - frac
    return np.minimum(round_shift(sizes << max(more, 0), max(-more, 0)), (1 << bits) - 1)


def magnitude(values: np.ndarray) -> np.ndarray:
    """The magnitude of a value that was rounded down, and so stands for ``value + ½``.

    That is the one's complement of a negative value: no carry, no bias, and no most negative number.
    """
    return np.where(values < 0, ~values, values)


def square(values: np.ndarray, shift: int, bits: int) -> np.ndarray:
    """Half the square of a residual, less its least value: ``m(m + 1)/2`` for a magnitude ``m + ½``."""
    m = np.minimum(magnitude(values) >> shift, (1 << bits) - 1)
    return m * (m + 1) >> 1


def multiply(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The exact complex product."""
    (ar, ai), (br, bi) = np.moveaxis(a, -1, 0), np.moveaxis(b, -1, 0)
    return np.stack([ar * br - ai * bi, ar * bi + ai * br], axis=-1)


def parts(values: np.ndarray) -> np.ndarray:
    """Complex floats with whole parts, as complex integers."""
    return np.stack([values.real, values.imag], axis=-1).astype(np.int64)


FAR = 1 << 30
"""The residual of all points but one on a *dead* level, whose d is 0. They would tie, and crowd out other paths."""
