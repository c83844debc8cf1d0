"""When things happen in the core, in clock cycles."""

from thzdet_golden import Design
from thzdet_golden.common.band import GROUP
from thzdet_golden.spec.options import most_vectors

from ..common.decomposer.whitening import whiten
from .datapath import datapath
from .decomposer import decomposer
from .family import CoreFormats
from .flow import FIFO_LATENCY, depth_for, queued_layout
from .interference import packet_ram
from .regmap import register_map

WRITE_CYCLES = 2  # of one word over AXI4-Lite
_SLOT_CHECK = 1  # the cycle for which a beat is held, to see whether it must wait for its channel
FRAME_SYMBOLS = 14
"""The OFDM symbols of a 5G slot, and so the vectors that one tone's channel commonly has."""


def _of_whitening(formats: CoreFormats) -> list[tuple[int, int]]:
    if not formats.core.whitening:
        return []
    packets = packet_ram(formats)
    return [(packets.depth, packets.width), *whiten(formats).memories, *decomposer(formats).memories]


def memories_by_use(formats: CoreFormats) -> dict[str, list[tuple[int, int]]]:
    """The depth and the width of each `Ram` of a core, by what it holds."""
    core = formats.core
    queue = Timing(formats).depth, -(-queued_layout(formats).size // core.lanes)
    return {
        "slots": [
            (core.slots, port.layout.size) for port in datapath(formats).summary.values() if core.slots
        ],
        "samples, or decisions, that wait for a search": formats.family.engine(formats).memories,
        "interference, and channels that wait for an inverse": _of_whitening(formats),
        "results that wait to leave": [queue] * core.lanes * core.queue_ram,
    }


def memories(formats: CoreFormats) -> list[tuple[int, int]]:
    """All of those."""
    return [size for sizes in memories_by_use(formats).values() for size in sizes]


def bits_per_clock(formats: CoreFormats) -> float:
    """At the full rate."""
    bits = formats.core.lanes * formats.design.link.symbols * formats.qam.bits
    return bits / (formats.core.folds * formats.streams)


def vectors_for_full_rate(design: Design, cycles_per_channel: int) -> int:
    """The fewest vectors a channel with which a core never waits for the next channel."""
    interval = design.core.folds * len(design.link.streams)
    return design.core.lanes * -(-cycles_per_channel // interval)


def rate_condition(design: Design, cycles_per_channel: int) -> str:
    """What a core's full rate needs; and with slots, what is left of it with `FRAME_SYMBOLS` vectors a channel."""
    if design.core.tones:
        return f"while a host renews all {design.core.tones} tones, which takes at least {cycles_per_channel:,} cycles"
    needed = vectors_for_full_rate(design, cycles_per_channel)
    text = f"with at least {needed:,} vectors a channel"
    if design.core.slots and needed > FRAME_SYMBOLS:
        beats = -(-FRAME_SYMBOLS // design.core.lanes)
        cycles = max(cycles_per_channel, beats * design.core.folds)
        share = FRAME_SYMBOLS * design.core.folds / (design.core.lanes * cycles)
        text += f"; {share:.0%} of that with {FRAME_SYMBOLS}"
    return text


class Timing:
    """A core's cycles, as its datapath and its decomposer turn out when they are built."""

    def __init__(self, formats: CoreFormats) -> None:
        self._formats = formats
        self._design = formats.design
        path = datapath(formats)
        self.interval = path.interval
        """From one beat to the next."""
        self.bits_per_clock = bits_per_clock(formats)
        self.drain = max(max(port.cycles) for port in path.summary.values())
        """After this, a beat no longer reads coefficients."""
        held = _SLOT_CHECK if formats.core.slots else 0
        self.latency = held + path.latency + FIFO_LATENCY
        """From the cycle in which a beat is accepted to the first in which its result is offered."""
        self.depth = depth_for(self.latency, self.interval)
        """The beats that the queue has room for."""
        self.capacity = self.depth + formats.core.paired
        """And the whole core."""
        self.latency += self.interval * formats.core.paired  # a beat is held to see whether its slot is full

    @property
    def decomposition(self) -> int:
        """With slots: from a channel's turn in the decomposer until a vector can use it."""
        formats = self._formats
        return decomposer(formats).latency + (whiten(formats).latency if formats.core.whitening else 0)

    @property
    def free_beats(self) -> int:
        """With `whitening`, the longest packet of interference that costs the channels no turn.

        It comes in between two channels, which have the time of two turns.
        """
        formats = self._formats
        room = 2 * (formats.core.channel_cycles - formats.tx) - 1 - formats.core.paired
        return min(room, most_vectors(formats.rx))

    @property
    def cycles_per_channel(self) -> int:
        """The least time between channels. A host writes every word and COMMIT, after the old bank has drained.

        In a core with tones it does so for each group, and the channel is the whole band.
        """
        if self._design.core.slots:
            return self._design.core.channel_cycles
        words = sum(each.count for each in register_map(self._formats).values() if each.banked)
        return (WRITE_CYCLES * (words + 1) + self.drain + 1) * (self._design.core.tones // GROUP or 1)

    @property
    def learning(self) -> int:
        """With `tracking`, from a beat's start until the registers show what its loops made of it. Otherwise 0."""
        outputs = datapath(self._formats).outputs
        return max((outputs[f"{loop}_phases"].stage for loop in self._formats.loops), default=0)

    @property
    def least_symbol_beats(self) -> int:
        """With `tracking`, the shortest OFDM symbols that can follow each other at the full rate."""
        path = datapath(self._formats)
        held = _SLOT_CHECK if self._design.core.slots else 0
        waits = (held + path.outputs[f"{loop}_free"].stage + 1 for loop in self._formats.loops)
        return max(
            -(-(-(-wait // self.interval) - 1) // (delay - 1))
            for wait, delay in zip(waits, self._formats.declared.delays(), strict=False)
        )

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
