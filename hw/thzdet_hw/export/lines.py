"""The lines of a script that the plain-Verilog bench plays. `bench.v` explains their fields."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..library.bits import to_hex
from ..shell.family import CoreFormats
from ..shell.regmap import register_map


def writes(addresses: Iterable[int], data: Iterable[int]) -> str:
    """A line for each write to a register."""
    return "".join(f"1 {address:x} {word:x}\n" for address, word in zip(addresses, data, strict=True))


def gain_writes(formats: CoreFormats, gains: Sequence[int]) -> str:
    """Those that set the gains of the core's loops, if it has any."""
    addresses = [register_map(formats)[f"{loop}_loop_gain"].address for loop in formats.loops]
    return writes(addresses, gains[: len(addresses)])


def packet(operation: int, slots: int | Sequence[int], beats: np.ndarray) -> str:
    """A line for each beat, with TLAST on the last. They are for one slot, or each for its own."""
    tags = 2 * np.broadcast_to(slots, len(beats)) + (np.arange(len(beats)) == len(beats) - 1)
    return "".join(
        f"{operation} {tag:x} {data}\n" for tag, data in zip(tags.tolist(), to_hex(beats), strict=True)
    )
