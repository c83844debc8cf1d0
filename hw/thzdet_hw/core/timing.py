"""When things happen in the core, in clock cycles."""

from ..families import family_of
from ..formats import Formats

QUEUE_LATENCY = 2


def depth_for(latency: int, interval: int) -> int:
    """How many beats may be in the core: enough to keep it full."""
    return latency // interval + 2


class Timing:
    def __init__(self, formats: Formats) -> None:
        family, core = family_of(formats), formats.core
        self.interval = core.folds * formats.streams
        """From one beat to the next."""
        self.bits_per_clock = core.lanes * formats.design.link.symbols * formats.qam.bits / self.interval
        self.drain = max(max(port.cycles) for port in family.ports(formats).values())
        """After this, a beat no longer reads coefficients."""
        self.engine = family.cycles(formats)
        self.latency = self.engine + QUEUE_LATENCY
        """From the cycle in which a beat is accepted to the first in which its result is offered."""
        self.depth = depth_for(self.latency, self.interval)
