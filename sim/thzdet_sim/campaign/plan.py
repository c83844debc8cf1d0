"""How a campaign is cut into chunks."""

from dataclasses import dataclass

import numpy as np

from thzdet_golden.spec.options import CHANNELS_A_PERIOD

from .coding import parse_code
from .scenario import Scenario
from .sources import NomaCell

_BATCHES = 8  # a chunk
_FRAMED_VECTORS = 1 << 14  # a chunk, unless one frame has more


@dataclass(frozen=True)
class Plan:
    """Sizes that follow from the scenario alone, so that the workers cannot change a count."""

    blocks: int  # in all, at most
    length: int  # vectors a block
    span: int  # vectors of a block that are simulated at once
    batch: int  # blocks that are simulated at once
    chunk: int  # blocks a chunk
    vectors_a_draw: int
    channels: int = 1  # of a block without a code: a band's tones, or those that share interferers

    @classmethod
    def of(cls, scenario: Scenario) -> "Plan":
        """A block is a frame, a codeword, a band, the channels that share interferers, or one channel's vectors.

        So blocks are independent of each other. Batches keep memory bounded.
        """
        run = scenario.run
        link = scenario.source.link
        constant = scenario.source.constant
        vectors = run.vectors or run.max_vectors or 1
        if scenario.source.radios:
            data_tones = len(scenario.source.data_tones)
            a_frame = data_tones * run.block_length
            chunk = max(_FRAMED_VECTORS // a_frame, 1)
            return cls(
                -(-vectors // a_frame), run.block_length, run.block_length, 1, chunk, a_frame, data_tones
            )
        tones = max(len(scenario.source.frequencies), 1)
        interfered = scenario.source.uplink.interferers > 0
        entries = link.rx * (link.rx if interfered else link.tx)  # of a channel's largest matrix
        room = (1 << 20) // entries
        if run.code:  # a block is a codeword, however many channels it crosses
            length = parse_code(run.code, link, run.block_length).vectors
            batch = max(min((1 << 12) // length, (1 << 20) // (length * entries)), 1)
            batch = max(min(batch, room // tones), 1)
            return cls(-(-vectors // length), length, length, batch, batch, length)
        at_once = max(min((1 << 16) // link.rx, (1 << 25) // (link.symbols * link.tx * link.qam)), 64)
        if scenario.source.frequencies.size or interfered:
            channels = len(scenario.source.frequencies) or CHANNELS_A_PERIOD
            length = run.block_length
            span = min(run.block_length, max(16 * at_once // channels, 1))
            a_draw = channels * length
            batch = max(min(at_once // a_draw, room // (16 * channels)), 1)
            chunk = batch * (_BATCHES if a_draw <= at_once else 1)
            return cls(-(-vectors // a_draw), length, span, batch, chunk, a_draw, channels)
        length = min(run.block_length, at_once if constant else vectors)
        batch = max(min(at_once // length, (1 << 16) // (link.rx * link.tx)), 1)
        noma = isinstance(scenario.source, NomaCell)
        chunk = 4 if noma else batch * (1 if length > at_once else _BATCHES)
        blocks = -(-vectors // length)
        return cls(blocks, length, min(length, at_once), min(batch, chunk), chunk, 1 if constant else length)

    @property
    def chunks(self) -> int:
        """How many there are if no stopping rule ends the run early."""
        return -(-self.blocks // self.chunk)


def chunk_generator(scenario: Scenario, index: int) -> np.random.Generator:
    """The random stream of one chunk."""
    return np.random.Generator(np.random.SFC64([scenario.run.seed, index]))
