"""When things happen in the core, in clock cycles."""

from ..families import family_of
from ..formats import Formats
from .decomposer import decomposer_cycles, shell_tables
from .regmap import register_map
from .relabel import Relabel
from .tables import Port, layout_of

QUEUE_LATENCY = 2


def depth_for(latency: int, interval: int) -> int:
    """How many beats may be in the core: enough to keep it full."""
    return latency // interval + 2


def slot_ports(formats: Formats) -> dict[str, Port]:
    """The engine's, and the shell's own, which it reads as a beat's decisions come out."""
    family = family_of(formats)
    return family.ports(formats) | {
        "format": Port(layout_of(shell_tables(formats)), [family.cycles(formats)])
    }


class Timing:
    def __init__(self, formats: Formats) -> None:
        family, core, self._design = family_of(formats), formats.core, formats.design
        self.interval = core.folds * formats.streams
        """From one beat to the next."""
        self.bits_per_clock = core.lanes * formats.design.link.symbols * formats.qam.bits / self.interval
        self.drain = max(max(port.cycles) for port in family.ports(formats).values())
        """After this, a beat no longer reads coefficients."""
        self.engine = family.cycles(formats)
        self.latency = self.engine + QUEUE_LATENCY + (1 + Relabel.latency) * (core.slots > 0)
        """From the cycle in which a beat is accepted to the first in which its result is offered."""
        self.depth = depth_for(self.latency, self.interval)

    @property
    def decomposition(self) -> int:
        """With slots: from a channel's turn in the decomposer until a vector can use it."""
        return decomposer_cycles(self._design)

    @property
    def cycles_per_channel(self) -> int:
        """The least time between channels. A host needs two cycles a word, after the old bank has drained."""
        if self._design.core.slots:
            return self._design.core.channel_cycles
        words = sum(each.count for each in register_map(Formats(self._design)).values() if each.banked)
        return 2 * (words + 1) + self.drain + 1

    def sustained(self, beats: int) -> float:
        """The share of the full rate that is left with this many beats a channel."""
        return min(beats * self.interval / self.cycles_per_channel, 1)

    def sustained_in_turn(self, beats: int) -> float:
        """With slots, the same if each channel is sent only after the beats of the one before, and then its own."""
        cycles = self._design.core.channel_cycles
        busy = self._design.link.tx + self.decomposition + (beats - 1) * self.interval
        return beats * self.interval / (-(-busy // cycles) * cycles)

    def sustained_in_frames(self, beats: int, tones: int, sets: int) -> float:
        """With slots, the same for frames of `beats` OFDM symbols, sent symbol by symbol into `sets` slots a tone.

        A set's channels follow the last symbol of its previous frame, and the next first symbol goes at their pace.
        """
        loading = self._design.link.tx + self.decomposition + tones * self._design.core.channel_cycles
        in_use = loading + max(beats - 2, 0) * tones * self.interval  # one set, for one frame
        return min(sets * beats * tones * self.interval / in_use, self.sustained(beats))
