"""The family's decomposition as a block, with the tables that the shell adds."""

from typing import cast

from thzdet_golden.common.chip.linear import SINR_BITS
from thzdet_golden.common.declaration import Table, Word, index_word

from ..common.tables import Register, as_register, registers
from ..formats import Formats
from ..library import Ports, pipeline
from .family import ChipFamily, CoreFormats


def shell_tables(formats: Formats) -> list[Register]:
    """What a slot holds for the shell, which needs it as a beat's decisions come out."""
    antennas = {"antenna": formats.tx}
    sinr = Table("sinr", "Each antenna's, in half decibels.", Word(SINR_BITS, signed=True), antennas)
    tables = [
        *[sinr] * formats.core.reports,
        Table(
            "layers",
            "How many the channel has. 0 in a slot that was never written.",
            index_word(formats.tx + 1),
        ),
        Table("singular", "The flag.", Word(1)),
        Table("orders", "The bits that each antenna skips on an axis.", formats.declared.skip, antennas),
    ]
    return [as_register(each) for each in tables]


def slot_tables(formats: CoreFormats) -> list[Register]:
    """All that a slot holds."""
    return [each for each in [*registers(formats), *shell_tables(formats)] if each.bits * each.count]


@pipeline
def decomposer(io: Ports, formats: CoreFormats) -> None:
    """From a channel to the tables of its slot, each of which is an output.

    valid comes at every interval, with or without a channel, which need hold for that cycle alone.
    """
    io.every(formats.core.channel_cycles, periodic=True)
    channel = io.input("channel", formats.whitened, lasts=1)
    family = cast(ChipFamily, formats.family)
    found = family.decompose(formats, channel) | {"layers": channel.layers, "orders": channel.skip}
    for each in slot_tables(formats):
        io.output(each.name, found[each.name], each.shape)
