"""The fast twin of `fixed_model`: the equaliser in 64-bit lanes, and the demapper in 32-bit ones."""

import numpy as np

from ....common.demapper import SLOPE_BITS
from ....common.kernels.demapper import demap, rescaled, unbiased
from ....common.kernels.fixed_model import FLAGS, Y_FLAG, Z_FLAG, convert, equalise, flag
from ....common.kernels.plan import Qam, Words
from ....common.kernels.turning import turned_back
from ....simd.compiling import kernel
from ....simd.lanes import buffer, cast, pairs, reals, where
from ....spec.constellation import LABEL
from ..coefficients import LinearCoefficients


@kernel
def detect_fixed(
    loaded: LinearCoefficients,
    received: np.ndarray,
    phasors: np.ndarray,
    skips: np.ndarray,
    qam: Qam,
    words: Words,
    bits: int,
) -> tuple[np.ndarray, ...]:
    """The fields of `Output`, tiled, with LLRs of this many `bits`. `phasors` may be empty."""
    y = pairs(received)
    f = pairs(loaded.f)
    groups, tx, _ = f.shape
    steps = y.shape[1]
    estimates = pairs(buffer((tx, 2), np.int64))
    c, skip = reals(buffer((2, tx), np.int32))
    sizes = reals(buffer((qam.axes * qam.axis_bits,), np.int32))
    found = buffer((groups, steps, tx), LABEL)
    residuals = buffer((groups, steps, tx), np.int32)
    saturated = buffer((groups, steps, FLAGS), np.uint8)
    llrs = buffer((groups, steps, tx, bits), np.int32)
    saturated[:] = 0
    labels, residual, flags, llr = reals(found), reals(residuals), reals(saturated), reals(llrs)
    frac = words.estimate.frac - SLOPE_BITS

    for g in range(groups):
        for n in range(tx):
            skip[n] = cast(reals(skips)[g, n], np.int32)
            c[n] = unbiased(cast(reals(loaded.precision)[g, n], np.int32), skip[n], words.prior_precisions)
        exponent = reals(loaded.exponent)[g]
        for j in range(steps):
            flags[g, j, Y_FLAG], over = equalise(
                y[g, j], f[g], exponent, words, words.estimate.bits, estimates
            )
            flags[g, j, Z_FLAG] = flag(over)
            for n in range(tx):
                estimate = convert(estimates[n], np.int32)
                if len(phasors):
                    estimate = turned_back(estimate, pairs(phasors)[g, j, n], words.estimate.bits, words)
                label, residual[g, j, n] = demap(estimate, c[n], skip[n], qam, sizes)
                labels[g, j, n] = cast(label, LABEL)
                for bit in range(bits):
                    size = rescaled(sizes[bit], frac, words.llr_frac, words.llr_bits - 1)
                    llr[g, j, n, bit] = where(label >> bits - 1 - bit & 1 > 0, size, size * -1)
    return found, residuals, saturated, llrs
