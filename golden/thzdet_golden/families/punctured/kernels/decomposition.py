"""The fast twin of `decomposition.puncture`, with one channel to a lane."""

import numpy as np

from ....common.kernels.decomposition import to_antennas
from ....simd.compiling import inner
from ....simd.lanes import cast, conj, minus, plus, power, sqrt, zero


@inner
def puncture(
    Q: np.ndarray, inverse: np.ndarray, energy: np.ndarray, F: np.ndarray, d: np.ndarray, b: np.ndarray
) -> None:
    """F, d and b as in `decomposition.Factors`, from what `invert` left."""
    tx = len(F)
    for n in range(tx):
        to_antennas(inverse[n, n:], Q[n:], F[n])
    for t in range(tx):
        d[t, t] = 1 / sqrt(energy[t])
        b[t, t] = zero(np.float64)
    for t in range(tx):
        for n in range(t):
            overlap = zero(np.float64)
            for k in range(t, tx):
                overlap = plus(overlap, conj(inverse[t, k]), inverse[n, k])
            a = overlap * (d[t, t] * d[t, t])
            rest = cast(0, np.float64)
            for k in range(n, t):
                rest += power(inverse[n, k])
            for k in range(t, tx):
                rest += power(minus(inverse[n, k], a, inverse[t, k]))
            d[t, n] = 1 / sqrt(rest)
            b[t, n] = a * (d[t, n] * -1)
            # The area that the two rows span is the same whichever is the root.
            d[n, t] = d[t, n] * d[t, t] * energy[n] * d[n, n]
            b[n, t] = conj(overlap) * (d[n, n] * d[n, n] * d[n, t] * -1)
