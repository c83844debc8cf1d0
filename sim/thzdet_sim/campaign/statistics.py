"""95% intervals for error rates and for losses. The sample is the independent draw, never the bit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

_TAIL = 0.025
_WIDEST_STEP = 5  # dB; over more than this, a straight line is no guide to a waterfall


class Estimate(NamedTuple):
    """A measured value and the ends of its 95% interval."""

    value: float
    low: float
    high: float


def rate(errors: int, squares: float, worst: int, draws: int, size: int) -> Estimate:
    """The error rate from `draws` of `size` trials each, given the sum, the sum of squares and the largest count.

    This is a gamma interval with the mean and variance of the total. As in Fay and Feuer's interval for
    weighted counts, the upper end allows for one more burst: a short run has seldom met the largest. With no
    errors nothing is known of bursts, so the bound is that on the share of draws with any error at all.
    """
    trials = draws * size
    if not errors:
        return Estimate(0.0, 0.0, float(-np.expm1(np.log(2 * _TAIL) / draws)))
    if draws == 1:
        return Estimate(errors / trials, 0.0, 1.0)
    variance = max(squares - errors**2 / draws, 1.0) * draws / (draws - 1)
    variance *= (stdtrit(draws - 1, _TAIL) / ndtri(_TAIL)) ** 2
    burst = worst - errors / draws

    def quantile(mean: float, spread: float, share: float) -> float:
        return float(gammaincinv(mean**2 / spread, share) * spread / mean / trials)

    high = quantile(errors + burst, variance + burst**2, 1 - _TAIL)
    return Estimate(errors / trials, quantile(errors, variance, _TAIL), min(high, 1.0))


def leave_one_out(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The sum over the last axis, followed by that sum without each of the `used` entries."""
    total = values.sum(axis=-1, keepdims=True)
    return np.concatenate([total, total - values[..., used]], axis=-1)


def crossing(snr: Sequence[float], sums: np.ndarray, trials: np.ndarray, target: float) -> np.ndarray | str:
    """The SNR at which ``sums / trials`` falls to `target` for good, or the reason that there is none.

    Both arrays are (SNR, group). The result is from all groups, and then with each group in use left out.
    Between two points, the logarithm of the rate is taken to be linear.
    """
    rates = sums.sum(axis=1) / trials.sum(axis=1)
    above = np.flatnonzero(rates > target)
    if not len(above):
        return "is under the target at every SNR; start lower"
    if above[-1] == len(snr) - 1:
        return "never reaches the target"
    pair = slice(above[-1], above[-1] + 2)
    low, high = snr[pair]
    if high - low > _WIDEST_STEP:
        return f"has points over {_WIDEST_STEP} dB apart around the target; use finer steps"
    used = trials[pair].sum(axis=0) > 0
    sums, trials = leave_one_out(sums[pair], used), leave_one_out(trials[pair], used)
    if (sums <= 0).any() or used.sum() < 3 or (sums[0] * trials[1] <= sums[1] * trials[0]).any():
        return "has too few errors around the target; run longer, or in finer steps"
    before, after = np.log(sums / trials)
    return low + (high - low) * (before - np.log(target)) / (before - after)


def jackknife(values: np.ndarray) -> Estimate:
    """The interval of what `crossing` returns, or of the difference of two."""
    groups = len(values) - 1
    half = -stdtrit(groups - 1, _TAIL) * np.sqrt((groups - 1) * np.var(values[1:]))
    return Estimate(float(values[0]), float(values[0] - half), float(values[0] + half))
