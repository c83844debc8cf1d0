"""The error bounds of the decomposer's arithmetic, and estimates to feed it."""

import numpy as np

from thzdet_golden import Link
from thzdet_golden.common.chip.estimates import estimates_of
from thzdet_golden.inputs.noise import Noise

PRODUCT_ERROR = 0.8
"""The most by which `fraction_product` errs, in steps of a fraction."""


def root_error(ridge_bits):
    """The most by which `reciprocal_sqrt` errs, as a part of the root."""
    return 4.0**-ridge_bits / 3


def estimates(design, H, noise_var, gain):
    link = Link(rx=H.shape[1], tx=H.shape[2], qam=design.link.qam)
    return estimates_of(
        design.declared, link, H, Noise(np.full(len(H), float(noise_var))), np.full(len(H), float(gain))
    )
