"""How long the firmware takes for a channel, from each family's measured times."""

import math

from thzdet_golden import Link
from thzdet_golden.families import kind_for
from thzdet_hw.families import FAMILIES
from thzdet_hw.firmware.library import firmware_of

from .sizing import Need

_SMALL, _LARGE = 4, 16  # the sizes at which times are recorded
_WHITENING_MICROSECONDS = (1.6, 75.0)
_MOST_POWER = 3  # of the size, by which a decomposition's work grows


def _at_size(microseconds: tuple[float, float], size: float) -> float:
    """In seconds: by a power law between the two sizes, no faster below them, and cubic above."""
    small, large = microseconds
    if size > _LARGE:
        return 1e-6 * large * (size / _LARGE) ** _MOST_POWER
    return 1e-6 * small * (large / small) ** math.log(max(size / _SMALL, 1), _LARGE / _SMALL)


def host_seconds(link: Link, detector: str, *, coloured: bool = False) -> float:
    """The mean for one channel or tone on a server's core. Work grows in proportion to the receive antennas."""
    family = FAMILIES[kind_for(detector, len(link.streams)).family]
    own = _at_size(firmware_of(family).MICROSECONDS, link.tx) * link.rx / link.tx * len(link.streams)
    return own + coloured * _at_size(_WHITENING_MICROSECONDS, link.rx)


def timed(need: Need, link: Link, detector: str) -> Need:
    """The need with this detector's `host_cycles`."""
    seconds = host_seconds(link, detector, coloured=need.covariance_beats > 0)
    return need._replace(host_cycles=math.ceil(seconds * need.host_pace))
