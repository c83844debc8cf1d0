"""The lanes and the rate of a core that holds coefficients for each tone. It has no folds and no slots."""

from dataclasses import replace

from thzdet_golden import Architecture
from thzdet_golden.common.band import GROUP
from thzdet_hw.shell.timing import Timing


def with_lanes(plain: Architecture, least_lanes: int, tones: int) -> Architecture:
    """With at least these lanes. A flat link, with no `tones`, gets the fewest that the lanes allow."""
    lanes = 1 << (least_lanes - 1).bit_length()
    return replace(plain, lanes=lanes, tones=tones or max(lanes, GROUP))


def share_of_rate(timing: Timing, beats: float, host_cycles: int) -> float:
    """What is left of the full rate, if the channel is new after so many beats.

    The core has one set of tables, so it waits while those are written. A host works out the next set meanwhile.
    """
    return beats / (max(beats, host_cycles) + timing.cycles_per_channel)
