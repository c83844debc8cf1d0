"""What intervals cover when the channels come from a file.

A campaign draws from the file again and again, so its intervals close in on the error rate of those very channels.
That of the population which they were taken from stays as uncertain as the file is small, and errors crowd on its
few worst channels.
"""

from collections.abc import Sequence

import numpy as np

from thzdet_golden.inputs.textfile import Table

from .statistics import rate

FEW_CHANNELS = "few channels decide"
"""How the warning starts."""
_ENOUGH_CHANNELS = 30  # that share the errors, for a file to stand for its population
_LEAST_HITS = 10  # draws with an error, before it shows whether they share channels


def by_channel(errors: np.ndarray, squares: float, hits: int, bits: int, channels: int) -> Table:
    """How many of a file's `channels` decide a BER; and if enough do, the 95% interval of their population's BER.

    With too few there is no such interval, since channels that are worse than any in the file may decide that BER.

    `errors` has the bit errors of each channel, or group of channels, among these `bits` in all. `squares` is the
    sum of the squared errors of each draw, and `hits` the number of draws that had any.

    The count is Kish's effective sample size, (Σp)² / Σp², of the channels' error rates p. Both sums are taken over
    pairs of different draws, so that a short run's few errors do not pass for few channels.
    """
    total = int(errors.sum())
    grouped = float(np.sum(errors.astype(float) ** 2))
    told = hits >= _LEAST_HITS and grouped > squares
    deciding = min((total**2 - squares) / (grouped - squares), channels) if told else channels
    found = {"deciding_channels": round(float(deciding), 1)}
    if told and deciding >= _ENOUGH_CHANNELS:
        _, low, high = rate(total, grouped, int(errors.max()), len(errors), max(bits // len(errors), 1))
        found |= {"population_low": low, "population_high": high}
    return found


def coverage_note(channels: int) -> str:
    """What the intervals of a run on a file of this many channels mean."""
    return f"Intervals cover the noise and the draws from these {channels:,} channels, and not other channels like them"


def few_channels(curves: Sequence[Table], channels: int) -> str | None:
    """A warning on the first curve whose BER too few of a file's channels decide, if there is one."""
    for curve in curves:
        points = [
            point
            for point in curve["points"]
            if point["bit_errors"] and point.get("deciding_channels", channels) < _ENOUGH_CHANNELS
        ]
        if points:
            last = points[-1]
            return (
                f"{FEW_CHANNELS} the errors of {curve['detector']} {curve['model']} from {points[0]['snr_db']:g} dB "
                f"on: at {last['snr_db']:g} dB, about {last.get('deciding_channels', channels):.0f} of the "
                f"{channels:,}. Another such file may give many times more errors, or fewer; use a larger one"
            )
    return None
