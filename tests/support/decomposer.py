"""Formats and inputs for the decomposer's blocks."""

import math
from fractions import Fraction

import numpy as np

from support.pipelines import decode
from thzdet_golden import Design
from thzdet_hw.families import formats_of
from thzdet_hw.library.shapes import width_of

HALF = Fraction(1, 2)


def formats_for(p_bits=26, ridge_bits=7, target="fpga", size="3x3", cycles=10):
    words = {"p_bits": p_bits, "ridge_bits": ridge_bits, "y_bits": 8, "f_bits": 5}
    core = {"detectors": "tree2", "slots": 2, "channel_cycles": cycles}
    return formats_of(Design.from_tables({"link": {"size": size}, "words": words, "core": core}), target)


def random_values(shape, count, seed=0):
    """Of every size, and then the extremes."""
    rng, bits = np.random.default_rng(seed), width_of(shape)
    patterns = [
        int.from_bytes(rng.bytes(bits // 8 + 1)) % (1 << bits) >> int(rng.integers(bits))
        for _ in range(count)
    ]
    patterns = [~each if rng.random() < 0.5 and shape.signed else each for each in patterns]
    return [decode(shape, each) for each in [*patterns, 0, -1, 1 << bits - 1, (1 << bits - 1) - 1]]


def nearest(value, shape):
    """Rounded with a half up, and saturated symmetrically."""
    top = (1 << shape.width - 1) - 1
    return max(min(math.floor(value * 2**shape.frac + HALF), top), -top) * Fraction(2) ** -shape.frac


def as_complex(pairs):
    return np.array(pairs, float) @ [1, 1j]
