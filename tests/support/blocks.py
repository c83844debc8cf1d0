"""A small block and its inputs, for the tests of the library."""

import numpy as np

from thzdet_hw.library import (
    pipeline,
    register,
)


def numbers(count, *shape, bits=8):
    return np.random.default_rng(count).integers(1 << bits, size=(count, *shape)).tolist()


@pipeline
def multiply_add(io):
    product = register(io.input("a", 8) * io.input("b", 8))
    io.output("y", register(product + io.input("c", 8, stage=product.stage)))
